"""This module typesets the report model with Typst. The model goes as JSON, so no text is read as markup."""

import json
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, Literal

from emclab.report import fonts
from emclab.report.document import Figure, Picture
from emclab.report.layouts import ASSETS
from emclab.report.plots import svg
from emclab.report.plots.chart import Chart


class _Folder:
    """The files of one compilation."""

    def __init__(self, path: Path, language: str) -> None:
        self.path, self.count = path, 0
        self.families, self.has_hangul = fonts.families(language), fonts.has_hangul()

    def add(self, content: bytes | str, ending: str) -> str:
        self.count += 1
        name = f"file-{self.count}.{ending}"
        (self.path / name).write_bytes(
            content if isinstance(content, bytes) else self.plain(content).encode()
        )
        return name

    def plain(self, value: Any) -> Any:
        """Converts a value for JSON. A drawing or a picture is saved, and becomes the name of its file."""
        if isinstance(value, str):
            return value if self.has_hangul else fonts.romanised(value)
        if isinstance(value, Figure):
            return {"kind": value.kind, "title": self.plain(value.title), "chart": self.plain(value.chart)}
        if isinstance(value, Chart):
            font = ", ".join(f"'{family}'" for family in self.families)
            legend = [
                {"name": self.plain(one.name), "file": self.add(svg.swatch(one), "svg")}
                for one in value.lines
            ]
            return {
                "title": self.plain(value.title),
                "file": self.add(svg.draw(value, font=font), "svg"),
                "legend": legend,
            }
        if isinstance(value, Picture):
            file = self.add(value.content, value.format)
            return {"file": file, "width": value.width, "height": value.height}
        if is_dataclass(value):
            return {field.name: self.plain(getattr(value, field.name)) for field in fields(value)}
        if isinstance(value, dict):
            return {key: self.plain(item) for key, item in value.items()}
        return [self.plain(item) for item in value] if isinstance(value, list | tuple) else value


def typeset(
    main: str,
    data: Any,
    language: str,
    *,
    format: Literal["pdf", "png", "svg"] = "pdf",
    sources: Mapping[str, str] | None = None,
) -> list[bytes]:
    """The PDF, or a picture of each page. `sources` replace the shipped files of their names."""
    import typst

    with tempfile.TemporaryDirectory(prefix="emclab-") as name:
        folder = _Folder(Path(name), language)
        for file in ASSETS.glob("*.typ"):
            shutil.copyfile(file, folder.path / file.name)
        document = {"data": folder.plain(data), "fonts": folder.families, "language": language}
        for file_name, text in {"data.json": json.dumps(document), **(sources or {})}.items():
            (folder.path / file_name).write_text(text, "utf-8")
        pages = typst.compile(
            str(folder.path / main), root=name, font_paths=fonts.installed(), format=format, ppi=200
        )
    return pages if isinstance(pages, list) else [pages]
