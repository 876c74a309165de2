"""Programs written against release 0.1 keep working. Add to these lists, and never take from them."""

import importlib

import pytest

from emclab.plugins import find_plugins
from emclab.roles.instrument import Instrument

# What the packages of 0.1 exported, and what its docs and examples used.
RELEASED = {
    "emclab": """BenchError EmclabError Inconclusive InputError Run Verdict compare evaluate find_limit
        load_session make_plan open_bench open_capture read_correction read_traces resume run start_run trend
        write_junit write_report""",
    "emclab.analysis": "Flickermeter HarmonicAnalyser judge_currents judge_flicker judge_ratios verify_waveform",
    "emclab.analysis.click_analyser": "ClickAnalyser",
    "emclab.analysis.click_rules": "judge_clicks",
    "emclab.bench": "Bench BenchFile InterlockOpen SignalPath load_bench_file open_bench",
    "emclab.calibration": "Calibration CalibrationStore Judgement judge read_calibration",
    "emclab.cli.main": "main",
    "emclab.clock": "VirtualClock",
    "emclab.detector": "BANDS Band Readings Receiver ZeroSpan ZeroSpanTrace",
    "emclab.drift": "Change Comparison Trend compare trend",
    "emclab.drivers.base": "LinkedDriver ScpiDriver",
    "emclab.drivers.link": """InstrumentError InstrumentRebooted Link OutOfRange Probe ReadBackDiffers
        SerialSettings check_range format_number parse_number quote""",
    "emclab.drivers.scpi": "Choice Number Scpi Setting String Switch",
    "emclab.evaluation": "Evaluation JudgedLine Point evaluate",
    "emclab.evaluation.capture": "evaluate_readings",
    "emclab.files": """Capture Correction CorrectionEntry LimitTable Trace corrected_unit open_capture
        read_correction read_limit_table read_traces total_correction_db""",
    "emclab.monitoring": "MonitorFailed MonitorLike Observation Sign Watch with_monitors",
    "emclab.planner": "Deviation MissingFacts NotApplicable Plan make_plan",
    "emclab.procedure": "Context Listener Needs Sequence find_sequence",
    "emclab.pytest_plugin": "emclab_plan_run lab monitors run_session scene world",
    "emclab.record": "RecordedTest Run",
    "emclab.report": "save_plot write_report",
    "emclab.report.contents": "assemble",
    "emclab.results": "Outcome",
    "emclab.roles.digitiser": "Digitiser",
    "emclab.roles.instrument": "Instrument",
    "emclab.roles.receiver": "ReceiverSettings",
    "emclab.roles.samples": "SampleSource",
    "emclab.rulebook.limit": "EmissionEntry Limit LimitLine Segment find_limit",
    "emclab.rulebook.requirement_choice": "Selection select_requirements",
    "emclab.rulebook.requirement_files": "criteria_of find_requirement load_requirements requirements_of",
    "emclab.rulebook.separation": "separation_distance_m",
    "emclab.runner": "ActiveRun resume run start_run",
    "emclab.sequences.immunity.base": "ImmunitySequence",
    "emclab.session": "PlannedTest Port Session load_session session_from",
    "emclab.simulators.eut": "Disturbance SimulatedEut Weakness",
    "emclab.simulators.instrument": "LineSimulator ScpiSimulator",
    "emclab.simulators.wire": """Block Boolean Fault FaultHook FaultKind Integer Keyword LineDevice ListOf
        NthMessage Number Omissible RandomFaults Raw Register ScpiDevice ScpiError Server String WireDevice
        block command on serve_serial serve_tcp setting settings""",
    "emclab.text": "Text",
}
RELEASED_DRIVERS = """bonn-amplifier ets-2090 ets-emcenter ets-probe eut-console eut-meter innco-co3000
    keysight-681x keysight-infiniium keysight-mxe keysight-mxg keysight-u2000 manual-amplifier manual-lisn
    manual-mast manual-pulse-generator manual-slide manual-switch manual-turntable mapped-pulse-generator mast
    maturo-ncd rigol-dsa800 rs-esr rs-lisn rs-nrp rs-osp rs-smb scpi-click-receiver scpi-coil-source
    scpi-digitiser scpi-lf-generator scpi-power-source scpi-pulse-generator siglent-ssa3000x slide
    software-receiver turntable"""


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_import_path_still_gives_its_names(path):
    module = importlib.import_module(path)
    assert [name for name in RELEASED[path].split() if not hasattr(module, name)] == []


def test_the_released_drivers_keep_their_names():
    found = {driver.driver for driver in find_plugins("emclab.drivers", Instrument)}
    assert set(RELEASED_DRIVERS.split()) - found == set()
