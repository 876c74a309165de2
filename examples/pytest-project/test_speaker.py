import pytest

from emclab.roles.receiver import ReceiverSettings


@pytest.mark.roles("receiver", "lisn")
@pytest.mark.parametrize("line", ["L", "N"])
def test_the_third_harmonic_of_the_supply_stays_low(lab, line):
    lab["lisn"].select_line(line)
    reading = lab["receiver"].measure(198e3, ReceiverSettings(9e3, ("av",), dwell_s=1))
    assert not reading.overloaded
    assert reading.levels["av"] + lab.file.paths["mains"].correction_db(198e3) < 50


@pytest.mark.scene({"conducted": {"sources": [{"frequency": "1 MHz", "level": 50}]}})
@pytest.mark.usefixtures("world")  # skipped on hardware, where no fault can be planted
def test_a_planted_emission_is_caught(run_session):
    run = run_session("speaker.toml", must_pass=False)
    assert run.verdict == "fail"
    assert run.tests[0].outcome.worst.frequency_hz == pytest.approx(1e6, abs=1e3)
