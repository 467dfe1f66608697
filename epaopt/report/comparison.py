"""A design beside its alternatives, and beside its earlier revision: sentences, tables and maps."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from epaopt.errors import amount, many
from epaopt.report.figures import figure
from epaopt.report.plant import what_is_bought
from epaopt.report.table import Column, Table, cost_unit, table_of
from epaopt.report.themes import AMBER, BLUE, GREEN, PURPLE, RED, Theme, on_links, on_nodes
from epaopt.report.works import action, product
from epaopt.results import THIS_DESIGN, Alternative, Revision, SizingResult

TABLES = "revision", "alternatives", "alternative-quantities"
_MOST_TIGHTEST = 3
_ALIKE = 0.05  # the share by which two bores may differ and still count as about the same
_CAPACITY_POWER = 2.63  # of the bore, by Hazen and Williams


def in_brief(name: str, keys: list[str], sizing: SizingResult, units: dict[str, str]) -> Alternative:
    quantities: dict[str, float] = defaultdict(float)
    works = defaultdict(list)
    capacity: dict[str, float] = defaultdict(float)
    first_piece = {each.second: each.pipe for each in sizing.splits}
    for pipe in sorted(sizing.pipes, key=lambda pipe: pipe.diameter):
        own = pipe.beside or first_piece.get(pipe.pipe, pipe.pipe)
        if pipe.pipe not in first_piece:
            capacity[own] += pipe.diameter**_CAPACITY_POWER
        if pipe.action == "cleaned":
            quantities[f"Cleaning of {product(pipe, units)}"] += pipe.length
        elif pipe.action in ("new", "replaced"):
            quantities[product(pipe, units)] += pipe.length
        if pipe.diameter and pipe.action != "kept":
            works[own].append(f"{action(pipe)}: {product(pipe, units)}")
        elif not (pipe.diameter or pipe.beside):
            works[own].append(pipe.action)
    readings = sizing.broken or sizing.unmet or sizing.binding
    return Alternative(
        name=name,
        keys=keys,
        cost=sizing.cost,
        feasible=sizing.feasible,
        currency=units.get("cost", ""),
        whole_life_cost=sizing.whole_life_cost,
        failing=sizing.failing,
        kwh_per_day=sizing.pumping.kwh_per_day if sizing.pumping else None,
        tightest=[reading.text for reading in readings[:_MOST_TIGHTEST]],
        quantities=dict(quantities),
        plant=[what_is_bought(row) for row in sizing.plant if row.is_work],
        works={pipe: ", and ".join(sorted(done)) for pipe, done in works.items()},
        bores={pipe: round(capacity[pipe] ** (1 / _CAPACITY_POWER), 3) for pipe in works},
    )


def comparison_lines(sizing: SizingResult, units: dict[str, str]) -> Iterator[str]:
    """A sentence on the earlier revision, and one for each alternative."""
    if sizing.revision:
        yield _revision_sentence(sizing.revision)
    for each in sizing.alternatives:
        if each.failure or each.cost is None:
            yield f"The alternative '{each.name}' has no design that meets the limits."
            continue
        line = (
            f"The alternative '{each.name}' costs "
            f"{figure('cost', each.cost, units | {'cost': each.currency})}"
        )
        more = _more_than(each.cost, sizing.cost, each, units)
        if more:
            line += f", which is {amount(abs(more), each.currency)} {'more' if more > 0 else 'less'}"
        if each.whole_life_cost is not None:
            line += f", and {amount(each.whole_life_cost, each.currency)} over its whole life"
        if each.failing:
            line += f". It leaves {many(each.failing, 'need')} failing"
        yield f"{line}."


def comparison_tables(sizing: SizingResult, units: dict[str, str]) -> Iterator[Table]:
    cost = cost_unit(units)
    if sizing.revision:
        columns = [
            Column("id", "ID"),
            Column("change", "Change"),
            Column("before", "Before"),
            Column("after", "Now"),
            Column("length", "Length", units["length"], 1),
            Column("cost", "Cost now", cost, 0),
            Column("kind", "Kind"),
        ]
        table = table_of("revision", "Changes in this revision", sizing.revision.changes, columns, "either")
        yield table._replace(theme=_revision_title(sizing.revision))
    if not sizing.alternatives:
        return
    designs = [in_brief(THIS_DESIGN, [], sizing, units), *sizing.alternatives]
    yield _side_by_side(designs, units)
    designs = [each for each in designs if each.quantities and not each.failure]
    columns = [Column(each.name, each.name, units["length"], 0, adds_up=True) for each in designs]
    products = dict.fromkeys(name for each in designs for name in each.quantities)
    rows = [[name, *(each.quantities.get(name) for each in designs)] for name in products]
    yield Table(
        "alternative-quantities", "Quantities of each", [Column("product", "Product"), *columns], rows
    )


def comparison_themes(sizing: SizingResult, units: dict[str, str]) -> Iterator[Theme]:
    if sizing.revision:
        yield _revision_theme(sizing.revision)
    if not sizing.alternatives:
        return
    own = in_brief(THIS_DESIGN, [], sizing, units)
    in_file = {pipe.pipe: pipe.diameter_before for pipe in sizing.pipes}
    for other in sizing.alternatives:
        if other.failure:
            continue
        members = defaultdict(list)
        for pipe in own.works | other.works:
            here = own.works.get(pipe, "kept")
            there = other.works.get(pipe, "kept")
            if here != there:
                bores = (each.bores.get(pipe, in_file.get(pipe, 0.0)) for each in (own, other))
                members[_comparative(*bores)].append((pipe, f"here, {here}; there, {there}"))
        marks = [
            on_links("larger there", RED, "solid", members["larger"]),
            on_links("smaller there", BLUE, "longdash", members["smaller"]),
            on_links("other work, of about the same bore", AMBER, "dot", members["alike"]),
        ]
        yield Theme(_differences_title(other), marks)


def differences_themes(sizing: SizingResult) -> list[str]:
    """The names of the maps of the alternatives."""
    return [_differences_title(other) for other in sizing.alternatives if not other.failure]


def _differences_title(other: Alternative) -> str:
    return f"How '{other.name}' differs"


def _comparative(here: float, there: float) -> str:
    if abs(there - here) <= _ALIKE * max(here, there):
        return "alike"
    return "larger" if there > here else "smaller"


def _more_than(
    theirs: float | None, ours: float | None, other: Alternative, units: dict[str, str]
) -> float | None:
    """None if the two cannot be compared."""
    if theirs is None or ours is None or other.failure or other.currency != units.get("cost", ""):
        return None
    return round(theirs) - round(ours)


def _side_by_side(designs: list[Alternative], units: dict[str, str]) -> Table:
    has_one_currency = len({each.currency for each in designs if each.cost is not None}) == 1
    cost = cost_unit(units) if has_one_currency else None
    columns = [
        Column("name", "Design"),
        Column("cost", "Cost", cost, 0),
        Column("currency", "Currency"),
        Column("more", "More than this design", cost, 0),
        Column("whole_life_cost", "Whole-life cost", cost, 0),
        Column("length", "Pipe with works", units["length"], 0),
        Column("kwh_per_day", "kWh a day", None, 0),
        Column("verdict", "Limits"),
        Column("plant", "Pumps, tanks and valves"),
        Column("tightest", "The tightest limits"),
    ]
    rows = []
    for each in designs:
        cells: dict[str, Any] = {"name": each.name, "verdict": "no design", "tightest": each.why_it_fails}
        if not each.failure:
            cells = vars(each) | {
                "currency": None if has_one_currency else each.currency,
                "more": None if each is designs[0] else _more_than(each.cost, designs[0].cost, each, units),
                "length": sum(each.quantities.values()),
                "verdict": f"{many(each.failing, 'need')} failing" if each.failing else "met",
                "plant": "; ".join(each.plant),
                "tightest": ". ".join(each.tightest),
            }
        rows.append([cells.get(column.key) for column in columns])
    return Table("alternatives", "Alternatives", columns, rows)


def _revision_sentence(revision: Revision) -> str:
    counts: dict[tuple[str, str], int] = defaultdict(int)
    for each in revision.changes:
        counts[each.kind, each.change] += 1
    changes = ", ".join(f"{many(count, kind)} {change}" for (kind, change), count in counts.items())
    line = f"Since {revision.previous}: {changes or 'nothing has changed'}."
    if revision.ordered:
        line += f" The cost includes the {many(len(revision.ordered), 'pipe')} already ordered."
    return line


def _revision_title(revision: Revision) -> str:
    return f"Changes since {revision.previous}"


def _revision_theme(revision: Revision) -> Theme:
    links = defaultdict(list)
    tanks = []
    for each in revision.changes:
        member = each.id, f"before, {each.before or 'not there'}; now, {each.after or 'not there'}"
        if each.kind == "tank":
            tanks.append(member)
        else:
            links[each.change].append(member)
    marks = [
        on_links("ordered", "#55616d", "solid", ((pipe, "already ordered") for pipe in revision.ordered)),
        on_links("added", GREEN, "solid", links["added"]),
        on_links("larger", RED, "longdash", links["larger"]),
        on_links("smaller", BLUE, "dash", links["smaller"]),
        on_links("changed", AMBER, "dashdot", links["changed"]),
        on_links("removed", PURPLE, "dot", links["removed"]),
        on_nodes("tank changed", AMBER, "diamond-open", tanks),
    ]
    return Theme(_revision_title(revision), marks)
