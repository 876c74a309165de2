"""Finds the band of the radiated test that the absorbing clamp's margin rule waives."""

from emclab.planner import make_plan
from emclab.sequence_api import Context
from emclab.session import Session
from emclab.text import Text, tr
from emclab.units import format_quantity

MARGIN_STEP = "margin rule met"


def waived_band(context: Context, session: Session) -> tuple[tuple[float, float], Text] | None:
    """The band that is deemed met and the note that says so, if every lead met the rule earlier in this run."""
    test, plan = context.test, make_plan(session)
    clamp_tests = [
        one
        for one in (*plan.tests, *plan.left_out)
        if one.method == "9816-2-2" and (one.mode, one.state) == (test.mode, test.state)
    ]
    # Another annex's radiated limit is not this rule's to waive.
    if not clamp_tests or any(set(dict(test.clauses)) - set(dict(one.clauses)) for one in clamp_tests):
        return None
    bands = [context.earlier(one.id, MARGIN_STEP, list[float]) or [0.0, 0.0] for one in clamp_tests]
    band = max(one[0] for one in bands), min(one[1] for one in bands)
    if band[0] >= band[1]:
        return None
    span = " – ".join(format_quantity(edge, "Hz") for edge in band)
    return band, tr(
        "{span} is deemed met and was not measured: the disturbance power kept its margin on every lead.",
        span=span,
    )
