"""Measurements made from sampled voltage and current: harmonics, flicker, ripple and pulses."""
