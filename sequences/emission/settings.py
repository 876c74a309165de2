"""The settings of the search for emissions."""

from typing import Annotated

from pydantic import Field

from emclab.files.schema import Decibels, Schema, Seconds

FFT_SPAN_HZ = 30e6  # what a time-domain scan covers at once; only for estimates of bench time


class SearchSettings(Schema):
    """These are the settings that conducted and radiated searches share."""

    ambient: bool = False  # scan with the EUT off first
    attenuation: Annotated[Decibels, Field(ge=0)] = 10.0  # to begin with; overload raises it
    preamplifier: bool = False
    # How long the EUT takes to do everything once. Unsteady readings are watched this long, and so is
    # every frequency of a scan if that takes no longer than `longest_scan`.
    observation: Annotated[Seconds, Field(ge=1)] = 15.0
    longest_scan: Annotated[Seconds, Field(gt=0)] = 600.0
    # Otherwise the prescan is stepped, and keeps the maximum of several passes.
    prescan_dwell: Annotated[Seconds, Field(gt=0)] = 0.02
    prescan_passes: Annotated[int, Field(ge=1, le=1000)] = 2
    burst_passes: Annotated[int, Field(ge=0, le=10_000)] = 0  # quick ones besides, within `longest_scan`
    final_dwell: Annotated[Seconds, Field(ge=1)] = 1.0
    margin: Annotated[Decibels, Field(ge=0)] = 6.0  # a sub-range this near the limit gets a final
    subranges: Annotated[int, Field(ge=1, le=1000)] = 25
    reported: Annotated[int, Field(ge=1, le=1000)] = 6  # the highest emissions, for each detector
    most_finals: Annotated[int, Field(ge=1)] = 1000  # on one line; any left over forbid a pass
