"""What one run breaks of the stated limits and of the rules that always hold."""

from dataclasses import dataclass

from referee.designs import TWIN, possible_pipes
from referee.paths import behind_closed_links, beyond_help, joined_by_optional_pipes, joined_by_pipes_left_out
from referee.town import FULL_DEMAND_PRESSURE

AT_LEAST, AT_MOST = 1, -1
HEAD_NOISE = 0.5e-3
_VELOCITY_NOISE = 0.1e-3
_REFILL_WITHIN = 0.5e-3


@dataclass(frozen=True)
class Breach:
    limit: str
    place: str
    time: int
    excuse: str | None = None
    """waived, cut off, or None if the design is not feasible."""


def is_as_good(value, in_file, side, noise, leeway):
    """Whether a value is no worse than the file's worst.

    A place that a design leaves as it is has nothing to spare, so a strict judge asks only for less noise.
    """
    allowed = noise + leeway if leeway > 0 else noise / 5
    return any(side * (value - own) >= -allowed for own in in_file)


def breaches(situation, run, file, leeway):
    """`file` is the FileDesign."""
    may_waive = situation.town.keys.get("existing_violations") == "no_worse"
    for step in run.steps:
        in_file = file.steps_like(situation, step) if may_waive else []
        yield from _cut_off(situation, step, in_file)
        yield from _out_of_bounds(situation, step, in_file, leeway)
    if situation.case.get("refill"):
        yield from _not_refilled(situation, run, file.run(situation) if may_waive else None, leeway)


def _cut_off(situation, step, in_file):
    needs_water = situation.customers | situation.wells
    pipes = possible_pipes(situation.town)
    if step.cut_off & situation.named:
        needs_water |= situation.named & joined_by_pipes_left_out(situation, pipes, step)
    for name in sorted(step.cut_off & needs_water):
        if name in beyond_help(situation, pipes, step):
            yield Breach("supply", name, step.time, "cut off")
        elif _may_be_cut_off(situation, name, in_file):
            yield Breach("supply", name, step.time, "waived")
        else:
            yield Breach("supply", name, step.time)
    for name in sorted(step.cut_off & situation.named - needs_water):
        if name in behind_closed_links(situation.town, step):
            yield Breach("supply", name, step.time, "cut off")


def _may_be_cut_off(situation, name, in_file):
    return any(name in step.cut_off - joined_by_optional_pipes(situation, step) for step in in_file)


def _out_of_bounds(situation, step, in_file, leeway):
    for limit, reading, side, noise, bounds in _bounds(situation):
        for place, value in getattr(step, reading).items():
            stated = bounds.get(place.removesuffix(TWIN))
            if stated is None or side * (value - _bound(limit, stated, step, place)) >= -leeway:
                continue
            broken = [
                getattr(each, reading)[place]
                for each in in_file
                if place in getattr(each, reading)
                and side * (getattr(each, reading)[place] - _bound(limit, stated, each, place))
                < max(leeway, 0)
            ]
            is_waived = is_as_good(value, broken, side, noise, leeway)
            if reading == "pressure" and side == AT_LEAST and place in situation.customers | situation.wells:
                is_waived = is_waived or _may_be_cut_off(situation, place, in_file)  # any water beats none
            yield Breach(limit, place, step.time, "waived" if is_waived else None)


def _bound(limit, stated, step, place):
    """The bound on a reading, for the size that the pipe has in this run."""
    if isinstance(stated, list):
        size = step.open_links[place].diameter
        stated = next(band["limit"] for band in stated if size <= band.get("up_to", size))
    return stated * step.open_links[place].length / 1000 if limit == "max_headloss" else stated


def _bounds(situation):
    """For each limit: its name, what it reads, its side, the solver's noise, and its bound by place."""
    town, limits = situation.town, situation.limits
    yield "min_pressure", "pressure", AT_LEAST, HEAD_NOISE, limits["min_pressure"]
    yield "max_pressure", "pressure", AT_MOST, HEAD_NOISE, limits["max_pressure"]
    yield "min_velocity", "velocity", AT_LEAST, _VELOCITY_NOISE, limits["min_velocity"]
    yield "max_velocity", "velocity", AT_MOST, _VELOCITY_NOISE, limits["max_velocity"]
    yield "max_headloss", "headloss", AT_MOST, HEAD_NOISE, limits["max_headloss"]
    yield "min_level", "level", AT_LEAST, HEAD_NOISE, limits["min_level"]
    if town.is_pressure_driven and town.keys.get("full_demand", True):
        taps = [
            name
            for name in town.junctions
            if town.junctions[name].demand > 0 or name in situation.extra_demand
        ]
        yield "full_demand", "pressure", AT_LEAST, HEAD_NOISE, dict.fromkeys(taps, FULL_DEMAND_PRESSURE)


def _not_refilled(situation, run, file_run, leeway):
    end = run.steps[-1]
    for name, tank in situation.tanks.items():
        if is_as_good(end.level[name], [tank.level], AT_LEAST, _REFILL_WITHIN, leeway):
            continue
        in_file = [file_run.steps[-1].level[name]] if file_run else []
        is_waived = is_as_good(end.level[name], in_file, AT_LEAST, HEAD_NOISE, leeway)
        yield Breach("refill", name, end.time, "waived" if is_waived else None)


def beyond_their_class(town, design, run, leeway):
    surge, unit = town.keys.get("surge", "0 m").split()
    for name, work in design.laid.items():
        if work.pressure_class is None:
            continue
        for step in run.steps:
            pressures = [step.pressure.get(end, 0) for end in (work.pipe.start, work.pipe.end)]
            added = float(surge) * (max(pressures) / 100 if unit == "%" else 1)
            if max(pressures) + added > work.pressure_class + leeway:
                yield Breach("pressure_class", name, step.time)
