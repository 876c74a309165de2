"""This module writes the report for Word, with real headings, tables and page fields that a lab can edit."""

import io
import zipfile
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import docx
from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT, WD_TAB_LEADER
from docx.shared import Emu, Mm, RGBColor
from docx.text.paragraph import Paragraph

from emclab.errors import InputError
from emclab.report import document as model
from emclab.report.document import ACCENT, COLOURS, RULE, SHADE, Cell, Picture, Report
from emclab.report.formats import docx_xml as word
from emclab.report.formats.image import pictures_of
from emclab.report.layouts import Template
from emclab.report.plain import one_line

_WRITER = "emclab"
_ALIGN = {
    "left": WD_ALIGN_PARAGRAPH.LEFT,
    "center": WD_ALIGN_PARAGRAPH.CENTER,
    "right": WD_ALIGN_PARAGRAPH.RIGHT,
}
_MOST_ROWS_KEPT_TOGETHER = 12
_LARGEST_UNPACKED_BYTES = 200_000_000


def render(report: Report, template: Template | None = None) -> bytes:
    document = _opened(template) if template else _blank()
    word.add_styles(document, keep_existing=template is not None)
    _Writer(report, document).write()
    properties = document.core_properties
    properties.title = one_line(f"{report.stamp} {report.title}: {report.eut}", 255)
    properties.author, properties.last_modified_by, properties.comments = report.lab, _WRITER, report.notice
    properties.created = properties.modified = datetime.now(UTC)
    stream = io.BytesIO()
    document.save(stream)
    return stream.getvalue()


def check(template: Template) -> None:
    _opened(template)


def refuse_edited(file: Path) -> None:
    """Refuses a document that a person has saved. Word stores its user's name as the last editor."""
    try:
        is_ours = docx.Document(str(file)).core_properties.last_modified_by == _WRITER
    except Exception:  # whatever it is, we did not write it
        is_ours = False
    if not is_ours:
        remedy = "Rename it, or name the file to write with --out."
        raise InputError(
            "this document has been edited, and the edits would be lost", file=file, remedy=remedy
        )


def _opened(template: Template) -> Document:
    try:
        with zipfile.ZipFile(io.BytesIO(template.content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) <= _LARGEST_UNPACKED_BYTES:
                return docx.Document(io.BytesIO(template.content))
    except Exception:  # python-docx has no one error for a damaged file
        raise template.error("it is not a Word document (.docx), or it is damaged") from None
    raise template.error(f"it unpacks to more than {_LARGEST_UNPACKED_BYTES // 10**6} MB")


def _blank() -> Document:
    document = docx.Document()
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm(17)
    page.top_margin, page.bottom_margin = Mm(24), Mm(19)
    page.header_distance = page.footer_distance = Mm(9)
    for setting in document.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(f"{{{setting.nsmap['w']}}}val", "15")  # else Word opens it in compatibility mode
    return document


class _Writer:
    def __init__(self, report: Report, document: Document) -> None:
        self.report, self.document = report, document
        page = document.sections[-1]
        self.width = Emu((page.page_width or Mm(210)) - (page.left_margin or 0) - (page.right_margin or 0))
        # Looking a style up by its name takes python-docx a millisecond, and tables have thousands of cells.
        self.style_ids = {style.name: style.style_id for style in document.styles}
        self.plots = iter(pictures_of([one.chart for one in report.figures], report.language, report.notice))

    def write(self) -> None:
        self._margins()
        self._cover()
        self._contents()
        for number, section in enumerate(self.report.sections, 1):
            if section.starts_page:
                self._drop_last_gap()
            heading = self._add(f"{section.number}\u2002{section.title}", f"Heading {section.level}")
            heading.paragraph_format.page_break_before = section.starts_page
            word.add_bookmark(heading, section.key, 10_000 + number)
            for block in section.blocks:
                self._block(block)
        end = self._add(self.report.words["end"], "Report Caption", "center")
        end.paragraph_format.keep_with_next = False

    def _drop_last_gap(self) -> None:
        """After a table that just fills its page, the gap alone would make a blank page."""
        empty_after_table = (
            "./w:p[last()][not(.//w:t[text()] | .//w:drawing)][preceding-sibling::*[1][self::w:tbl]]"
        )
        for gap in self.document.element.body.xpath(empty_after_table):
            gap.getparent().remove(gap)

    def _fill(self, paragraph: Paragraph, text: Cell | str, style: str, align: str = "") -> Paragraph:
        cell = text if isinstance(text, Cell) else Cell(text)
        paragraph._p.style = self.style_ids[style]
        run = paragraph.add_run(cell.text)
        if cell.tone:
            run.font.color.rgb, run.bold = RGBColor.from_string(COLOURS[cell.tone]), cell.tone != "quiet"
        if align:
            paragraph.alignment = _ALIGN[align]
        return paragraph

    def _add(self, text: Cell | str, style: str, align: str = "") -> Paragraph:
        return self._fill(self.document.add_paragraph(), text, style, align)

    def _margins(self) -> None:
        """Adds headers and footers below those of a lab's template, on every kind of page that it has."""
        report, words = self.report, self.report.words
        for number, page in enumerate(self.document.sections):
            pairs = [(page.header, page.footer)]
            if page.different_first_page_header_footer:
                pairs.append((page.first_page_header, page.first_page_footer))
            if self.document.settings.odd_and_even_pages_header_footer:
                pairs.append((page.even_page_header, page.even_page_footer))
            for header, footer in pairs:
                if not (number and header.is_linked_to_previous):
                    if report.notice:
                        self._fill(_free_paragraph(header), report.notice, "Report Notice", "center")
                    self._two_sided(header, f"{one_line(report.lab, 50)}\t{report.identifier}")
                if not (number and footer.is_linked_to_previous):
                    line = self._two_sided(
                        footer, f"{words['checksum']} {report.checksum}\t{words['page_before']}"
                    )
                    word.add_field(line, "PAGE", "1")
                    line.add_run(words["page_between"])
                    word.add_field(line, "NUMPAGES", "1")

    def _two_sided(self, margin: Any, text: str) -> Paragraph:
        paragraph = self._fill(_free_paragraph(margin), text, "Report Note")
        paragraph.paragraph_format.tab_stops.add_tab_stop(self.width, WD_TAB_ALIGNMENT.RIGHT)
        return paragraph

    def _cover(self) -> None:
        report, cover = self.report, self.report.cover
        if report.logo:
            self._picture(report.logo, Mm(48), Mm(12), "left")
        self._add(report.title, "Report Title", "center")
        self._add(report.subtitle, "Report Cover", "center").paragraph_format.space_after = Mm(8)
        self._fields(cover.fields, "Report Cover")
        (box,) = self._table([1.0], 1, ACCENT, 10)[0]
        self._fill(box.paragraphs[0], report.words["result"], "Report Cover", "center")
        self._fill(box.add_paragraph(), cover.verdict, "Report Verdict", "center")
        for line in cover.scope:
            self._fill(box.add_paragraph(), line, "Report Text", "center")
        roles, names = self._table([1 / len(cover.signatures)] * len(cover.signatures), 2)
        for above, below, (role, name) in zip(roles, names, cover.signatures, strict=True):
            self._shade(above, role, "Report Cover", "center")
            line_to_sign = self._fill(below.paragraphs[0], name, "Report Cover", "center")
            hint = line_to_sign.add_run(f"\u2003\u2003{report.words['signature']}")
            hint.font.color.rgb = RGBColor.from_string(COLOURS["quiet"])
            line_to_sign.paragraph_format.space_before = line_to_sign.paragraph_format.space_after = Mm(5)
        self._add(report.lab, "Report Verdict", "center").paragraph_format.space_before = Mm(8)
        self._add(report.lab_address, "Report Text", "center").paragraph_format.space_after = Mm(7)
        for statement in cover.statements:
            self._add(statement, "Report Note")

    def _contents(self) -> None:
        """Only a word processor knows the page numbers. LibreOffice would not fill them in within a TOC field."""
        word.update_fields_on_opening(self.document)
        self._add(self.report.words["contents"], "Report Contents").paragraph_format.page_break_before = True
        for section in self.report.sections:
            line = self._add("", f"toc {section.level}")
            line.paragraph_format.tab_stops.add_tab_stop(
                self.width, WD_TAB_ALIGNMENT.RIGHT, WD_TAB_LEADER.DOTS
            )
            line.add_run(f"{section.number}\u2002{section.title}\t")
            word.add_field(line, rf"PAGEREF {word.bookmark_name(section.key)} \h")

    def _block(self, block: model.Block) -> None:
        if isinstance(block, model.Paragraph):
            self._add(Cell(block.text, block.tone), "Report Note" if block.tone == "quiet" else "Report Text")
            return
        if isinstance(block, model.Photograph):
            self._picture(block.picture, self.width, Mm(95), "center").paragraph_format.keep_with_next = True
            caption = self._add(block.title, "Report Caption", "center").paragraph_format
            caption.keep_with_next, caption.space_before, caption.space_after = False, Mm(1), Mm(4)
            return
        if block.title:
            self._add(block.title, "Report Caption")
        if isinstance(block, model.Items):
            for item in block.items:
                self._add(f"•\t{item}", "Report Item")
        elif isinstance(block, model.Fields):
            self._fields(block, "Report Field")
        elif isinstance(block, model.Grid):
            self._grid(block)
        else:
            word.add_picture(self._add("", "Report Gap"), next(self.plots), self.width, block.title)

    def _picture(self, picture: Picture, most_width: int, most_height: int, align: str) -> Paragraph:
        paragraph = self._add("", "Report Gap", align)
        width = min(most_width, most_height * picture.width // picture.height)
        word.add_picture(paragraph, picture.content, width, "")
        return paragraph

    def _table(self, shares: Sequence[float], rows: int, colour: str = RULE, weight: int = 4) -> list[Any]:
        """Adds a table, and returns its cells row by row."""
        table = self.document.add_table(rows, len(shares))
        table._tbl.replace(table._tbl.tblPr, word.table_properties(self.width.twips, colour, weight))
        widths = [Emu(round(share * self.width)) for share in shares]
        for column, width in zip(table.columns, widths, strict=True):
            column.width = width
        cells = []
        for row in table.rows:
            row._tr.get_or_add_trPr().append(word.element("<w:cantSplit />"))
            cells.append(row.cells)
            for cell, width in zip(cells[-1], widths, strict=True):
                cell.width = width
                cell._tc.tcPr.append(word.element('<w:vAlign w:val="center"/>'))
        self._add("", "Report Gap")  # or the next table would join this one
        return cells

    def _shade(self, cell: Any, text: str, style: str, align: str = "") -> Paragraph:
        cell._tc.tcPr.insert(1, word.element(f'<w:shd w:val="clear" w:color="auto" w:fill="{SHADE}"/>'))
        return self._fill(cell.paragraphs[0], text, style, align)

    def _fields(self, block: model.Fields, style: str) -> None:
        rows = self._table([0.27, 0.73], len(block.rows))
        for (left, right), (label, value) in zip(rows, block.rows, strict=True):
            self._shade(left, label, style)
            self._fill(right.paragraphs[0], value, style)
        _control_page_breaks(rows, [[value] for _, value in block.rows])

    def _grid(self, block: model.Grid) -> None:
        head, *rows = self._table([column.share for column in block.columns], len(block.rows) + 1)
        head[0]._tc.getparent().trPr.append(word.element("<w:tblHeader />"))
        for cell, column in zip(head, block.columns, strict=True):
            heading = self._shade(cell, column.text, "Report Table", "center")
            heading.runs[0].bold = heading.paragraph_format.keep_with_next = True
        for row, values in zip(rows, block.rows, strict=True):
            for cell, value, column in zip(row, values, block.columns, strict=True):
                self._fill(cell.paragraphs[0], value, "Report Table", column.align)
        _control_page_breaks(rows, block.rows)


def _control_page_breaks(rows: list[Any], values: list[list[Cell]]) -> None:
    """A short table stays on one page. A row that may be taller than a page must split, or Word cuts it off."""
    for number, (row, cells) in enumerate(zip(rows, values, strict=True), 1):
        if any(len(cell.text) + 60 * cell.text.count("\n") > 600 for cell in cells):
            properties = row[0]._tc.getparent().trPr
            properties.remove(properties[0])
        elif number < len(rows) <= _MOST_ROWS_KEPT_TOGETHER:
            row[0].paragraphs[0].paragraph_format.keep_with_next = True


def _free_paragraph(margin: Any) -> Paragraph:
    """A new header has one empty paragraph, which is used before more are added."""
    last = margin.paragraphs[-1] if margin.paragraphs else None
    paragraph: Paragraph = (
        last if last is not None and not last._p.xpath("*[not(self::w:pPr)]") else margin.add_paragraph()
    )
    return paragraph
