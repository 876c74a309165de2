"""LISNs (artificial mains networks)."""
