"""Short ways to describe a product and look at its plan."""

import tomllib
from pathlib import Path

from emclab.planner import make_plan
from emclab.session import session_from

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(name):
    """The tables of examples/annexes/NAME.toml, or of examples/multimedia.toml, to change at will."""
    return tomllib.loads(example_file(name).read_text("utf-8"))


def example_file(name):
    return EXAMPLES / ("multimedia.toml" if name == "multimedia" else f"annexes/{name}.toml")


def changed(table, changes):
    """`table` with `changes` laid over it. None takes a key away."""
    return {key: value for key, value in (table | changes).items() if value is not None}


def plan_of(name, product=None, *, ports=None, only=(), folder=None, **tables):
    """The plan of an example with some of its product's facts, ports' facts or tables changed."""
    document = changed(example(name), tables)
    document["product"] = changed(document["product"], product or {})
    own = document.get("ports", {})
    ports = {key: port and changed(own.get(key, {}), port) for key, port in (ports or {}).items()}
    document["ports"] = changed(own, ports)
    file = folder / "session.toml" if folder else example_file(name)
    return make_plan(session_from(document, file=file), only=only)


def on(plan, method, port=None):
    return [test for test in plan.tests if test.method == method and port in (None, test.port.name)]


def levels(plan, method, port=None, **parameters):
    """The immunity levels, lowest first."""
    requirements = [one for test in on(plan, method, port) for one in test.requirements]
    return sorted(r.level for r in requirements if all(getattr(r, k) == v for k, v in parameters.items()))


def limits_at(plan, port, frequency_hz, detector="qp", *, unit=None, distance_m=None):
    """The distinct emission limits on a port at a frequency, clicks aside."""
    tests = [test for test in plan.tests if test.port.name == port and not test.table]
    lines = [line for test in tests for limit in test.limits for line in limit.lines]
    wanted = [
        line
        for line in lines
        if line.detector == detector and unit in (None, line.unit) and distance_m in (None, line.distance_m)
    ]
    return sorted({round(level, 1) for line in wanted if (level := line.level_at(frequency_hz)) is not None})


def radiated_top_hz(plan):
    return max(limit.stop_hz for test in on(plan, "9816-2-3") for limit in test.limits)
