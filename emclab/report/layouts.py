"""A template is a lab's own report layout: Jinja for HTML, Typst for PDF, a Word document for DOCX."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from emclab.errors import InputError
from emclab.files.source import find_encoding

ASSETS = Path(__file__).parent / "assets"
_FORMAT_BY_ENDING = {
    ".html": "html",
    ".htm": "html",
    ".j2": "html",
    ".jinja": "html",
    ".typ": "pdf",
    ".docx": "docx",
}


@dataclass(frozen=True)
class Template:
    """A template file's name and content."""

    path: str
    content: bytes

    @property
    def format(self) -> str:
        ending = PureWindowsPath(self.path).suffix.lower()
        if ending not in _FORMAT_BY_ENDING:
            remedy = "Use .html for the HTML report, .typ for the PDF and .docx for the DOCX."
            raise InputError("a report template cannot have this ending", file=self.path, remedy=remedy)
        return _FORMAT_BY_ENDING[ending]

    @property
    def text(self) -> str:
        return self.content.decode(find_encoding(self.content), "replace").lstrip("\ufeff")

    def error(self, cause: str, place: str = "") -> InputError:
        remedy = "Correct it. For a run that is already recorded, name the corrected file with --template."
        return InputError(f"the template cannot be used: {cause}", file=self.path, place=place, remedy=remedy)
