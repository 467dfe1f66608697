"""CSV tables as spreadsheets save them. Each row becomes the keys that the sidecar could have held."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from epaopt.errors import InputError, suggestion
from epaopt.network.files import read_text
from epaopt.network.units import Quantity
from epaopt.sidecar.context import Context, Reported, Section
from epaopt.sidecar.messages import describe
from epaopt.sidecar.numerals import decimal_marks, with_point
from epaopt.sidecar.quantities import check_unscaled, cost_factor, roughness_factor

Row = TypeVar("Row", bound=Section)
TEXT, NUMBER, COST, ROUGHNESS = "text", "number", "cost", "roughness"
Columns = Mapping[str, Quantity | str]

MAX_TABLE_BYTES = 50 * 2**20
_HEADER_WITHIN = 20  # lines of title above the header
_SYNONYMS = {
    "inner_diameter": "diameter", "internal_diameter": "diameter", "unit_cost": "cost", "price": "cost",
    "node_id": "node", "junction": "node",
    "pipe_id": "pipe", "link": "pipe", "pipe": "link", "link_id": "link",
    "probability": "weight", "people": "population",
}  # fmt: skip
_STARTS_A_NUMBER = re.compile(r"\W{0,2}\d")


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
        self._text = read_text(path, MAX_TABLE_BYTES, context.network.text.code_page)

    def rows(self, model: type[Row]) -> list[Row]:
        delimiter, (header_line, header), body = self._split()
        used = self._read_header(header_line, header)
        numeric = [k for k, (key, _) in used.items() if self._columns[key] != TEXT]
        if body and self._is_units_row(body[0][1], numeric):
            self._read_units(*body.pop(0), numeric, used)
        numbers = [cells[k] for _, cells in body for k in numeric if k < len(cells)]
        marks, rows = decimal_marks(numbers, delimiter), []
        for line, cells in body:
            if any(cells[len(header) :]):
                self._report(line, "this row has more cells than the header; is there a decimal comma in it?")
                continue
            try:
                keys = {
                    key: _with_unit(with_point(cells[k], marks), unit) if k in numeric else cells[k]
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
        words = _as_words(heading)
        names = _SYNONYMS | {key: key for key in self._columns}
        for name in sorted(names, key=len, reverse=True):
            match = re.fullmatch(rf"{name}(?:_(.*)|(/.*))?", words)
            if match and names[name] in self._columns:
                return names[name], _as_unit(match[1] or match[2] or "")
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

    def _is_units_row(self, cells: list[str], numeric: list[int]) -> bool:
        """A row with words where all the numbers should be, and no ID before them."""
        filled = [cells[k] for k in numeric if k < len(cells) and cells[k]]
        network = self._context.network
        names_a_place = TEXT in [*self._columns.values()][:1] and any(
            cell in network.node_index or cell in network.link_index for cell in cells
        )
        return bool(filled) and not names_a_place and not any(map(_STARTS_A_NUMBER.match, filled))

    def _read_units(
        self, line: int, cells: list[str], numeric: list[int], used: dict[int, tuple[str, str]]
    ) -> None:
        for position in (k for k in numeric if k < len(cells)):
            key, in_header = used[position]
            try:
                unit = self._checked_unit(self._columns[key], _as_unit(_as_words(cells[position])))
                if unit and in_header and unit != in_header:
                    raise ValueError(f"the header says {in_header}, but the row under it says {unit}")
            except ValueError as error:
                self._report(line, f"{key}: {error}")
                raise Reported from None
            used[position] = key, unit or in_header

    def _checked_unit(self, kind: Quantity | str, unit: str) -> str:
        """The unit to put after each of a column's numbers. One that would change them is never ignored."""
        network = self._context.network
        if not unit or kind == TEXT:
            return ""
        if isinstance(kind, Quantity):
            network.units.factor(unit, kind)
            return unit
        if kind == ROUGHNESS:
            roughness_factor(unit, network)
            return unit
        if kind == COST and ("/" in unit or unit in ("m", "ft", "km")):  # anything else is a currency
            cost_factor(unit, network.units)
            check_unscaled(unit.rpartition("/")[0].replace("/", " "))
            return "/" + unit.rpartition("/")[2]
        check_unscaled(unit)
        return ""


def _as_words(heading: str) -> str:
    return re.sub(r"(?:[\s_()\[\]\-,]|\.(?!\d))+", "_", heading.lower()).strip("_")


def _as_unit(words: str) -> str:
    """`per_m` as `/m`, and `m_s` as `m/s`."""
    words = re.sub(r"^(m|ft)_(?=h2o|c_?a|w_?[cgs]|head)", r"\1", words).replace("mc_a", "mca")
    words = re.sub(r"(?<=\d)_(?=ft$|m$)", "", words)  # as in ft/1000 ft
    return re.sub(r"_?/_?|(^|_)per_|_", "/", words)


def _with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}" if unit and number[-1] in "0123456789." else number
