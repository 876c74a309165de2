"""This module draws a plot as a PNG, SVG or PDF picture."""

from pathlib import Path
from typing import Literal

from emclab.errors import InputError
from emclab.report import saving
from emclab.report.choices import language_of
from emclab.report.plain import plain
from emclab.report.plots.chart import Chart, chart_of
from emclab.report.typesetting import typeset
from emclab.results import Plot
from emclab.text import Text

_FORMATS: dict[str, Literal["png", "svg", "pdf"]] = {".png": "png", ".svg": "svg", ".pdf": "pdf"}


def save_plot(plot: Plot, file: Path | str, lang: str = "en", *, notice: Text | str = "") -> Path:
    """Draws a plot as reports do, into a .png, .svg or .pdf file. `notice` stands out beside the title."""
    file, language = Path(file), language_of(lang)
    if file.suffix.lower() not in _FORMATS:
        raise InputError("a plot cannot have this ending", file=file, remedy=f"Use {', '.join(_FORMATS)}.")
    data = {"charts": [chart_of(plot, language)], "notice": plain(notice, language), "has_title": True}
    with saving.explained(file):
        content = typeset("pictures.typ", data, language, format=_FORMATS[file.suffix.lower()])[0]
    saving.save(file, content)
    return file


def pictures_of(charts: list[Chart], language: str, notice: str) -> list[bytes]:
    """A PNG of each, with its legend and without its title."""
    data = {"charts": charts, "notice": notice, "has_title": False}
    return typeset("pictures.typ", data, language, format="png") if charts else []
