"""The top of the report, in a client's words: what to build, what needs attention, and what terms mean."""

from collections import defaultdict

from epaopt.errors import amount, many, some
from epaopt.report.figures import figure, words
from epaopt.report.plant import plant_lines
from epaopt.report.summary import INTERRUPTED
from epaopt.report.table import rounded_together
from epaopt.report.works import action
from epaopt.results import PipeResult, Result, SensorResult, SizingResult

_VERBS = {"new": "Lay", "replaced": "Replace", "twinned": "Twin", "cleaned": "Clean", "left out": "Leave out"}
_MOST_NAMED = 8  # pipes in one line of what to build
MEANINGS = {
    "detection_time": "the time from the start of an event until a sensor detects it",
    "population": "the people made ill before then",
    "volume": "the contaminated water drawn before then",
    "mass": "the contaminant drawn before then",
    "extent": "the length of pipe contaminated before then",
    "likelihood": "the share of events, or of leaks, that some sensor detects",
    "coverage": "the share of the demand whose water a station can vouch for",
    "exposure": "the share of the people whom an event can be expected to reach",
    "search_length": "the pipe that is left to search, once it is known which loggers saw a leak",
    "todini": "the share of the sources' spare power that is left over at the taps",
    "network_resilience": "that spare power, counted for less where unlike pipes meet; more is safer",
    "min_surplus": "the least head that any junction has above its minimum",
}


def what_to_build(sizing: SizingResult, units: dict[str, str]) -> list[str]:
    """A sentence for each kind of work, with its length, sizes and cost."""
    lots: dict[str, list[PipeResult]] = defaultdict(list)
    for pipe in sizing.pipes:
        if pipe.diameter or not pipe.beside:
            lots[action(pipe)].append(pipe)
    costs = rounded_together([sum(pipe.cost for pipe in pipes) for pipes in lots.values()])
    cost_of = dict(zip(lots, costs, strict=True))
    lines = []
    for done, verb in _VERBS.items():
        if pipes := lots.get(done):
            line = f"{verb} {many(len(pipes), 'pipe')}"
            if len(pipes) <= _MOST_NAMED and len(lots) > 1:
                line += f" ({some(pipe.beside or pipe.pipe for pipe in pipes)})"
            if done != "left out":
                length = sum(pipe.length for pipe in pipes)
                sizes = sorted({pipe.diameter for pipe in pipes})
                span = " to ".join(dict.fromkeys(f"{size:g}" for size in (sizes[0], sizes[-1])))
                line += f": {amount(length)} {units['length']} of {span} {units['diameter']} bore"
                line += f", for {figure('cost', cost_of[done], units)}"
            lines.append(f"{line}.")
    lines += plant_lines(sizing, units)
    if sizing.site_cost and sizing.projects:
        charges = figure("cost", sizing.site_cost * len(sizing.projects), units)
        lines.append(f"Set up {many(len(sizing.projects), 'site')}, for {charges}.")
    if kept := lots.get("kept"):
        lines.append(f"Keep {'the other' if lines else 'all'} {many(len(kept), 'pipe')} as they are.")
    return lines


def attention(result: Result) -> list[str]:
    """What the reader must not overlook, and then the warnings."""
    lines = []
    if result.interrupted:
        lines.append(INTERRUPTED)
    if sizing := result.sizing:
        if sizing.still_failing:
            lines.append("The money does not mend everything. See What still fails, below.")
        elif sizing.unmet:
            lines.append(f"The design misses {many(len(sizing.unmet), 'limit')}. See Limits not met, below.")
        if emptied := dict.fromkeys(row.tank for row in sizing.tanks if row.empty_at is not None):
            lines.append(f"Tank {some(emptied)} runs empty. See Tanks, below.")
        if sizing.placeholder_prices:
            lines.append("The prices are placeholders, not quotations. So is every cost in this report.")
        if cutting := [row for row in sizing.closures if row.cut_off]:
            noun = "pipe" if all(row.kind == "pipe" for row in cutting) else "link"
            lines.append(
                f"Closing any of these {noun}s cuts customers off, which only another {noun} can mend: "
                f"{some(row.pipe for row in cutting)}."
            )
    if result.health:
        lines += result.health.left_out
    return lines + result.warnings


def gains(sensors: SensorResult, units: dict[str, str]) -> list[str]:
    """A sentence for each score, with what it gains over having no sensors."""
    lines = []
    for name in dict.fromkeys([*sensors.objectives, *sensors.scores]):
        now = sensors.scores[name]
        before = sensors.without_sensors.get(name)
        meaning = f" ({MEANINGS[name]})" if name in MEANINGS else ""
        line = f"{words(name).capitalize()}{meaning}: {figure(name, now, units)}"
        if before and now is not None and abs(now - before) > 1e-6 * before:
            side = "less" if now < before else "more"
            line += f", which is {abs(1 - now / before):.0%} {side} than with no sensors"
        elif before and now is not None:
            line += ", which is no better than with no sensors"
        lines.append(f"{line}.")
    return lines
