"""Numbers as spreadsheets write them, with a decimal point or comma, and perhaps in groups of three."""

import re
from collections.abc import Iterable

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?![\d.,eE])")  # 1,234: a fraction, or thousands?
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'\s])\d{3}(?:\1\d{3})*(?![\deE]|\1\d)")


def decimal_marks(numbers: Iterable[str], delimiter: str) -> set[str]:
    """What the numbers that can be read only one way have before their fractions."""
    marks = {mark for number in numbers if not _AMBIGUOUS.match(number) and (mark := _decimal_mark(number))}
    return marks or ({","} if delimiter == ";" else set())


def _decimal_mark(number: str) -> str:
    marks = re.findall(r"[.,](?=\d)", number)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else ""


def with_point(cell: str, marks: set[str]) -> str:
    """The cell with a decimal point and no thousands separator."""
    if match := _AMBIGUOUS.match(cell):
        if marks - {match[1]} or not (marks or match[1] == "."):
            raise ValueError(f"'{cell}' could be thousands or a fraction; leave out thousands separators")
    elif match := _GROUPED.match(cell):
        cell = match[0].replace(match[1], "") + cell[match.end() :]
    return cell.replace(",", ".")
