"""What a report says. The HTML stands for all formats, which share one model."""

import pytest
from reports import ONE_TEST, Page, measured, recorded, text_of

from emclab.report import write_report
from emclab.text import Text
from emclab.verdict import Verdict


def cover_verdict(file):
    texts = Page(file).texts
    return texts[next(i for i, text in enumerate(texts) if text in ("Result", "시험결과")) + 1]


@pytest.mark.parametrize(
    ("options", "english", "korean"),
    [
        ({"session": {}}, "Pass", "적합"),
        ({"session": {}, "simulated": True}, "Pass (simulated)", "적합 (모의 시험)"),
        ({"session": {}, "finished": False}, "Inconclusive", "판정 불가"),
        ({}, "Partial test: conformity not established", "일부 항목만 시험: 전체 적합 여부 미판정"),
        ({"first": measured(Verdict.FAIL)}, "Fail", "부적합"),
    ],
)
def test_only_a_real_run_of_the_whole_plan_gets_a_plain_pass(tmp_path, options, english, korean):
    run = recorded(tmp_path, **options)
    assert [cover_verdict(write_report(run, lang=lang)) for lang in ("en", "ko")] == [english, korean]


def test_tests_left_out_and_other_changes_are_listed_with_the_reason(tmp_path):
    plan = {"only": ["9816-2-1"], "margin": "6 dB", "reason": "pre-compliance"}
    text = text_of(write_report(recorded(tmp_path, session={"plan": plan})))
    assert "Electrostatic discharge enclosure normal annex 12, 2.가 pre-compliance" in text
    assert "Read the verdicts with the deviations in section 3.4" in text
    assert "150 kHz – 500 kHz 60 → 50 50 → 40" in text  # class B's 66 to 56 and 56 to 46, less the margin


def test_the_plans_reasons_and_doubts_are_given(tmp_path):
    text = text_of(write_report(recorded(tmp_path, session={}), lang="ko"))
    assert "전자파적합성 기준 (국립전파연구원고시 제2023-13호), 별표 12" in text
    assert "전원주파수 자기장" in text.split("적용 대상이 아닌 시험")[-1].split("계획에서 제외한 시험")[0]
    assert "3 ~ 1 V" in text.split("기준 원문의 해석")[-1]
    assert "10 MHz – 30 MHz: 3 V → 1 V" in text
    assert "전기적 빠른 과도현상 1 kV 5/50 ns, 5 kHz B" in text


def test_what_was_not_supplied_is_said_to_be_so(tmp_path):
    text = text_of(write_report(recorded(tmp_path)))
    for label in ("Report number", "Applicant", "Date received", "Date of issue", "Climate", "Test site"):
        assert f"{label} not supplied" in text
    assert "Run 0b5e7a52" not in text.split("Contents")[0]  # nothing stands in for the number on the cover
    assert "class B not supplied" in text.split("Measurement uncertainty and decision rule")[-1]
    assert "SIMULATED" not in text and "UNFINISHED" not in text


def test_an_expired_calibration_stands_out(tmp_path):
    receiver = {"name": "receiver", "role": "receiver", "calibration_due": "2020-01-05"}
    assert "2020-01-05 (expired)" in text_of(
        write_report(recorded(tmp_path, facts={"equipment": [receiver]}))
    )


def test_of_alternative_limits_the_one_that_was_used_is_shown(tmp_path):
    session = {"plan": {"only": ["9816-2-3"]}}
    used = measured(setup=[(Text("Limit"), "at 3 m, rra2023/12/radiated/class-b/3m")])
    text = text_of(write_report(recorded(tmp_path, used, session=session)))
    assert "30 MHz – 230 MHz 40" in text and "30 MHz – 230 MHz 30" not in text


def test_what_was_supplied_is_shown(tmp_path):
    details = {
        "number": 142, "received": "2026. 3. 1.", "applicant": "Acme", "tester": "Kim", "approver": "Lee",
        "replaces": "141", "revision": "model corrected", "opinion": "A ferrite may help.",
        "peripherals": {"name": "Laptop", "model": "X1"}, "cables": [{"name": "LAN", "length": "3 m", "screened": False}],
    }  # fmt: skip
    receiver = {
        "name": "receiver", "role": "receiver", "identity": "Maker,R-7,1234,1.0", "calibrated": "2026-01-05",
        "calibration_due": "2099-01-05",
    }  # fmt: skip
    setup = [(Text("Measurement uncertainty"), "U_lab 3.2 dB"), (Text("Decision rule"), "our own rule")]
    session = ONE_TEST | {"report": details, "climate": {"temperature": "21.5 °C", "pressure": "1013 hPa"}}
    outcome = measured(setup=setup, entered_by_hand=True)
    run = recorded(tmp_path, outcome, session=session, facts={"equipment": [receiver]})
    text = text_of(write_report(run))
    for words in (
        *(
            "Report number 142",
            "Date received 2026-03-01",
            "Applicant Acme",
            "Kim",
            "Lee",
            "Replaces report 141",
        ),
        *("Opinion (not a test result) A ferrite may help.", "Laptop X1", "LAN not supplied 3 m unscreened"),
        *("temperature 21.5 °C, pressure 101.3 kPa", "EMI receiver Maker R-7 1234 2026-01-05 2099-01-05"),
        *("class B U_lab 3.2 dB Decision rule our own rule", "5.1 *", "were entered by hand, and not read"),
    ):
        assert words in text
    assert "no guard band" not in text
