"""The shapes of pulses in oscilloscope records: a generator's, or a vehicle component's."""
