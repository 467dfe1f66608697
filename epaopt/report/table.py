"""What a table of results is."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


class Column(NamedTuple):
    """A column of a table: its key in result.json and the CSV files, and how it is shown."""

    key: str
    label: str
    unit: str | None = None
    decimals: int | None = None  # None for text
    adds_up: bool = False
    is_share: bool = False
    is_minor: bool = False  # a narrow screen leaves it out

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


CASE_COLUMN = Column("load_case", "Load case")


class Table(NamedTuple):
    """A table of results. `name` is that of its CSV file, and `title` that of its sheet."""

    name: str
    title: str
    columns: list[Column]
    rows: list[list[Any]]
    place: str = ""  # node or link, if the first cell of a row names one
    theme: str = ""  # the map that shows it best
    study: str = ""  # the sensor study that it is of, unless that is the first

    @property
    def key(self) -> str:
        return f"{self.name}-{self.study}" if self.study else self.name

    @property
    def totals(self) -> list[Any]:
        """The row of totals; empty if no column adds up."""
        sums = [
            sum(row[k] or 0 for row in self.rows) if column.adds_up else None
            for k, column in enumerate(self.columns)
        ]
        return ["Total", *sums[1:]] if any(column.adds_up for column in self.columns) else []

    def adding_up(self) -> "Table":
        """The table rounded so that each column adds up to its rounded total."""
        rows = [list(row) for row in self.rows]
        for place, column in enumerate(self.columns):
            if column.adds_up:
                decimals = (column.decimals or 0) + (2 if column.is_share else 0)
                filled = [row for row in rows if row[place]]
                for row, value in zip(
                    filled, rounded_together([row[place] for row in filled], decimals), strict=True
                ):
                    row[place] = value
        return self._replace(rows=rows)

    def without_empty_columns(self) -> "Table":
        kept = [k for k in range(len(self.columns)) if any(row[k] not in (None, "") for row in self.rows)]
        return self._replace(
            columns=[self.columns[k] for k in kept], rows=[[row[k] for k in kept] for row in self.rows]
        )


def table_of(
    name: str, title: str, records: Iterable[Any], columns: Sequence[Column], place: str = ""
) -> Table:
    """A row for each record. A column's key is the name of a field."""
    rows = [[_cell(getattr(record, column.key)) for column in columns] for record in records]
    return Table(name, title, list(columns), rows, place)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return " ".join(value) if isinstance(value, list) else value


def rounded_together(values: Sequence[float], decimals: int = 0) -> list[float]:
    """Each rounded up or down so that they add up to their rounded sum, by the largest remainders."""
    scaled = [value * 10**decimals for value in values]
    whole = [math.floor(value) for value in scaled]
    lacking = round(math.fsum(scaled)) - sum(whole)
    for place in sorted(range(len(values)), key=lambda place: whole[place] - scaled[place])[:lacking]:
        whole[place] += 1
    return [value / 10**decimals for value in whole]


def cost_unit(units: dict[str, str]) -> str:
    return ", ".join(filter(None, (units.get("cost"), units.get("prices"))))
