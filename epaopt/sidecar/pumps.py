"""The `pumps:` key: the pumps that can be bought for a place, from a list or a supplier's table."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from epaopt.equations.machines import PREFERRED_REGION, PumpCurve
from epaopt.network.codes import LinkKind
from epaopt.network.units import Quantity, short, split_quantity
from epaopt.sidecar.cells import SheetRow
from epaopt.sidecar.columns import ColumnRules
from epaopt.sidecar.context import Context, Reported, Section, context_of
from epaopt.sidecar.document import line_of
from epaopt.sidecar.headings import COST, NUMBER, TEXT, Columns
from epaopt.sidecar.numerals import is_figure
from epaopt.sidecar.quantities import Flow, Height, Sum
from epaopt.sidecar.records import Record, TableBlock
from epaopt.sidecar.selectors import one_id
from epaopt.sidecar.table_reader import TableReader

_COLUMNS: Columns = {
    "model": TEXT,
    "flow": Quantity.FLOW,
    "head": Quantity.LENGTH,
    "efficiency": NUMBER,
    "cost": COST,
}
_STEEPEST_EXPONENT = 20  # EPANET refuses a curve of three points that needs more


def _efficiency(value: object) -> float:
    number, unit = split_quantity(str(value))
    percent = 100 * number if not unit and number <= 1 else number
    if unit not in ("", "%") or not 0 <= percent <= 100:
        raise ValueError(f"'{value}' is no efficiency; write it as 65 %")
    return percent


class PumpRow(Section):
    """A pump, or one point of its curve."""

    name: str
    """What to order. Rows with one name make a curve."""
    flow: Flow
    """What it delivers at this head."""
    head: Height
    """What it lifts at this flow."""
    cost: Sum | None = None
    """The price, installed. One row of a curve is enough."""
    efficiency: Annotated[float, PlainValidator(_efficiency, json_schema_input_type=float | str)] | None = (
        None
    )
    """Of the pump and its motor at this flow. Without it, the network's global efficiency counts."""


class PumpModel(NamedTuple):
    """A pump that can be bought."""

    name: str
    cost: float
    curve: tuple[tuple[float, float], ...]
    """Flows and heads, in order of flow."""
    efficiency: tuple[tuple[float, float], ...]
    """Flows and percentages, where they are given."""

    @property
    def design_flow(self) -> float:
        return PumpCurve.of(np.array(self.curve)).design_flow(np.array(self.efficiency).reshape(-1, 2))

    @property
    def last_flow(self) -> float:
        """Where its curve ends. EPANET draws one through a single point to twice that flow."""
        return 2 * self.curve[0][0] if len(self.curve) == 1 else self.curve[-1][0]


class _PumpTable(TableReader):
    """A supplier's table. A row with no name goes on with the pump above it."""

    def __init__(self, path: Path, context: Context) -> None:
        super().__init__(path, ColumnRules(_COLUMNS, context.network, path.name), context)
        self.lines: list[int] = []  # by row that is read
        self._name = ""

    def note_in(self, line: SheetRow, part: TableBlock) -> str:
        columns = [column for key, column in part.used.items() if key != "model"]
        has_figure = any(is_figure(line.at(column.position).text) for column in columns)
        is_sparse = sum(bool(line.at(column.position).text) for column in part.used.values()) < 2
        return line.text if is_sparse and not has_figure else ""

    def counted(self, records: list[Record]) -> list[Record]:
        for record in records:
            if record.concealment:
                self.warn(record, f"is {record.concealment}, so it was left out.")
        return [record for record in records if not record.concealment]

    def keys(self, record: Record) -> dict[str, str]:
        keys = self.filled_keys(record)
        self._name = keys.pop("model", self._name)
        self.lines.append(record.line.number)
        return keys | {"name": self._name} if self._name else keys


def _pump_catalog(value: object, info: ValidationInfo) -> list[PumpModel]:
    context = context_of(info)
    if isinstance(value, str):
        table = _PumpTable(context.table_path(value), context)
        rows = table.read(PumpRow)
        return _models(rows, lambda row, cause: table.report(table.lines[row], cause))
    if not isinstance(value, list) or not value:
        raise ValueError(
            "list the pumps, as [{name: A, flow: 5 L/s, head: 60 m, cost: 4000}], or name a table"
        )
    rows = TypeAdapter(list[PumpRow]).validate_python(value, context=context)
    return _models(rows, lambda row, cause: context.report(line_of(value, row), cause))


def _models(rows: list[PumpRow], report: Callable[[int, str], None]) -> list[PumpModel]:
    """The pumps, from the least power to the most. `report` is told of each mistake and its row."""
    by_name: dict[str, list[int]] = {}
    for place, row in enumerate(rows):
        by_name.setdefault(row.name, []).append(place)
    models = []
    for name, places in by_name.items():
        places.sort(key=lambda place: rows[place].flow)
        own = [rows[place] for place in places]
        if mistake := _mistake_in(own):
            report(places[mistake[0]], f"pump {name} {mistake[1]}")
            continue
        cost = next(row.cost for row in own if row.cost is not None)
        efficiency = tuple((row.flow, row.efficiency) for row in own if row.efficiency is not None)
        models.append(PumpModel(name, cost, tuple((row.flow, row.head) for row in own), efficiency))
    if len(models) < len(by_name):
        raise Reported
    return sorted(models, key=lambda model: max(flow * head for flow, head in model.curve))


def _mistake_in(rows: list[PumpRow]) -> tuple[int, str] | None:
    """The first mistake in the rows of one pump, which are in order of flow; and the row that has it."""
    prices = [(place, row.cost) for place, row in enumerate(rows) if row.cost is not None]
    if not prices:
        return 0, "has no cost"
    for place, price in prices:
        if price != prices[0][1]:
            return (
                place,
                "has two costs; rows with one name are points of one curve, so give each pump its own",
            )
    for place, row in enumerate(rows):
        if row.flow < 0 or row.head < 0:
            return place, "has a flow or a head below 0"
        if row.efficiency == 0 and row.flow and row.head:
            return place, "has an efficiency of 0 where it does work"
    if len(rows) == 1 and not (rows[0].flow and rows[0].head):
        return 0, "has only one point, so its flow and its head must both be above 0"
    for place, (less, more) in enumerate(pairwise(rows), 1):
        if more.flow == less.flow:
            return place, f"has two rows for a flow of {short(more.flow)}"
        if more.head >= less.head:
            heads = f"{short(less.head)} to {short(more.head)}"
            return place, (
                f"has a curve that does not fall: its head goes from {heads} as the flow grows. EPANET needs "
                "less head at each greater flow, so leave out the points before the highest head"
            )
    if PumpCurve.of(np.array([(row.flow, row.head) for row in rows])).exponent > _STEEPEST_EXPONENT:
        return len(rows) - 1, "has a curve that EPANET cannot fit to three points; add a fourth"
    return None


def _is_a_pump(link: int, info: ValidationInfo) -> int:
    network = context_of(info).network
    if network.link_kind[link] != LinkKind.PUMP:
        name = network.link_ids[link]
        raise ValueError(
            f"'{name}' is a {network.link_noun(name)}. Draw a pump in EPANET, with any curve, and name that"
        )
    return link


def _duty_range(value: object) -> tuple[float, float]:
    figures = [split_quantity(str(each)) for each in value] if isinstance(value, list) else []
    shares = [number / 100 for number, unit in figures if unit == "%"]
    if len(figures) != 2 or len(shares) != 2 or not 0 <= shares[0] < shares[1]:
        raise ValueError("give the least and the most, as [70 %, 120 %]")
    return shares[0], shares[1]


class PumpOffer(Section):
    """What may be put in the place of one of the file's pumps."""

    pump: Annotated[int, one_id("link"), AfterValidator(_is_a_pump)]
    """The pump in the file. Its controls and its speed stay."""
    catalog: Annotated[
        list[PumpModel], PlainValidator(_pump_catalog, json_schema_input_type=list[PumpRow] | str)
    ]
    """The pumps that can be bought: a list, or a table of name, flow, head, cost and perhaps efficiency."""
    keep: bool = False
    """The file's pump exists, and may stay at no cost."""
    optional: bool = False
    """There need be no pump here."""
    duty_range: Annotated[
        tuple[float, float], PlainValidator(_duty_range, json_schema_input_type=list[str])
    ] = PREFERRED_REGION
    """The least and the most that a new pump may deliver on average, as shares of its design flow."""

    @model_validator(mode="after")
    def _has_distinct_names(self) -> Self:
        names = [model.name.lower() for model in self.catalog]
        if taken := {"kept", "left out"}.intersection(names):
            raise ValueError(f"'{taken.pop()}' cannot be the name of a pump; use `keep` or `optional`")
        return self
