"""The answer in a few sentences, for the terminal and for the top of the report."""

import math
from collections.abc import Iterator, Mapping

from epaopt.errors import amount, many, some
from epaopt.results import Effort, Result, SensorResult, SizingResult

SHARES = ("likelihood", "coverage", "exposure")


def figure(name: str, value: float | None, units: dict[str, str]) -> str:
    """An objective's value with its unit."""
    if value is None:
        return "none"
    if name in SHARES:
        return f"{value:.2%}"
    if name.endswith("cost"):
        return amount(value, units.get("cost", ""))
    return f"{amount(value)} {units.get(name, '')}".strip()


def scores_text(scores: Mapping[str, float | None], units: dict[str, str]) -> str:
    return ", ".join(
        f"{name.replace('_', ' ')} {figure(name, value, units)}" for name, value in scores.items()
    )


def sizing_summary(sizing: SizingResult, units: dict[str, str]) -> list[str]:
    """The first line is the answer."""
    if sizing.cost is None:
        return [
            "The network is not yet sized: its diameters are placeholders, so there is no design to score."
        ]
    cost = figure("cost", sizing.cost, units) + " at placeholder prices" * sizing.placeholder_prices
    if sizing.feasible:
        places = len({(each.node, each.link) for each in sizing.waived})
        but = f", but for {many(places, 'place')} where the file breaks one; there it is no worse" * bool(
            places
        )
        lines = [f"The design costs {cost} and meets every limit in EPANET{but}."]
    else:
        lines = [f"The design costs {cost} and is infeasible: it breaks {many(len(sizing.broken), 'limit')}."]
        lines += [f"{reading.text}." for reading in sizing.broken[:5]]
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
    if sizing.method:
        changed = sum(
            pipe.diameter != pipe.diameter_before or pipe.action in ("cleaned", "replaced")
            for pipe in sizing.pipes
        )
        there = sum(bool(pipe.diameter or not pipe.beside) for pipe in sizing.pipes)
        lines.append(f"{changed:,} of {many(there, 'pipe')} changed.")
    lines += [*_pumping_lines(sizing, units), *_hydrant_lines(sizing, units), *_closure_lines(sizing, units)]
    if sizing.feasible and sizing.binding:
        others = f", of {len(sizing.binding):,} that bind" if len(sizing.binding) > 1 else ""
        lines.append(f"The tightest limit{others}: {sizing.binding[0].text}.")
    measures = {name: getattr(sizing, name) for name in ("todini", "network_resilience", "min_surplus")}
    if sizing.todini is not None and (sizing.front or not sizing.waived):  # waived junctions have no surplus
        lines.append(f"Resilience: {scores_text(measures, units)}.")
    return lines + _search_lines(sizing, len(sizing.front), units)


def bound_sentence(sizing: SizingResult, units: dict[str, str]) -> str:
    if sizing.optimal:
        return "It is proven that no cheaper design meets the limits."
    if sizing.bound is not None and sizing.gap is not None:
        share, least = math.ceil(sizing.gap * 1000) / 1000, figure("cost", math.floor(sizing.bound), units)
        return f"No design that meets the limits can be more than {share:.1%} cheaper (under {least})."
    if sizing.why_no_bound:
        return f"There is no bound on how much cheaper a design could be: {sizing.why_no_bound}."
    return ""


def sensor_summary(sensors: SensorResult, units: dict[str, str]) -> list[str]:
    places = sensors.nodes + sensors.links
    kind = ("on link" if sensors.links else "at node") + "s" * (len(places) > 1)
    where = f" {kind} {some(places, 20)}" if places else ""
    priced = "" if sensors.cost is None else f", costing {figure('cost', sensors.cost, units)}"
    of_leaks = sensors.model == "leaks"
    sensor, event = ("pressure logger", "leak") if of_leaks else ("sensor", "event")
    lines = [f"{many(len(places), sensor).capitalize()}{where}{priced}."]
    over = f" over {many(sensors.events, event)}" if sensors.events else ""
    lines.append(f"Scores{over}: {scores_text(sensors.scores, units)}.")
    if places and (bare := {name: value for name, value in sensors.without_sensors.items() if value}):
        lines.append(f"With no {sensor}s: {scores_text(bare, units)}.")
    if places and (spots := sensors.blind_spots):
        kind = "node" if spots[0].node else "pipe" if spots[0].link else "event"
        worst = some((str(spot.node or spot.link or spot.event) for spot in spots), 5)
        lines.append(f"Blind spots, the worst first: {kind} {worst}.")
    if sensors.optimal:
        lines.append("This layout is proven optimal.")
    elif sensors.bound is not None and sensors.gap is not None:
        bound = figure(sensors.objectives[0], sensors.bound, units)
        lines.append(f"No layout can do better than {bound}, a gap of {sensors.gap:.1%}.")
    if sensors.fresh_sample:
        ranges = (
            f"{name.replace('_', ' ')} {figure(name, each.low, units)} to {figure(name, each.high, units)}"
            for name, each in sensors.fresh_sample.items()
        )
        lines.append(f"On a fresh sample of events, with 95% confidence: {', '.join(ranges)}.")
    if (agreement := sensors.agreement) and of_leaks:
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
    return lines + _search_lines(sensors, len(sensors.front), units)


def summary(result: Result) -> dict[str, list[str]]:
    """Lines under headings; those with nothing to say are left out."""
    parts = {
        "Interrupted": ["The search was stopped early. This is the best that it had found."]
        * result.interrupted,
        "Pipes": sizing_summary(result.sizing, result.units) if result.sizing else [],
        "Sensors": sensor_summary(result.sensors, result.units) if result.sensors else [],
        "Assumptions": result.assumptions,
        "Warnings": result.warnings,
    }
    return {heading: lines for heading, lines in parts.items() if lines}


def headline(result: Result) -> str:
    parts = summary(result)
    return " ".join(parts[heading][0] for heading in ("Pipes", "Sensors") if heading in parts)


def _pumping_lines(sizing: SizingResult, units: dict[str, str]) -> Iterator[str]:
    def daily(energy: float | None, cost: float | None) -> str:
        return f"{figure('energy', energy, units)} kWh" + f", costing {figure('cost', cost, units)}" * (
            cost is not None
        )

    if pumping := sizing.pumping:
        was = f"; in the file's design, {daily(pumping.kwh_per_day_before, pumping.cost_per_day_before)}"
        day = (
            f"{pumping.hours:g} hours of pumping like this take" if pumping.hours else "A day's pumping takes"
        )
        has_before = bool(sizing.method) and pumping.kwh_per_day_before is not None
        yield f"{day} {daily(pumping.kwh_per_day, pumping.cost_per_day)}{was * has_before}."
    if sizing.whole_life_cost is not None:
        whole_life = figure("cost", sizing.whole_life_cost, units)
        yield f"With the years of pumping, the whole-life cost is {whole_life}."


def _passing(count: int, noun: str, failing: list[str]) -> str:
    but = f"; not {some(failing, 5)}" * bool(failing)
    return f"Of {many(count, noun)}, {count - len(failing):,} pass{but}"


def _hydrant_lines(sizing: SizingResult, units: dict[str, str]) -> Iterator[str]:
    if not (rows := sizing.hydrants):
        return
    line = _passing(len(rows), "hydrant", [row.node for row in rows if not row.passes])
    known = [
        ((row.available_flow or 0) / row.fire_flow, k)
        for k, row in enumerate(rows)
        if row.available_flow is not None
    ]
    if known:
        weakest = rows[min(known)[1]]
        most, wanted = (figure("flow", flow, units) for flow in (weakest.available_flow, weakest.fire_flow))
        line += f". The weakest, {weakest.node}, could draw {most}, against a fire flow of {wanted}"
    yield f"{line}."


def _closure_lines(sizing: SizingResult, units: dict[str, str]) -> Iterator[str]:
    if not (rows := sizing.closures):
        return
    line = _passing(len(rows), "closure", [row.pipe for row in rows if not row.passes])
    if cutting := [row for row in rows if row.cut_off]:
        worst = max(cutting, key=lambda row: len(row.cut_off))
        line += (
            f". {len(cutting):,} cut customers off, which no size can mend; the worst, pipe {worst.pipe}, "
            f"cuts off {many(len(worst.cut_off), 'junction')}"
        )
    yield f"{line}."


def _search_lines(effort: Effort, front: int, units: dict[str, str]) -> list[str]:
    lines = []
    if front:
        lines.append(
            f"This is point {effort.picked:,} of a front of {front:,}; epaopt pick lists the others."
        )
    if runs := effort.runs:
        name = effort.objectives[0]
        best, mean, std = (figure(name, value, units) for value in (runs.best, runs.mean, runs.std))
        lines.append(f"Over {len(runs.values)} runs: best {best}, mean {mean}, standard deviation {std}.")
    if effort.method:
        lines.append(f"Found by {effort.method} in {effort.seconds:.1f} s.")
    return lines
