"""What else a design changes. It is set beside the file's own on the things that no limit covers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats
from epaopt.limits.limit import Limit
from epaopt.limits.pressure import MaxPressure
from epaopt.limits.velocity import MaxVelocity
from epaopt.network.codes import NodeKind
from epaopt.network.model import Network
from epaopt.network.simulation import Simulation
from epaopt.network.units import Quantity, short
from epaopt.results import Change
from epaopt.sizing.cases.the_file import file_simulation
from epaopt.sizing.evaluation.epanet.case_run import SimulationResult
from epaopt.sizing.evaluation.epanet.operation import Operation, operation
from epaopt.sizing.explanation.confirming.confirmation import Confirmation

# What counts as markedly worse.
_MORE_ENERGY = 1.1  # times the file's
_OFF_ITS_CURVE = 0.3  # a pump's flow is this far from its design flow, as a share of that,
_FURTHER_OFF = 0.15  # and this much further than in the file
_RESTS = 0.99  # a pump that runs for less than this share of the time has a rest
_LESS_TURNOVER = 0.6  # a tank's turnover is less than this times the file's,
_ANY_TURNOVER = 0.02  # which was above this share of its volume a day
_SHIFT_IN_SUPPLY = 0.15  # at one source, as a share of all the water supplied
HIGH_VELOCITY = 3, "m/s"  # a velocity is above this,
_FASTER = 1.25  # and above this times the file's
_HIGH_PRESSURE = 50, "m"  # a pressure is above this,
_HIGHER_BY = 5, "m"  # above the file's by this much,
_HIGHER = 1.1  # and above this times the file's


class _PeakComparison(NamedTuple):
    """The highest velocities or pressures, in the file and in the design."""

    quantity: str  # as it is in the name of its limit
    unit: str
    noun: str  # for a place
    names: list[str]  # by place, like the next three
    before: Floats
    after: Floats  # over the load cases that set no limit there
    is_worse: Bools
    highest_before: float  # anywhere, like the next
    highest_after: float


def side_effects(file_run: Confirmation, confirmed: Confirmation) -> list[Change]:
    """The changes in how the base case runs, and in the highest velocity and pressure of any case."""
    study = confirmed.study
    network = file_run.network
    base = study.cases[0].conditions
    before = operation(file_simulation(network, study.pipe_sizes.may_close, base))
    after = operation(Simulation(confirmed.network, base))
    tanks_left_out = {
        row.id for row in confirmed.works.plant if row.kind == "tank" and row.action == "left out"
    }
    plant = [
        *_energy(network, before, after),
        *_pumps(network, before, after),
        *_pump_hours(network, before, after),
        *(each for each in _tanks(network, before, after) if each.place not in tanks_left_out),
    ]
    sources = list(_sources(network, before, after))
    if study.settings.load_cases:
        plant = [_of_the_base_case(change) for change in plant]
        sources = [_of_the_base_case(change) for change in sources]
    return [*plant, _velocity(file_run, confirmed), *_pressure(file_run, confirmed), *sources]


def highest_where_unlimited(
    run_results: list[SimulationResult], kind: type[Limit], peaks: list[Floats]
) -> Floats:
    """By node or link, the highest value among the load cases that set no limit of this kind there.

    `peaks` has the values of each load case. The result is -inf where every case sets a limit.
    """
    highest = np.full(len(peaks[0]), -np.inf)
    for run_result, values in zip(run_results, peaks, strict=True):
        limited = run_result.case.rows.element[run_result.case.of_kind(kind)]
        is_free = ~np.isin(np.arange(len(values)), limited)
        highest[is_free] = np.fmax(highest, values)[is_free]
    return highest


def _of_the_base_case(change: Change) -> Change:
    return replace(change, text=f"In the base case, {change.text[0].lower()}{change.text[1:]}")


def _change(
    what: str,
    opening: str,
    *,
    before: float,
    after: float,
    unit: str,
    is_worse: bool,
    place: str | None = None,
) -> Change:
    """A change, with a sentence that goes on from `opening` to the two figures."""
    before = float(before)
    after = float(after)
    if unit.startswith("%"):
        figures = f"{_figure(after)}{unit}, against {_figure(before)}%"
    else:
        figures = f"{_figure(after)} {unit}, against {_figure(before)}"
    text = f"{opening} {figures} in the file's design."
    return Change(
        what=what, place=place, before=before, after=after, unit=unit, is_worse=bool(is_worse), text=text
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else short(round(value, 3), 3)


def _energy(network: Network, before: Operation, after: Operation) -> Iterator[Change]:
    if before.power or after.power:
        hours = 24 if network.duration else 1
        yield _change(
            "energy",
            "The pumps use",
            before=hours * before.power,
            after=hours * after.power,
            unit="kWh a day" if network.duration else "kW",
            is_worse=after.power > _MORE_ENERGY * before.power,
        )


def _pumps(network: Network, before: Operation, after: Operation) -> Iterator[Change]:
    """Each pump's flow while it runs, as a share of its design flow."""
    for pump, old, new in zip(network.pumps, before.duty, after.duty, strict=True):
        if np.isfinite(old + new):
            name = network.link_ids[pump]
            is_worse = abs(new - 1) > max(_OFF_ITS_CURVE, abs(old - 1) + _FURTHER_OFF)
            runs = "runs well off the middle of its curve," if is_worse else "runs"
            yield _change(
                "pump_duty",
                f"Pump {name} {runs} at",
                place=name,
                before=100 * old,
                after=100 * new,
                unit="% of its design flow",
                is_worse=is_worse,
            )


def _pump_hours(network: Network, before: Operation, after: Operation) -> Iterator[Change]:
    """How long each pump runs, if it both runs and rests in the file."""
    for pump, old, new in zip(network.pumps, before.running, after.running, strict=True):
        if not 0 < old < _RESTS:
            continue
        name = network.link_ids[pump]
        opening = f"Pump {name} runs"
        never_rests = new >= _RESTS
        if never_rests:
            opening = (
                f"Pump {name} no longer rests, so the design is not checked with it stopped. If a tank goes "
                "on filling, it will stop on a later day: give the model a longer Duration. It runs"
            )
        yield _change(
            "pump_hours",
            opening,
            place=name,
            before=100 * old,
            after=100 * new,
            unit="% of the time",
            is_worse=never_rests,
        )


def _tanks(network: Network, before: Operation, after: Operation) -> Iterator[Change]:
    """Each tank's turnover, if the model runs over time."""
    if not network.duration:
        return
    for tank, old, new in zip(network.tanks, before.turnover, after.turnover, strict=True):
        name = network.node_ids[tank]
        is_worse = old > _ANY_TURNOVER and new < _LESS_TURNOVER * old
        turns_over = "holds its water longer: it turns over" if is_worse else "turns over"
        yield _change(
            "tank_turnover",
            f"Tank {name} {turns_over}",
            place=name,
            before=100 * old,
            after=100 * new,
            unit="% of its volume a day",
            is_worse=is_worse,
        )


def _sources(network: Network, before: Operation, after: Operation) -> Iterator[Change]:
    """What each source gives or takes, if there are several."""
    # Over time, a tank gives back what it takes, so only reservoirs count.
    is_source = network.node_kind == NodeKind.RESERVOIR if network.duration else ~network.is_junction
    if is_source.sum() < 2:
        return
    total = np.maximum(before.supply, 0).sum()
    for node in np.flatnonzero(is_source):
        name = network.node_ids[node]
        source = f"{NodeKind(network.node_kind[node]).name.capitalize()} {name}"
        old = before.supply[node]
        new = after.supply[node]
        gives_more = new - old > _SHIFT_IN_SUPPLY * total  # or it gets less
        is_drained_into = new < min(old, 0) - _SHIFT_IN_SUPPLY * total
        only_takes = max(old, new) <= 0
        yield _change(
            "source_intake" if only_takes else "source_supply",
            f"{source} takes in" if only_takes else f"{source} supplies",
            place=name,
            before=-old if only_takes else old,
            after=-new if only_takes else new,
            unit=network.units.flow,
            is_worse=total > 0 and (gives_more or is_drained_into),
        )


def _velocity(file_run: Confirmation, confirmed: Confirmation) -> Change:
    network = confirmed.network
    peaks = [each.peak_velocity * network.is_pipe for each in confirmed.run_results]
    in_file = np.max([each.peak_velocity * file_run.network.is_pipe for each in file_run.run_results], axis=0)
    by_name = dict(zip(file_run.network.link_ids, in_file, strict=True))
    before = np.array([by_name.get(name, 0.0) for name in network.link_ids])
    after = highest_where_unlimited(confirmed.run_results, MaxVelocity, peaks)
    is_high = after > network.units.of(*HIGH_VELOCITY, Quantity.VELOCITY)
    comparison = _PeakComparison(
        quantity="velocity",
        unit=network.units.name(Quantity.VELOCITY),
        noun="pipe",
        names=network.link_ids,
        before=before,
        after=after,
        is_worse=is_high & (after > _FASTER * before),
        highest_before=float(in_file.max()),
        highest_after=float(np.max(peaks)),
    )
    return _change_in_peaks(comparison)


def _pressure(file_run: Confirmation, confirmed: Confirmation) -> Iterator[Change]:
    network = confirmed.network
    units = network.units

    def at_junctions(run_result: SimulationResult) -> Floats:
        return np.where(network.is_junction, np.nan_to_num(run_result.peak_pressure, nan=-np.inf), -np.inf)

    peaks = [at_junctions(each) for each in confirmed.run_results]
    before = np.max([at_junctions(each) for each in file_run.run_results], axis=0)
    after = highest_where_unlimited(confirmed.run_results, MaxPressure, peaks)
    is_high = after > units.of(*_HIGH_PRESSURE, Quantity.PRESSURE)
    is_higher = after > np.maximum(before + units.of(*_HIGHER_BY, Quantity.PRESSURE), _HIGHER * before)
    comparison = _PeakComparison(
        quantity="pressure",
        unit=units.name(Quantity.PRESSURE),
        noun="junction",
        names=network.node_ids,
        before=before,
        after=after,
        is_worse=np.isfinite(before) & is_higher & is_high,
        highest_before=float(before.max()),
        highest_after=float(np.max(peaks)),
    )
    if np.isfinite(comparison.highest_before) and np.isfinite(comparison.highest_after):
        yield _change_in_peaks(comparison)


def _change_in_peaks(peaks: _PeakComparison) -> Change:
    """The change at the worst of the places that are markedly worse; or else in the highest anywhere."""
    quantity = peaks.quantity
    count = int(peaks.is_worse.sum())
    if not count:
        return _change(
            f"top_{quantity}",
            f"The highest {quantity} is",
            before=peaks.highest_before,
            after=peaks.highest_after,
            unit=peaks.unit,
            is_worse=False,
        )
    worst = int(np.where(peaks.is_worse, peaks.after, -np.inf).argmax())
    subject = f"{peaks.noun} {peaks.names[worst]}"
    if count > 1:
        subject += f", the worst of {count:,},"
    return _change(
        f"top_{quantity}",
        f"With no max_{quantity} to stop it, {subject} reaches a {quantity} of",
        place=peaks.names[worst],
        before=peaks.before[worst],
        after=peaks.after[worst],
        unit=peaks.unit,
        is_worse=True,
    )
