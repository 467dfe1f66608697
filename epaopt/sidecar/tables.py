"""CSV tables as spreadsheets save them. Each row becomes the keys that the sidecar could have held."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from epaopt.errors import InputError, suggestion
from epaopt.files import read_text
from epaopt.network.units import Quantity
from epaopt.sidecar.context import Context, Reported, Section
from epaopt.sidecar.messages import describe
from epaopt.sidecar.quantities import cost_factor

Row = TypeVar("Row", bound=Section)
TEXT, NUMBER, COST = "text", "number", "cost"
Columns = Mapping[str, Quantity | str]

MAX_TABLE_BYTES = 50 * 2**20
_HEADER_WITHIN = 20  # lines of title above the header
_SYNONYMS = {
    "inner_diameter": "diameter", "internal_diameter": "diameter", "unit_cost": "cost", "price": "cost",
    "node_id": "node", "junction": "node",
    "pipe_id": "pipe", "link": "pipe", "pipe": "link", "link_id": "link",
    "probability": "weight", "people": "population",
}  # fmt: skip
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?![\d.,eE])")  # 1,234: a fraction, or thousands?
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'\s])\d{3}(?:\1\d{3})*(?![\deE]|\1\d)")


def read_table(name: str, columns: Columns, model: type[Row], context: Context) -> list[Row]:
    """The rows of a table. Its header must have the first of `columns`, and may name units."""
    path = context.table_path(name)
    before = len(context.mistakes)
    try:
        rows = _Table(path, columns, context).rows(model)
    except InputError as error:
        raise ValueError(str(error)) from None
    except csv.Error as error:
        raise ValueError(f"{path} is not a CSV table ({error})") from None
    if len(context.mistakes) > before:
        raise Reported
    return rows


class _Table:
    def __init__(self, path: Path, columns: Columns, context: Context) -> None:
        self._path, self._columns, self._context = path, columns, context
        self._text = read_text(path, MAX_TABLE_BYTES)

    def rows(self, model: type[Row]) -> list[Row]:
        delimiter, (header_line, header), body = self._split()
        used = self._read_header(header_line, header)
        numeric = [k for k, (key, _) in used.items() if self._columns[key] != TEXT]
        numbers = [cells[k] for _, cells in body for k in numeric if k < len(cells)]
        marks, rows = _decimal_marks(numbers, delimiter), []
        for line, cells in body:
            if any(cells[len(header) :]):
                self._report(line, "this row has more cells than the header; is there a decimal comma in it?")
                continue
            try:
                keys = {
                    key: _with_unit(_number(cells[k], marks), unit) if k in numeric else cells[k]
                    for k, (key, unit) in used.items()
                    if k < len(cells) and cells[k]
                }
                rows.append(model.model_validate(keys, context=self._context))
            except ValidationError as error:
                for details in error.errors():
                    self._report(line, describe(details))
            except ValueError as error:
                self._report(line, str(error))
        if not body:
            self._report(header_line, "the table has no rows under its header")
        return rows

    def _report(self, line: int | None, cause: str) -> None:
        self._context.report(line, cause, self._path)

    def _split(self) -> tuple[str, tuple[int, list[str]], list[tuple[int, list[str]]]]:
        """The delimiter, header and rows. The header is the line that names the most columns."""
        found = []
        for delimiter in ",;\t":
            reader = csv.reader(
                io.StringIO(self._text, newline=None), delimiter=delimiter, skipinitialspace=True
            )
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
            rows = [(line, cells) for line, cells in rows if any(cells)]
            for position, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
                keys = {self._column(cell)[0] for cell in cells} - {""}
                if next(iter(self._columns)) in keys and len(keys) > 1:
                    found.append((len(keys), delimiter, rows[position], rows[position + 1 :]))
        if not found:
            self._report(None, f"no header row was found; the columns can be {', '.join(self._columns)}")
            raise Reported
        return max(found, key=lambda candidate: candidate[0])[1:]

    def _column(self, heading: str) -> tuple[str, str]:
        """`Max velocity (m/s)` as ('max_velocity', 'm/s')."""
        words = re.sub(r"[\s_()\[\]\-.,]+", "_", heading.lower()).strip("_")
        names = _SYNONYMS | {key: key for key in self._columns}
        for name in sorted(names, key=len, reverse=True):
            match = re.fullmatch(rf"{name}(?:_(.*)|(/.*))?", words)
            if match and names[name] in self._columns:
                return names[name], re.sub(r"(^|_)per_|_", "/", match[1] or match[2] or "")
        return "", ""

    def _read_header(self, line: int, header: list[str]) -> dict[int, tuple[str, str]]:
        used: dict[int, tuple[str, str]] = {}
        for position, heading in enumerate(header):
            key, unit = self._column(heading)
            if key in (known for known, _ in used.values()):
                self._report(line, f"there are two {key} columns")
            elif key:
                try:
                    used[position] = key, self._checked_unit(self._columns[key], unit)
                except ValueError as error:
                    self._report(line, f"{heading}: {error}")
                    raise Reported from None
            elif advice := suggestion(heading, self._columns):
                self._report(line, f"{heading}: {advice}")
            elif heading:
                self._context.warnings.append(f"The column '{heading}' of {self._path.name} was not used.")
        return used

    def _checked_unit(self, kind: Quantity | str, unit: str) -> str:
        units = self._context.network.units
        if unit and isinstance(kind, Quantity):
            units.factor(unit, kind)
            return unit
        if kind == COST and ("/" in unit or unit in ("m", "ft", "km")):  # anything else is a currency
            cost_factor(unit, units)
            return "/" + unit.rpartition("/")[2]
        return ""


def _decimal_marks(numbers: list[str], delimiter: str) -> set[str]:
    """What the numbers that can be read only one way have before their fractions."""
    marks = {mark for number in numbers if not _AMBIGUOUS.match(number) and (mark := _decimal_mark(number))}
    return marks or ({","} if delimiter == ";" else set())


def _decimal_mark(number: str) -> str:
    marks = re.findall(r"[.,](?=\d)", number)
    return marks[-1] if marks and marks.count(marks[-1]) == 1 else ""


def _number(cell: str, decimal_marks: set[str]) -> str:
    """The cell with a decimal point and no thousands separator."""
    if match := _AMBIGUOUS.match(cell):
        if decimal_marks - {match[1]} or not (decimal_marks or match[1] == "."):
            raise ValueError(f"'{cell}' could be thousands or a fraction; leave out thousands separators")
    elif match := _GROUPED.match(cell):
        cell = match[0].replace(match[1], "") + cell[match.end() :]
    return cell.replace(",", ".")


def _with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}" if unit and number[-1] in "0123456789." else number
