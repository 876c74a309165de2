"""Reads the sheets of an XLSX workbook as tab-separated lines, like any other table."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from emclab.errors import InputError
from emclab.files.source import MEGABYTE

LARGEST_UNPACKED = 200 * MEGABYTE
MOST_COLUMNS = 256
MOST_ROWS = 1 << 20  # Excel's own limit


def is_workbook(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04")


def read_sheets(file: Path, content: bytes) -> dict[str, list[str]]:
    """Visible sheets by name. A formula gives the value that the spreadsheet last showed."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
                cause = f"the workbook unpacks to over {LARGEST_UNPACKED // MEGABYTE} MB"
                raise InputError(cause, file=file, remedy="Save the sheet that you need as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return {sheet.title: _lines(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    except InputError:
        raise
    except Exception:  # openpyxl has no error class of its own for a damaged file
        if b".npy" in content[:300]:
            remedy = "Save the samples alone, with numpy.save."
            raise InputError("this is an archive of NumPy arrays", file=file, remedy=remedy) from None
        remedy = "Unpack it if it is a ZIP archive; otherwise save it again as .xlsx or CSV."
        raise InputError("this is not an XLSX workbook, or it is damaged", file=file, remedy=remedy) from None


def _lines(sheet: Any) -> list[str]:
    sheet.reset_dimensions()  # some programs write a wrong size
    rows = zip(range(MOST_ROWS), sheet.iter_rows(values_only=True), strict=False)
    return ["\t".join(_text(value) for value in row[:MOST_COLUMNS]) for _, row in rows]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.16e}"  # never mistaken for digits in groups of three
    return "" if value is None else " ".join(str(value).replace('"', "").split())
