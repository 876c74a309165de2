"""Readers of correction tables: cable loss, antenna factors and the like."""
