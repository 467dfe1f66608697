"""Which of a table's columns holds each key, and in what unit."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from epaopt.errors import suggestion
from epaopt.network.model import Network
from epaopt.network.units import Quantity
from epaopt.sidecar.cells import SheetRow
from epaopt.sidecar.headings import COST, ROUGHNESS, TEXT, Columns, Heading, as_unit, read_heading
from epaopt.sidecar.money import check_unscaled
from epaopt.sidecar.numerals import counts_rows
from epaopt.sidecar.quantities import roughness_factor

_OF_AN_ID = re.compile(r"(id|no|nr|number|name|label|ref|#)?")


class TableColumn(NamedTuple):
    """A column of a table, with its heading read."""

    position: int
    heading: Heading
    is_hidden: bool
    cells: list[str]  # the texts that it has, of rows and notes alike


@dataclass
class Choice:
    """The columns under one header, sorted into those that are used and those that are not."""

    used: dict[str, TableColumn]  # by key
    unused: list[TableColumn]  # that can be seen
    warnings: list[str]


class ColumnRules:
    """How to read the headings of a table whose rows are about the first of `columns`, such as a node."""

    def __init__(self, columns: Columns, network: Network, file_name: str) -> None:
        self.columns = columns
        self.network = network
        self.file_name = file_name
        self.subject = next(iter(columns))
        self.heading = cache(self._heading)

    def _heading(self, text: str) -> Heading:
        return read_heading(text, self.columns)

    def is_header(self, keys: set[str]) -> bool:
        return self.subject in keys and len(keys) > 1

    def is_complete(self, keys: set[str]) -> bool:
        """Whether a header has all that is needed."""
        return self.is_header(keys)

    def no_header(self) -> str:
        return f"no header row was found; the columns can be {', '.join(self.columns)}"

    def is_id(self, text: str) -> bool:
        """Whether the network has such a node or link, in a table that is about those."""
        if self.subject == "node":
            return text in self.network.node_index
        return self.subject in ("pipe", "link") and text in self.network.link_index

    def is_row(self, line: SheetRow) -> bool:
        """Whether a line with no number is a row all the same, and no part of a header."""
        return any(self.is_id(cell.text) for cell in line.cells)

    def unit_of(self, key: str, words: str) -> str:
        """The unit to put after each of a column's numbers. One that would change them is never ignored."""
        kind = self.columns[key]
        unit = as_unit(words)
        if not unit or kind == TEXT:
            return ""
        if isinstance(kind, Quantity):
            self.network.units.factor(unit, kind)
        elif kind == ROUGHNESS:
            roughness_factor(unit, self.network)
        else:
            check_unscaled(unit)
            if kind == COST and "/" in unit:
                raise ValueError("the cost of one is needed here, not a rate")
            return "%" if unit in ("%", "percent") else ""
        return unit

    def unit_by_name(self, heading: Heading) -> str:
        """The unit that a heading has without saying so."""
        return ""

    def words_for(self, key: str) -> str:
        return key.replace("min_", "minimum ").replace("max_", "maximum ").replace("_", " ")

    def fits(self, heading: Heading) -> bool:
        """Whether it stands for a key, and the rest of its words are that key's unit."""
        if not heading.key:
            return False
        try:
            self.unit_of(heading.key, heading.rest)
        except ValueError:
            return False
        return True

    def are_same(self, key: str, unit: str, other: str) -> bool:
        kind = self.columns[key]
        if isinstance(kind, Quantity):
            ratio = self.network.units.factor(unit, kind) / self.network.units.factor(other, kind)
            return abs(ratio - 1) < 1e-3
        return unit.replace(" ", "") == other.replace(" ", "")

    def choose(self, columns: list[TableColumn]) -> Choice:
        """Choose a column for each key. A heading that seems misspelled is a ValueError."""
        rivals = defaultdict(list)
        for column in columns:
            rivals[column.heading.key].append(column)
        missing = [key for key in self.misspellable() if key not in rivals]
        for column in rivals.pop("", []):
            if advice := suggestion(column.heading.text, missing):
                raise ValueError(f"{column.heading.text}: {advice}")
        used = {key: self._best_of(each) for key, each in rivals.items()}
        self.check(used)
        taken = {column.position for column in used.values()}
        unused = [column for column in columns if column.position not in taken and not column.is_hidden]
        return Choice(used, unused, [text for column in used.values() for text in self._doubts(column)])

    def misspellable(self) -> list[str]:
        return list(self.columns)

    def check(self, used: dict[str, TableColumn]) -> None:
        column = used[self.subject]
        if column.heading.name == "id" and counts_rows(column.cells) and column.cells[0] == "1":
            raise ValueError(
                f"'{column.heading.text}' seems to number the rows; head the column that has the network's "
                f"IDs '{self.subject}'"
            )

    def weakness(self, column: TableColumn) -> tuple[bool, ...]:
        """What counts against a column beside others for its key, with the gravest first."""
        heading = column.heading
        is_about_it = heading.key == self.subject and not _OF_AN_ID.fullmatch(heading.rest)  # 'Node level'
        return is_about_it, not self.fits(heading), column.is_hidden, bool(heading.ignored)

    def are_tied(self, best: Heading, other: Heading) -> bool:
        return best.name == other.name

    def _best_of(self, rivals: list[TableColumn]) -> TableColumn:
        """The best of the columns for one key. Two that are as good as each other are a mistake."""
        least = min(map(self.weakness, rivals))
        rivals = [column for column in rivals if self.weakness(column) == least]
        best, *others = sorted(rivals, key=lambda column: (column.heading.rank, bool(column.heading.rest)))
        if others and self.are_tied(best.heading, others[0].heading):
            names = " and ".join(repr(column.heading.text) for column in rivals)
            raise ValueError(
                f"there are two {best.heading.key} columns or more, {names}. If they are parts of one price, "
                "add them up in one column; if they are for different products, give each its own row; "
                "otherwise keep only the one to design with"
            )
        return best

    def _doubts(self, column: TableColumn) -> list[str]:
        heading = column.heading
        subject = f"The column '{heading.text}' of {self.file_name}"
        doubts = []
        if column.is_hidden:
            doubts.append(f"{subject} is hidden, but was used. Delete it if it should not count.")
        if heading.ignored and self.columns[heading.key] != TEXT:
            doubts.append(f"{subject} was read as if '{heading.ignored}' were not there.")
        return doubts
