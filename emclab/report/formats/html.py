"""This module writes the report as one HTML file that needs no network."""

import base64
import json
import re
import traceback
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from jinja2 import FileSystemLoader, StrictUndefined, TemplateSyntaxError
from jinja2.sandbox import SandboxedEnvironment
from markupsafe import Markup

from emclab.errors import InputError
from emclab.report.document import NOTICE, Picture, Report
from emclab.report.layouts import ASSETS, Template
from emclab.report.plots import svg
from emclab.report.plots.chart import Chart
from emclab.results import Array

# The points that all plots together keep for zooming. Beyond this, the longest traces are thinned.
MOST_POINTS = 4_000_000
_NOTICE = Markup(
    '<div id="notice" role="alert" style="position:sticky;top:0;z-index:9;padding:5px;text-align:center;'
    'font-weight:bold;color:#fff;background:#{colour}">{notice}</div>'
    '<div id="stamp" aria-hidden="true" style="display:none;position:fixed;top:42%;left:0;width:100%;z-index:9;'
    "text-align:center;white-space:pre-line;font-size:44pt;font-weight:bold;color:#{colour};opacity:.1;"
    'transform:rotate(-30deg)">{stamp}</div><style>@media print{{#stamp{{display:block!important}}}}</style>'
)


def render(report: Report, template: Template | None = None) -> Iterator[bytes]:
    """Yields the page in pieces, since a long run's page is large."""
    # The template may come from somebody else's record, so it runs in a sandbox.
    environment = SandboxedEnvironment(
        loader=FileSystemLoader(ASSETS), autoescape=True, undefined=StrictUndefined, trim_blocks=True,
        lstrip_blocks=True,
    )  # fmt: skip
    most = _points_per_line(report)
    environment.filters |= {
        "svg": lambda chart, name: Markup(svg.draw(chart, str(Markup.escape(name)))),
        "swatch": lambda line: Markup(svg.swatch(line)),
        "points": lambda chart: _script_json(_plot_data(chart, most)),
        "data_url": _data_url,
        "css_string": _css_string,
    }
    try:
        layout = (
            environment.from_string(template.text) if template else environment.get_template("emclab.html")
        )
        yield from (piece.encode() for piece in _with_notice(layout.generate(report=report), report))
    except Exception as error:
        if template is None or isinstance(error, InputError):
            raise
        raise _template_error(error, template) from None


def check(template: Template) -> None:
    try:
        SandboxedEnvironment().parse(template.text)
    except TemplateSyntaxError as error:
        raise _template_error(error, template) from None


def _template_error(error: Exception, template: Template) -> InputError:
    lines = [one.lineno for one in traceback.extract_tb(error.__traceback__) if one.filename == "<template>"]
    line = getattr(error, "lineno", None) or (lines[-1] if lines else None)
    cause = getattr(error, "message", None) or str(error)
    return template.error(cause, f"line {line}" if line else "")


def _with_notice(pieces: Iterator[str], report: Report) -> Iterator[str]:
    """Inserts the notice after the template has run, so that no template can leave it out."""
    if report.notice:
        head, body = "", None
        for piece in pieces:
            head = "".join([head, piece])  # adding a piece of Markup would escape the head
            if body := re.search(r"<body\b[^>]*>", head, re.IGNORECASE):
                break
        at = body.end() if body else len(head)
        notice = str(_NOTICE.format(colour=NOTICE, notice=report.notice, stamp=report.stamp))
        yield head[:at] + notice + head[at:]
    yield from pieces


def _points_per_line(report: Report) -> int:
    """Short lines stay whole, and the long ones share what is left."""
    lengths = sorted(length for figure in report.figures for length in figure.points)
    left = MOST_POINTS
    for index, length in enumerate(lengths):
        share = left // (len(lengths) - index)
        if length > share:
            return max(share, 10_000)
        left -= length
    return MOST_POINTS


def _plot_data(chart: Chart, most: int) -> dict[str, Any]:
    grids: list[Any] = []
    lines = []
    for whole in chart.lines:
        line = whole.at_most(chart.x, most)
        grid = _grid(line.x)
        grids += [] if grid in grids else [grid]
        lines.append(
            {
                "name": line.name, "style": line.style, "colour": line.colour, "mark": svg.mark_of(line),
                "bar": svg.bar_of(chart, whole), "grid": grids.index(grid), "y": _base64(line.y, "<f4"),
            }
        )  # fmt: skip
    geometry = {"frame": asdict(svg.frame_of(chart)), "x": asdict(chart.x), "y": asdict(chart.y)}
    return {"polar": chart.is_polar, **geometry, "grids": grids, "lines": lines}


def _grid(x: Array) -> Any:
    """An even grid is its first value and its step."""
    if len(x) > 2:
        step = float(x[-1] - x[0]) / (len(x) - 1)
        if np.allclose(x, x[0] + step * np.arange(len(x)), rtol=0, atol=1e-6 * abs(step)):
            return [float(x[0]), step]
    return _base64(x, "<f8")


def _base64(values: Array, kind: str) -> str:
    with np.errstate(over="ignore"):
        return base64.b64encode(values.astype(kind).tobytes()).decode()


def _script_json(data: Any) -> Markup:
    return Markup(json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"))


def _data_url(picture: Picture) -> str:
    return f"data:image/{picture.format};base64,{base64.b64encode(picture.content).decode()}"


def _css_string(text: str) -> Markup:
    return Markup('"' + re.sub(r"[^\w .,:()-]", lambda found: f"\\{ord(found[0]):06x} ", text) + '"')
