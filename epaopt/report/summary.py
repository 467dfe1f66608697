"""The answer in a few sentences, for the terminal and for the top of the report."""

import math
from collections.abc import Iterator
from dataclasses import replace

from epaopt.errors import amount, many, some
from epaopt.report.comparison import comparison_lines
from epaopt.report.figures import figure, scores_text, shown_units
from epaopt.report.headline import FAILS, reasons, verdict_sentence, without_a_sidecar
from epaopt.report.health import health_summary
from epaopt.report.plan import plan_lines, proof_sentence
from epaopt.report.plant import plant_lines
from epaopt.report.scenario import beyond_a_scenario
from epaopt.results import (
    BASE_CASE,
    SPLIT_TOLERANCE,
    Result,
    SearchRecord,
    SensorResult,
    SizingResult,
    in_load_case,
)

INTERRUPTED = "The search was stopped early. This is the best that it had found."
_MOST_LINES = {"Assumptions": 5, "Warnings": 8}  # in the terminal
_MOST_PROJECTS = 5  # in the terminal
_MOST_PUMPING = 3  # load cases, besides the base


def sizing_summary(result: Result, units: dict[str, str]) -> list[str]:
    """The sentences about a design. The first is the answer."""
    sizing = result.sizing
    assert sizing
    if sizing.cost is None:
        return [
            "The network is not yet sized: its diameters are placeholders, so there is no design to score."
        ]
    lines = [
        verdict_sentence(sizing, units),
        *plan_lines(sizing, units),
        *without_a_sidecar(result),
        *reasons(sizing),
    ]
    if sizing.placeholder_prices:
        lines.append("Put your own prices in the sidecar before you rely on the design or compare its cost.")
    elif sizing.saving and sizing.file_cost:
        share = abs(sizing.saving) / sizing.file_cost
        side = "less" if sizing.saving > 0 else "more"
        lines.append(
            f"That is {share:.1%} {side} than the file's design ({figure('cost', sizing.file_cost, units)}), "
            "comparing the two networks as if both were built new."
        )
    lines += filter(None, [bound_sentence(sizing, units)])
    lines += [
        *comparison_lines(sizing, units),
        *_pumping_lines(result, sizing, units),
        *_hydrant_lines(sizing, units),
        *_closure_lines(sizing, units),
        *_buildability_lines(sizing),
    ]
    return lines


def _design_lines(sizing: SizingResult, units: dict[str, str]) -> list[str]:
    """The sentences for the terminal that say what the report shows in tables."""
    lines = []
    if sizing.method:
        seconds = {each.second for each in sizing.splits}
        pipes = [pipe for pipe in sizing.pipes if pipe.pipe not in seconds]
        changed = sum(
            pipe.diameter != pipe.diameter_before or pipe.action in ("cleaned", "replaced") for pipe in pipes
        )
        there = sum(bool(pipe.diameter or not pipe.beside) for pipe in pipes)
        if not sizing.revision:  # or else the changes that matter are since that
            lines.append(f"{changed:,} of {many(there, 'pipe')} changed.")
        lines += plant_lines(sizing, units)
        lines += _project_lines(sizing, units)
    if sizing.feasible and sizing.binding:
        others = f", of {len(sizing.binding):,} that bind" if len(sizing.binding) > 1 else ""
        lines.append(f"The tightest limit{others}: {sizing.binding[0].text}.")
    return lines


def _project_lines(sizing: SizingResult, units: dict[str, str]) -> Iterator[str]:
    """The dearest projects. A network that is all new is one project, of which there is nothing to say."""
    projects = sizing.projects
    if len(projects) == 1 and all(pipe.action != "kept" for pipe in sizing.pipes):
        return
    if len(projects) > _MOST_PROJECTS:
        which = "first" if sizing.is_a_plan else "dearest"
        yield f"The works are at {len(projects):,} sites. The {which} {_MOST_PROJECTS}:"
    for each in projects[:_MOST_PROJECTS]:
        pipes = f"{'pipe' if len(each.pipes) == 1 else 'pipes'} {some(each.pipes, 3)}"
        size = f"{amount(round(each.length))} {units['length']}, for {figure('cost', each.cost, units)}"
        name = f"{each.name}, in phase '{each.phase}'" if each.phase else each.name
        yield f"{name}: {pipes}; {size}. {each.reason or ''}".rstrip()


def _buildability_lines(sizing: SizingResult) -> Iterator[str]:
    found = sizing.buildability
    if not (found and sizing.method):
        return
    if found.mixed_streets and not sizing.splits:
        yield (
            f"The size changes along {found.mixed_streets:,} of {many(found.streets, 'street')} "
            "with new pipes. For one size to a street, write `groups: streets`."
        )
    if found.bulges:
        are = "is larger than what feeds it" if found.bulges == 1 else "are larger than what feeds them"
        yield f"{many(found.bulges, 'new pipe')} {are}. To forbid that, write `taper: everywhere`."


def resilience_lines(sizing: SizingResult, units: dict[str, str]) -> list[str]:
    measures = {name: getattr(sizing, name) for name in ("todini", "network_resilience", "min_surplus")}
    if sizing.todini is None or (sizing.waived and not sizing.front):  # waived junctions have no surplus
        return []
    return [f"Resilience: {scores_text(measures, units)}."]


def bound_sentence(sizing: SizingResult, units: dict[str, str]) -> str:
    """What is proven about cheaper designs, or why nothing is; empty if no bound was sought."""
    meets = "keeps to the limits and waivers" if sizing.unmet else "meets the limits"
    if sizing.optimal and sizing.is_a_plan:
        return proof_sentence(sizing)
    if sizing.optimal and sizing.gap:
        return (
            f"It is proven that no cheaper design {meets}, to within the {SPLIT_TOLERANCE:.2%} of rounding "
            "the lengths."
        )
    if sizing.optimal:
        cheaper = "cheaper design" if sizing.whole_life_cost is None else "design of a lower whole-life cost"
        return f"It is proven that no {cheaper} {meets}."
    if sizing.bound and sizing.gap is not None:
        share = math.ceil(sizing.gap * 1000) / 1000
        least = figure("cost", math.floor(sizing.bound), units)
        return f"No design that {meets} can be more than {share:.1%} cheaper (under {least})."
    if sizing.why_no_bound:
        return f"There is no bound on how much cheaper a design could be: {sizing.why_no_bound}."
    return ""


def sensor_summary(sensors: SensorResult, units: dict[str, str]) -> list[str]:
    places = sensors.nodes + sensors.links
    kind = "on link" if sensors.links else "at node"
    if len(places) > 1:
        kind += "s"
    where = f" {kind} {some(places, 20)}" if places else ""
    priced = "" if sensors.cost is None else f", costing {figure('other_cost', sensors.cost, units)}"
    of_leaks = sensors.model == "leaks"
    sensor = "pressure logger" if of_leaks else "sensor"
    event = "leak" if of_leaks else "event"
    lines = [f"{many(len(places), sensor).capitalize()}{where}{priced}."]
    over = f" over {many(sensors.events, event)}" if sensors.events else ""
    lines.append(f"Scores{over}: {scores_text(sensors.scores, units)}.")
    bare = {name: value for name, value in sensors.without_sensors.items() if value}
    if places and bare:
        lines.append(f"With no {sensor}s: {scores_text(bare, units)}.")
    spots = sensors.blind_spots
    if places and spots:
        kind = "pipe" if spots[0].kind == "link" else spots[0].kind
        worst = some((str(spot.node or spot.link or spot.event) for spot in spots), 5)
        lines.append(f"Blind spots, the worst first: {kind} {worst}.")
    if sensors.optimal:
        lines.append("This layout is proven optimal.")
    elif sensors.bound is not None and sensors.gap is not None:
        bound = figure(sensors.objectives[0], sensors.bound, units)
        lines.append(f"No layout can do better than {bound}, a gap of {sensors.gap:.1%}.")
    return lines


def sensor_checks(sensors: SensorResult, units: dict[str, str]) -> list[str]:
    """How far the scores may be trusted, and what else was looked at."""
    lines = []
    of_leaks = sensors.model == "leaks"
    if sensors.fresh_sample:
        ranges = (
            f"{name.replace('_', ' ')} {figure(name, each.low, units)} to {figure(name, each.high, units)}"
            for name, each in sensors.fresh_sample.items()
        )
        lines.append(f"On a fresh sample of events, with 95% confidence: {', '.join(ranges)}.")
    agreement = sensors.agreement
    if agreement and of_leaks:
        lines.append(
            f"EPANET, replaying {many(agreement.events, 'leak')}, agrees on {agreement.share:.1%} of the "
            "nodes as to whether they see it."
        )
    elif agreement:
        lines.append(
            f"EPANET's own quality solver, replaying {many(agreement.events, 'event')}, agrees on "
            f"{agreement.share:.1%} of first detections."
        )
    if sensors.unseen_dead_ends:
        lines.append(
            f"Dead ends with no demand, which this model cannot see: {some(sensors.unseen_dead_ends)}."
        )
    if sensors.alternatives:
        lines.append(f"{many(len(sensors.alternatives), 'other layout')} found to be as good.")
    for fraction, layout in sensors.by_water_fraction.items():
        lines.append(
            f"At a water fraction of {fraction}: {scores_text(layout.scores, units)} "
            f"with {some(layout.nodes)}."
        )
    lines += [f"Compared, {name}: {scores_text(scores, units)}." for name, scores in sensors.compared.items()]
    return lines


def as_shown(result: Result) -> Result:
    """A health check with no sidecar shows nothing that rests on made-up prices and limits."""
    if result.health and not result.has_sidecar:
        return replace(result, sizing=None, sensors=None, sensor_studies=[])
    return result


def summary(result: Result) -> dict[str, list[str]]:
    """The summary's lines, by heading. Headings with nothing to say are left out."""
    sizing = result.sizing
    units = shown_units(result)
    has_searched = any(task.method for task in (sizing, *result.studies) if task)
    parts = {
        "Fails": [FAILS, *result.failure.splitlines()] if result.failure else [],
        "Interrupted": [INTERRUPTED] if result.interrupted else [],
        "Health": health_summary(result.health) if result.health else [],
        "Pipes": [],
        **{sensor_heading(result, study): _study_lines(study, units) for study in result.studies},
        "Assumptions": result.assumptions,
        "After an import of the .scn file": beyond_a_scenario(result) if has_searched else [],
        "Warnings": result.warnings,
    }
    if sizing:
        parts["Pipes"] += sizing_summary(result, units) + _design_lines(sizing, units)
        if sizing.front or not sizing.method:  # otherwise nobody asked about it
            parts["Pipes"] += resilience_lines(sizing, units)
        parts["Pipes"] += search_lines(sizing, len(sizing.front), units)
    return {heading: lines for heading, lines in parts.items() if lines}


def sensor_heading(result: Result, study: SensorResult) -> str:
    return f"Sensors: {study.name}" if len(result.studies) > 1 else "Sensors"


def _study_lines(study: SensorResult, units: dict[str, str]) -> list[str]:
    return (
        sensor_summary(study, units)
        + sensor_checks(study, units)
        + search_lines(study, len(study.front), units)
    )


def brief(result: Result, written: list[str]) -> dict[str, list[str]]:
    """The summary, cut short, with the files `written` and then the warnings at its end.

    For the terminal, where the eye falls on the last lines. The report has whatever is cut.
    """
    parts = summary(result)
    for heading, most in _MOST_LINES.items():
        lines = parts.get(heading, [])
        if written and len(lines) > most + 1:
            parts[heading] = [*lines[:most], f"The report has {len(lines) - most:,} more."]
    last = {"Wrote": written, "Warnings": parts.pop("Warnings", [])}
    return parts | {heading: lines for heading, lines in last.items() if lines}


def headline(result: Result) -> str:
    """The first line for each task, and what a run with no sidecar did."""
    parts = summary(result)
    headings = "Pipes", *(sensor_heading(result, study) for study in result.studies), "Health"
    first = [parts[heading][0] for heading in headings if heading in parts]
    return " ".join([*first[:1], *without_a_sidecar(result), *first[1:]])


def _pumping_lines(result: Result, sizing: SizingResult, units: dict[str, str]) -> Iterator[str]:
    def daily(energy: float | None, cost: float | None) -> str:
        used = f"{figure('energy', energy, units)} kWh"
        return used if cost is None else f"{used}, costing {figure('other_cost', cost, units)}"

    has_other_cases = any(fact.topic == "Load cases" and fact.name != BASE_CASE for fact in result.basis)
    base = sizing.pumping_by_case[:1]
    others = sizing.pumping_by_case[1:]
    for pumping in [*base, *sorted(others, key=lambda each: -each.kwh_per_day)[:_MOST_PUMPING]]:
        line = (
            f"{pumping.hours:g} hours of pumping like this take" if pumping.hours else "a day's pumping takes"
        )
        if has_other_cases:
            noun = sizing.closed_noun(pumping.closed)
            line = f"{in_load_case(pumping.load_case, pumping.closed, noun)}, {line}"
        if sizing.phases:
            line = f"by the last phase, {line}"
        line += f" {daily(pumping.kwh_per_day, pumping.cost_per_day)}"
        if sizing.method and pumping.kwh_per_day_before is not None:
            line += (
                f"; in the file's design, {daily(pumping.kwh_per_day_before, pumping.cost_per_day_before)}"
            )
        if abs(pumping.stored_kwh_per_day) > 0.01 * pumping.kwh_per_day:
            line += ". That is for the water that is used, without the net change in storage"
        yield f"{line[0].upper()}{line[1:]}."
    if sizing.whole_life_cost is not None:
        whole_life = figure("cost", sizing.whole_life_cost, units)
        yield f"With the years of pumping, the whole-life cost is {whole_life}."


def _passing(count: int, noun: str, failing: list[str], where: str = "") -> str:
    passing = count - len(failing)
    but = f"; not {some(failing, 5)}" if failing else ""
    return f"Of {many(count, noun)}, {passing:,} {'passes' if passing == 1 else 'pass'}{where}{but}"


def _hydrant_lines(sizing: SizingResult, units: dict[str, str]) -> Iterator[str]:
    rows = sizing.hydrants
    if not rows:
        return
    where = " in the last phase" if sizing.phases else ""
    line = _passing(len(rows), "hydrant", [row.node for row in rows if not row.passes], where)
    known = [
        ((row.available_flow or 0) / row.fire_flow, k)
        for k, row in enumerate(rows)
        if row.available_flow is not None
    ]
    if known:
        weakest = rows[min(known)[1]]
        most = figure("flow", weakest.available_flow, units)
        wanted = figure("flow", weakest.fire_flow, units)
        line += f". The weakest, {weakest.node}, could draw {most}, against a fire flow of {wanted}"
        if not weakest.passes and (weakest.available_flow or 0) >= weakest.fire_flow:
            line += ", but that goes by pressures alone"
    yield f"{line}."


def _closure_lines(sizing: SizingResult, units: dict[str, str]) -> Iterator[str]:
    rows = sizing.closures
    if not rows:
        return
    cutting = [row for row in rows if row.cut_off]
    where = " at the junctions that still have water" if cutting else ""
    line = _passing(len(rows), "closure", [row.pipe for row in rows if not row.passes], where)
    if cutting:
        worst = max(cutting, key=lambda row: len(row.cut_off))
        line += (
            f". {len(cutting):,} cut customers off; the worst, {worst.kind} {worst.pipe}, "
            f"cuts off {many(len(worst.cut_off), 'junction')}"
        )
    yield f"{line}."


def search_lines(effort: SearchRecord, front: int, units: dict[str, str]) -> list[str]:
    lines = []
    if front:
        lines.append(
            f"This is point {effort.picked:,} of a front of {front:,}; epaopt pick lists the others."
        )
    if runs := effort.runs:
        name = effort.objectives[0]
        best = figure(name, runs.best, units)
        mean = figure(name, runs.mean, units)
        std = figure(name, runs.std, units)
        lines.append(f"Over {len(runs.values)} runs: best {best}, mean {mean}, standard deviation {std}.")
    if effort.method:
        lines.append(f"Found by {effort.method} in {effort.seconds:.1f} s.")
    return lines
