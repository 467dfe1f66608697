"""Tables as spreadsheets save them. Each row becomes the keys that the sidecar could have held."""

import re
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from epaopt.errors import InputError, some, suggestion
from epaopt.network.units import Quantity
from epaopt.sidecar.context import Context, Reported, Section
from epaopt.sidecar.headings import COST, ROUGHNESS, TEXT, Columns, Heading, as_unit, as_words, read_heading
from epaopt.sidecar.messages import describe
from epaopt.sidecar.money import check_unscaled, without_currency
from epaopt.sidecar.numerals import decimal_marks, with_point
from epaopt.sidecar.quantities import roughness_factor
from epaopt.sidecar.sheets import Exact, Line, Sheet, sheets

Row = TypeVar("Row", bound=Section)

_HEADER_WITHIN = 20  # lines of title above the header
_STARTS_A_NUMBER = re.compile(r"\W{0,2}\d")


def is_table(name: str) -> bool:
    """Whether this is a file's name, where a number could stand too."""
    return name.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls"))


def read_table(name: str, columns: Columns, model: type[Row], context: Context) -> list[Row]:
    return Table(context.table_path(name), columns, context).read(model)


class Table:
    """Its header must have the first of `columns`, and may name units."""

    def __init__(self, path: Path, columns: Columns, context: Context) -> None:
        self.path, self.columns, self.context = path, columns, context
        self.used: dict[int, Heading] = {}  # by position
        self.units: dict[str, str] = {}  # by key, to put after each number
        self.unused: list[str] = []
        self.notes: list[str] = []  # the lines above the header, and those of one cell under it
        self.sheet = ""

    def read(self, model: type[Row]) -> list[Row]:
        before = len(self.context.mistakes)
        try:
            rows = self._rows(model)
        except InputError as error:
            raise ValueError(str(error)) from None
        if len(self.context.mistakes) > before:
            raise Reported
        self.say_what_was_read()
        return rows

    def say_what_was_read(self) -> None:
        self.context.warnings.extend(
            f"The column '{each}' of {self.path.name} was not used." for each in self.unused
        )

    def choose_columns(self, line: int, headings: list[Heading]) -> None:
        for position, heading in enumerate(headings):
            if heading.key in (each.key for each in self.used.values()):
                self.report(line, f"there are two {heading.key} columns")
            elif heading.key:
                self.used[position] = heading
            elif advice := suggestion(heading.text, self.columns):
                self.report(line, f"{heading.text}: {advice}")

    def unit_of(self, key: str, words: str) -> str:
        """The unit to put after each of a column's numbers. One that would change them is never ignored."""
        network, kind, unit = self.context.network, self.columns[key], as_unit(words)
        if not unit or kind == TEXT:
            return ""
        if isinstance(kind, Quantity):
            network.units.factor(unit, kind)
        elif kind == ROUGHNESS:
            roughness_factor(unit, network)
        else:
            check_unscaled(unit)
            if kind == COST and "/" in unit:
                raise ValueError("the cost of one sensor is needed here, not a rate")
            return ""
        return unit

    def number_in(self, key: str, cell: str) -> str:
        """A cell without the letters or signs that may stand beside its number."""
        return without_currency(cell)[0] if self.columns[key] == COST else cell

    def keys(self, line: int, cells: dict[str, str]) -> dict[str, str] | None:
        """A row's keys, from its cells with their decimal points in place. None passes over the row."""
        return {key: with_unit(cell, self.units.get(key, "")) for key, cell in cells.items()}

    def report(self, line: int | None, cause: str) -> None:
        self.context.report(line, f"in sheet '{self.sheet}', " * bool(self.sheet) + cause, self.path)

    def _rows(self, model: type[Row]) -> list[Row]:
        sheet, position = self._find_header()
        (header_line, header), *body = sheet.lines[position:]
        asides = [*sheet.lines[:position], *(line for line in body if sum(map(bool, line[1])) == 1)]
        self.notes = [" ".join(cells) for _, cells in asides]
        self.choose_columns(header_line, [read_heading(text, self.columns) for text in header])
        self.unused = [text for k, text in enumerate(header) if text and k not in self.used]
        for heading in self.used.values():
            self._set_unit(header_line, heading.text, heading.key, heading.rest)
        numeric = {k: each.key for k, each in self.used.items() if self.columns[each.key] != TEXT}
        if body and self._is_units_row(body[0][1], numeric):
            line, cells = body.pop(0)
            for k in (k for k in numeric if k < len(cells)):
                self._set_unit(line, numeric[k], numeric[k], as_words(cells[k]))
        typed = [(key, cells[k]) for _, cells in body for k, key in numeric.items() if k < len(cells)]
        numbers = [self.number_in(key, cell) for key, cell in typed if not isinstance(cell, Exact)]
        marks, rows = decimal_marks(numbers, sheet.delimiter), []
        for line, cells in body:
            if any(cells[len(header) :]) and not sheet.name:
                self.report(line, "this row has more cells than the header; is there a decimal comma in it?")
            elif cells != header and (row := self._row(model, (line, cells), marks)):
                rows.append(row)
        if not body:
            self.report(header_line, "the table has no rows under its header")
        return rows

    def _row(self, model: type[Row], line: Line, marks: set[str]) -> Row | None:
        number, cells = line
        try:
            filled = {each.key: cells[k] for k, each in self.used.items() if k < len(cells) and cells[k]}
            for key, cell in filled.items():
                if self.columns[key] != TEXT:
                    plain = self.number_in(key, cell)
                    filled[key] = plain if isinstance(cell, Exact) else with_point(plain, marks)
            keys = self.keys(number, filled)
            return None if keys is None else model.model_validate(keys, context=self.context)
        except ValidationError as error:
            for details in error.errors():
                self.report(number, describe(details))
        except ValueError as error:
            self.report(number, str(error))
        return None

    def _find_header(self) -> tuple[Sheet, int]:
        """The line that names the most columns, in the first sheet that has one."""
        found = []
        for sheet in sheets(self.path, self.context.network.text.code_page):
            for position, (_, cells) in enumerate(sheet.lines[:_HEADER_WITHIN]):
                keys = {read_heading(cell, self.columns).key for cell in cells} - {""}
                if self.is_header(keys):
                    found.append((len(keys), sheet, position))
        if not found:
            self.report(None, self.no_header())
            raise Reported
        first, *others = dict.fromkeys(sheet.name for _, sheet, _ in found)
        if others:
            self.context.warnings.append(
                f"Only sheet '{first}' of {self.path.name} was read, not {some(map(repr, others))}. "
                "To use more, copy their rows into it."
            )
        self.sheet = first
        return max((each for each in found if each[1].name == first), key=lambda each: each[0])[1:]

    def is_header(self, keys: set[str]) -> bool:
        return next(iter(self.columns)) in keys and len(keys) > 1

    def no_header(self) -> str:
        return f"no header row was found; the columns can be {', '.join(self.columns)}"

    def _is_units_row(self, cells: list[str], numeric: dict[int, str]) -> bool:
        """A row with words where all the numbers should be, and no ID before them."""
        filled = [self.number_in(key, cells[k]) for k, key in numeric.items() if k < len(cells) and cells[k]]
        network = self.context.network
        names_a_place = TEXT in [*self.columns.values()][:1] and any(
            cell in network.node_index or cell in network.link_index for cell in cells
        )
        return bool(filled) and not names_a_place and not any(map(_STARTS_A_NUMBER.match, filled))

    def _set_unit(self, line: int, label: str, key: str, words: str) -> None:
        try:
            unit, in_header = self.unit_of(key, words), self.units.get(key, "")
            if unit and in_header and unit != in_header:
                raise ValueError(f"the header says {in_header}, but the row under it says {unit}")
        except ValueError as error:
            self.report(line, f"{label}: {error}")
            raise Reported from None
        self.units[key] = unit or in_header


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}" if unit and number[-1:] in "0123456789." else number
