"""A table's rows, as text: a CSV file in each way that it could be split, or a workbook's sheets."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from epaopt.errors import InputError, at
from epaopt.network.files import decode, read_bytes
from epaopt.sidecar.money import without_currency

MAX_TABLE_BYTES = 50 * 2**20
_MOST_ROWS, _MOST_COLUMNS = 200_000, 200
_OLD_WORKBOOK = bytes.fromhex("d0cf11e0")

Line = tuple[int, list[str]]  # its number, and its cells


class Sheet(NamedTuple):
    name: str  # empty for a CSV file
    delimiter: str
    lines: list[Line]  # those that are not blank


class Exact(str):
    """A number that a workbook holds as one, so that no mark in it can be for thousands."""


def sheets(path: Path, code_page: str | None) -> list[Sheet]:
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.startswith(_OLD_WORKBOOK):
        cause = "this workbook is in Excel's old format, or has a password; save it as .xlsx or CSV with none"
        raise InputError(at(path, None, cause))
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data)
    text = decode(data, path, code_page)[0].rstrip("\0\x1a")
    try:
        return [Sheet("", delimiter, _filled(_split(text, delimiter))) for delimiter in ",;\t"]
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV table ({error})") from None


def _split(text: str, delimiter: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, [cell.strip() for cell in row]) for row in reader)


def _filled(lines: Iterator[Line]) -> list[Line]:
    return [line for line in lines if any(line[1])]


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    import openpyxl  # it takes a while, and few runs need it

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 4 * MAX_TABLE_BYTES:
            raise InputError(at(path, None, "the workbook is too large; keep only the sheet that is needed"))
        with warnings.catch_warnings(action="ignore"):  # about styles and other things that we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return [Sheet(sheet.title, ",", _filled(_lines(path, sheet))) for sheet in shown]
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in many ways
        raise InputError(
            at(path, None, "this is not a whole Excel workbook; save it again as .xlsx or CSV")
        ) from None


def _lines(path: Path, sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells = [_text(cell) for cell in row[:_MOST_COLUMNS]]
        if number > _MOST_ROWS and any(cells):
            raise InputError(at(path, None, f"sheet '{sheet.title}' has more than {_MOST_ROWS:,} rows"))
        yield number, cells


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    currency = without_currency(cell.number_format.replace("[$", "[").replace("\\", ""))[1]
    return Exact(f"{currency}{value:.15g}")
