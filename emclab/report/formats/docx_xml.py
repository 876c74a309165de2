"""This module writes what python-docx leaves to raw XML: styles, fields, borders and bookmarks."""

import io
from typing import Any

from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Emu, Pt, RGBColor
from docx.text.paragraph import Paragraph

from emclab.report.document import ACCENT, COLOURS, NOTICE, RULE

_FONT, _KOREAN_FONT = "Arial", "Malgun Gothic"  # on every Windows; elsewhere others take their place
# Size, bold, colour, space before and after in points, and whether it stays with what follows.
_STYLES: dict[str, tuple[float, bool, str, float, float, bool]] = {
    "Report Text": (9, False, "", 3, 3, False),
    "Report Note": (8, False, COLOURS["quiet"], 2, 0, False),
    "Report Item": (8.5, False, "", 0, 2, False),
    "Report Caption": (9, True, ACCENT, 9, 3, True),
    "Report Field": (8.5, False, "", 1.5, 1.5, False),
    "Report Table": (7.5, False, "", 1.5, 1.5, False),
    "Report Cover": (9.5, False, "", 3.6, 3.6, False),
    "Report Title": (26, True, ACCENT, 30, 2, False),
    "Report Verdict": (15, True, "", 2, 2, False),
    "Report Notice": (8.5, True, NOTICE, 0, 2, False),
    "Report Gap": (4, False, "", 0, 0, False),
    "Report Contents": (13, True, ACCENT, 0, 6, True),
    "Heading 1": (13, True, ACCENT, 16, 6, True),
    "Heading 2": (10.5, True, ACCENT, 12, 5, True),
    "toc 1": (9, True, "", 6, 1, False),
    "toc 2": (9, False, "", 1, 1, False),
}


def element(xml: str) -> Any:
    """Parses XML of our own. Never pass it a user's text."""
    name, _, rest = xml.partition(" ")
    return parse_xml(f"{name} {nsdecls('w')} {rest}")


def add_styles(document: Document, *, keep_existing: bool) -> None:
    """Adds the report's styles. With `keep_existing`, those that a lab's template defines are kept."""
    for name, (size, is_bold, colour, before, after, keeps) in _STYLES.items():
        if name in document.styles and keep_existing:
            continue
        styles = document.styles
        is_words_own = not name.startswith("Report")
        style = (
            styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, is_words_own)
        )
        for old in (style.element.rPr, style.element.pPr):
            if old is not None:
                style.element.remove(old)
        style.font.name, style.font.size, style.font.bold = _FONT, Pt(size), is_bold
        style.element.rPr.rFonts.set(qn("w:eastAsia"), _KOREAN_FONT)
        style.element.rPr.append(element('<w:lang w:val="en-GB" w:eastAsia="ko-KR"/>'))
        if colour:
            style.font.color.rgb = RGBColor.from_string(colour)
        layout = style.element.get_or_add_pPr()
        if name in ("Heading 1", "Report Contents"):
            layout.append(
                element(
                    f'<w:pBdr ><w:bottom w:val="single" w:sz="10" w:space="2" w:color="{ACCENT}"/></w:pBdr>'
                )
            )
        for setting in ("autoSpaceDE", "autoSpaceDN"):  # no gap between Hangul and a figure
            layout.append(element(f'<w:{setting} w:val="0"/>'))
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.keep_with_next = Pt(before), Pt(after), keeps
        # Korean fonts ask for very tall lines. Pictures stand in Report Gap, whose line must grow.
        spacing.line_spacing = 1.0 if name == "Report Gap" else Pt(size * 1.4)
        if name in ("Report Item", "toc 2"):
            spacing.left_indent = Pt(12)
            spacing.first_line_indent = Pt(-12 if name == "Report Item" else 0)
        if name.startswith("Heading"):
            layout.append(element(f'<w:outlineLvl w:val="{int(name[-1]) - 1}"/>'))


def add_field(paragraph: Paragraph, code: str, shown: str = "") -> None:
    """Adds a field. `shown` is its text until the word processor updates it."""
    paragraph.add_run()._r.append(element('<w:fldChar w:fldCharType="begin"/>'))
    paragraph.add_run()._r.append(element(f'<w:instrText xml:space="preserve"> {code} </w:instrText>'))
    paragraph.add_run()._r.append(element('<w:fldChar w:fldCharType="separate"/>'))
    paragraph.add_run(shown)
    paragraph.add_run()._r.append(element('<w:fldChar w:fldCharType="end"/>'))


def update_fields_on_opening(document: Document) -> None:
    settings = document.settings.element
    if not settings.xpath("w:updateFields"):
        later = "hdrShapeDefaults", "footnotePr", "endnotePr", "compat", "docVars", "rsids", "themeFontLang"
        settings.insert_element_before(
            element('<w:updateFields w:val="true"/>'), *(f"w:{tag}" for tag in later)
        )


def add_picture(paragraph: Paragraph, content: bytes, width: int, description: str) -> None:
    shape = paragraph.add_run().add_picture(io.BytesIO(content), Emu(width))._inline
    shape.docPr.set("descr", description)
    for side in ("distL", "distR"):  # LibreOffice assumes a margin where none is given
        shape.set(side, "0")


def bookmark_name(key: str) -> str:
    return "emclab_" + key.replace("-", "_")


def add_bookmark(paragraph: Paragraph, key: str, number: int) -> None:
    paragraph.runs[0]._r.addprevious(
        element(f'<w:bookmarkStart w:id="{number}" w:name="{bookmark_name(key)}"/>')
    )
    paragraph._p.append(element(f'<w:bookmarkEnd w:id="{number}"/>'))


def table_properties(width_twips: int, colour: str = RULE, weight: int = 4) -> Any:
    sides = ("top", "left", "bottom", "right", "insideH", "insideV")
    borders = "".join(f'<w:{side} w:val="single" w:sz="{weight}" w:color="{colour}"/>' for side in sides)
    margins = "".join(f'<w:{side} w:w="70" w:type="dxa"/>' for side in ("left", "right"))
    return element(
        f'<w:tblPr ><w:tblW w:w="{width_twips}" w:type="dxa"/><w:jc w:val="center"/><w:tblBorders>{borders}</w:tblBorders>'
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>'
    )
