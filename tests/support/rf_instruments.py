"""Modulations and a switch-on step for the tests of the RF drivers."""

from emclab.roles.rf import CW, Envelope

AM = Envelope("am", 400.0, 80.0)
PULSES = Envelope("pulse", 1e3, width_s=4e-6)
SQUARE = Envelope("pulse", 1e3, width_s=500e-6)


def switch_on(bench, frequency_hz=100e6, level_dbm=-30.0, envelope=CW):
    generator, amplifier = bench["signal_generator"], bench["amplifier"]
    generator.tune(frequency_hz, level_dbm, envelope)
    amplifier.operate(amplifier.band_of(frequency_hz))
    generator.set_output(True)
    return generator
