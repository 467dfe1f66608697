"""What is said and shown of the pumps, tanks and valves that were chosen, and of the pipes that are split."""

from collections.abc import Iterator

from epaopt.errors import many, some
from epaopt.report.figures import figure
from epaopt.report.table import Column, Table, cost_unit
from epaopt.results import Design, PlantResult, SizingResult

_MOST_SENTENCES = 8


def what_is_bought(row: PlantResult) -> str:
    """Its line in the bill."""
    if row.kind == "valve":
        where = f"on pipe {row.pipe}, from node {row.inlet}" if row.pipe else row.id
        return f"Reducing valve {where}, set to {row.choice}"
    return f"{row.kind.capitalize()} {row.id}: {row.choice}"


def plant_in_brief(design: Design) -> str:
    """What sets one point of a front apart from the others."""
    return "; ".join(f"{row.id} {row.choice}" for row in design.plant if row.is_work)


def plant_lines(sizing: SizingResult, units: dict[str, str]) -> Iterator[str]:
    """A sentence for each item that is bought, and one for those that are not."""
    works = [row for row in sizing.plant if row.is_work]
    for row in works[:_MOST_SENTENCES]:
        price = f", for {figure('cost', row.cost, units)}" if row.cost else ""
        phase = f", in phase '{row.phase}'" if row.phase else ""
        yield f"{what_is_bought(row)}{price}{phase}."
    if len(works) > _MOST_SENTENCES:
        yield f"The table of plant has {len(works) - _MOST_SENTENCES:,} more."
    for action, verb in (("kept", "Keep"), ("left out", "Leave out")):
        if names := some(f"{row.kind} {row.id}" for row in sizing.plant if row.action == action):
            yield f"{verb} {names}."
    if sizing.splits:
        are = "is" if len(sizing.splits) == 1 else "are"
        yield (
            f"{many(len(sizing.splits), 'pipe')} {are} laid in two sizes: "
            f"{some(each.pipe for each in sizing.splits)}."
        )


def plant_tables(sizing: SizingResult, units: dict[str, str]) -> Iterator[Table]:
    columns = [
        Column("id", "ID"),
        Column("choice", "Choice"),
        Column("pipe", "On pipe"),
        Column("inlet", "From node"),
        Column("cost", "Cost", cost_unit(units), 0, adds_up=True),
        Column("phase", "Phase"),
        Column("reason", "Why it is needed"),
        Column("kind", "Kind"),
    ]
    rows = [[getattr(row, column.key) for column in columns] for row in sizing.plant]
    yield Table("plant", "Pumps, tanks and valves", columns, rows, "either")

    pipes = {pipe.pipe: pipe for pipe in sizing.pipes}
    columns = [
        Column("pipe", "Pipe"),
        Column("diameter", "Inner diameter", units["diameter"], 1),
        Column("length", "For a length of", units["length"], 2),
        Column("joint", "Up to node"),
        Column("second", "Then as pipe"),
        Column("second_diameter", "Of inner diameter", units["diameter"], 1),
        Column("second_length", "For the other", units["length"], 2),
    ]
    rows = [
        [
            each.pipe,
            pipes[each.pipe].diameter,
            each.length,
            each.joint,
            each.second,
            pipes[each.second].diameter,
            pipes[each.second].length,
        ]
        for each in sizing.splits
    ]
    yield Table("splits", "Pipes in two sizes", columns, rows, "link")


def beyond_an_import(sizing: SizingResult, most: int) -> Iterator[str]:
    """The plant and the joints, which neither of EPANET's windows can import."""
    changed = [f"{row.kind} {row.id} ({row.choice})" for row in sizing.plant if row.action != "kept"]
    if changed:
        yield (
            "An import cannot change pumps, tanks or valves, and the sizes are wrong without them. Open the "
            f".opt.inp file, which has these: {some(changed, most)}."
        )
    if sizing.splits:
        yield (
            "An import cannot split pipes, and gives these their larger size all along. The .opt.inp "
            f"file has their joints: {some((each.pipe for each in sizing.splits), most)}."
        )
