"""A measuring receiver made of a sample source and `emclab.detector`."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from emclab.detector.bands import BANDS, Band
from emclab.errors import BenchError, Inconclusive
from emclab.files.schema import Schema
from emclab.results import Array
from emclab.roles.instrument import Instrument
from emclab.roles.receiver import Reading, ReceiverSettings, Scan
from emclab.roles.samples import SAMPLE_SOURCE, SampleSource
from emclab.text import tr
from emclab.units import format_quantity
from emclab.verdict import Detector

if TYPE_CHECKING:
    from emclab.detector import Readings

_USABLE = 0.4  # of the sample rate: above it no low-pass filter is both flat and free of aliases
_METER_TIMES = 9
_DISCHARGE_TIMES = 6  # after which the quasi-peak capacitor has stopped charging
_FILTER_TIMES = 100  # in σ: the shortest record for the peak detector


class SoftwareReceiver(Instrument):
    """The driver that takes records from an oscilloscope, and computes the detectors' readings."""

    driver = "software-receiver"
    roles = ("receiver",)
    rests_on = "No commands: it computes the CISPR 16-1-1 detectors from a sample source's records."
    has_address = False
    needs_calibration = False  # its source does

    class Options(Schema):
        source: str = "scope"  # the instrument that takes the samples

    @classmethod
    def works_through(cls, options: Any) -> tuple[str, ...]:
        return (options.source,)

    def open(self) -> None:
        rate = format_quantity(self._source.sample_rate_hz, "S/s")
        self.identity = f"software receiver on {self.options.source} at {rate}"

    @property
    def max_attenuation_db(self) -> float:
        """Attenuation is the source's full scale over its most sensitive one."""
        least_v, most_v = self._source.full_scale_range_v
        return 10.0 * math.floor(2 * math.log10(most_v / least_v) + 1e-9)

    def scan_time_s(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> float:
        count, duration_s = self._records(self._band(settings), settings)
        return count * duration_s

    def scan(self, start_hz: float, stop_hz: float, settings: ReceiverSettings) -> Scan:
        """A dwell longer than the source's memory is made up of several records, and the highest counts."""
        # The bandwidth decides the detectors' constants, wherever the frequencies lie.
        band = replace(self._band(settings), start_hz=start_hz, stop_hz=stop_hz)
        self._require_cover(band)
        count, duration_s = self._records(band, settings)
        self._require_settling(band, settings, duration_s)
        levels: dict[Detector, Array] = {}
        for _ in range(count):
            readings = self._read(band, duration_s, settings.attenuation_db)
            self._require_settling(band, settings, readings.duration_s)
            for detector in settings.detectors:
                # This is the most that it could read, so a meter that is still rising cannot give a pass.
                level = readings.level(detector) + readings.shortfall_db(detector)
                level += np.nan if readings.invalid_samples else 0.0
                levels[detector] = np.maximum(levels.get(detector, level), level)
            if readings.clipped_samples:
                break
        return Scan(readings.frequency_hz, levels, readings.clipped_samples > 0, settings.attenuation_db)

    def measure(self, frequency_hz: float, settings: ReceiverSettings) -> Reading:
        scan = self.scan(frequency_hz, frequency_hz, settings)
        levels = {detector: float(level[0]) for detector, level in scan.levels.items()}
        return Reading(frequency_hz, levels, scan.overloaded, scan.attenuation_db)

    @property
    def _source(self) -> SampleSource:
        source = self.surroundings.instrument(self.options.source)
        if SAMPLE_SOURCE.name not in source.roles:
            raise BenchError(
                f"{self.name} needs an oscilloscope or digitiser as its source, not {source.name}."
            )
        return cast(SampleSource, source)

    def _read(self, band: Band, duration_s: float, attenuation_db: float) -> "Readings":
        from emclab.detector import Receiver

        source = self._source
        full_scale_v = source.full_scale_range_v[0] * 10 ** (attenuation_db / 20)
        receiver = Receiver(band, source.sample_rate_hz, full_scale=full_scale_v)
        for piece in source.record(duration_s, full_scale_v):
            receiver.feed(piece)
        return receiver.readings()

    def _band(self, settings: ReceiverSettings) -> Band:
        for band in BANDS.values():
            if math.isclose(band.bandwidth_hz, settings.bandwidth_hz):
                return band
        raise Inconclusive(
            tr(
                "{name} has the CISPR bandwidths only, and {bandwidth} is needed",
                name=self.name,
                bandwidth=format_quantity(settings.bandwidth_hz, "Hz"),
            )
        )

    def _records(self, band: Band, settings: ReceiverSettings) -> tuple[int, float]:
        """How many records make up the dwell, and how long each is."""
        least_s = _least_s(band, settings)
        if least_s == band.settling_s:  # where the memory allows, long enough to leave no shortfall
            charging_s = _DISCHARGE_TIMES * (band.discharge_s or 0.0) * ("qp" in settings.detectors)
            least_s = max(least_s, _METER_TIMES * band.meter_s, charging_s)
        longest_s = self._source.longest_record_s
        count = max(math.ceil(settings.dwell_s / longest_s - 1e-3), 1)
        return count, min(max(settings.dwell_s / count, least_s), longest_s)

    def _require_cover(self, band: Band) -> None:
        top_hz = _USABLE * self._source.sample_rate_hz
        if not band.b6_hz <= band.start_hz <= band.stop_hz <= min(top_hz, top_hz / _USABLE / 2 - band.b6_hz):
            raise Inconclusive(
                tr(
                    "{name} cannot cover {frequency_range}: the rate of {source} reaches {highest_frequency}",
                    name=self.name,
                    frequency_range=" – ".join(
                        format_quantity(hz, "Hz") for hz in (band.start_hz, band.stop_hz)
                    ),
                    source=self.options.source,
                    highest_frequency=format_quantity(top_hz, "Hz"),
                )
            )

    def _require_settling(self, band: Band, settings: ReceiverSettings, duration_s: float) -> None:
        least_s = _least_s(band, settings)
        if duration_s < least_s * (1 - 1e-3):
            raise Inconclusive(
                tr(
                    "a record of {source} lasts {duration}, and the detectors need {settling_time} to settle",
                    source=self.options.source,
                    duration=format_quantity(duration_s, "s", 4),
                    settling_time=format_quantity(least_s, "s", 4),
                )
            )


def _least_s(band: Band, settings: ReceiverSettings) -> float:
    return band.settling_s if set(settings.detectors) - {"peak"} else _FILTER_TIMES * band.sigma_s
