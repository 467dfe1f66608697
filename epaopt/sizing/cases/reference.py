"""The case of one run, from the stated limits and a *reference* run of the file's design.

The safeguards take their bounds from that run, and it shows which limits to waive and where to lift them.
case.py explains those words.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits.limit import AT_LEAST, CaseContext, Limit
from epaopt.network.codes import Node
from epaopt.network.conditions import Conditions
from epaopt.network.hydraulics import MAX_STEPS, STEPS_PER_TIME_STEP, Balance, Series, time_shares
from epaopt.network.simulation import Simulation
from epaopt.network.zones import NO_WATER
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.cases.case import KINDS, Case, LimitRows, Timeline
from epaopt.sizing.cases.unservable import Evidence, Layable, evidence, unservable

_TRIALS_PER_STEP = 4  # a guess at EPANET's iterations, where the file has no design to count them in
_NO_ROWS = LimitRows._make(
    np.zeros(0, kind) for kind in (int, int, float, float, float, int, float, int, int)
)

# A run may take the most steps that any of these allows.
_LEAST_STEP_CAP = 1000
_STEPS_PER_STEP_IN_FILE = 4
_STEPS_TIMES_LINKS = 300_000


class _ReferenceRun(NamedTuple):
    """A run of the file's design. If there is none, the widest pipes show what no design can join."""

    series: Series
    step: int
    """The hydraulic time step."""
    readings: list[Floats]
    """For each kind of limit, by step and row; NaN where the run has none."""
    excused: Bools
    """By step and node, whether it may go without water."""
    is_never_supplied: bool


def step_cap(simulation: Simulation, steps_in_file: int = 0) -> int:
    """`Case.most_steps`. With no demand, tanks may rock in any design, so a static case gets the most."""
    if simulation.conditions.is_static:
        return MAX_STEPS
    return max(
        _LEAST_STEP_CAP,
        STEPS_PER_TIME_STEP * simulation.duration // simulation.step,
        _STEPS_PER_STEP_IN_FILE * steps_in_file,
        _STEPS_TIMES_LINKS // len(simulation.network.link_ids),
    )


def case_of_run(
    settings: Sizing, setting: CaseContext, conditions: Conditions, simulation: Simulation, layable: Layable
) -> Case | None:
    """The case of the run that `simulation` has staged. None if its run is no use as a reference."""
    network = setting.network
    bounds = [
        limit.bounds(setting) if _is_in_force(limit, settings, setting) else _NO_ROWS.bound for limit in KINDS
    ]
    places: list[Ints] = [np.flatnonzero(~np.isnan(bound)) for bound in bounds]
    no_worse = setting.has_file and settings.existing_violations == "no_worse"
    reference = _reference_run(setting, simulation, layable, places, no_worse)
    series = reference.series
    if series.worst is Balance.CUT_SHORT or (setting.has_file and series.worst is Balance.FAILED):
        return None

    parts = [
        _rows_of_kind(setting, kind, places[kind], bounds[kind][places[kind]], reference, no_worse)
        for kind in range(len(KINDS))
        if len(places[kind])
    ]
    rows = LimitRows.joined([_NO_ROWS, *(rows for rows, _ in parts)])
    varying = rows.column >= 0
    timeline = None
    if varying.any():
        rows.column[varying] = np.arange(varying.sum())
        table = np.hstack([table for _, table in parts])
        timeline = Timeline.of(series.times, reference.step, table, np.sign(rows.gain[varying]))

    if setting.has_file:
        # An unbalanced run confirms nothing, even if the file's is no better.
        worst_balance = min(series.worst, Balance.UNSTABLE)
        trials = int(series.trials.sum())
    else:
        worst_balance = Balance.BALANCED
        steps = conditions.duration(network) // reference.step + 1
        trials = _TRIALS_PER_STEP * steps
    least_pressure = np.where(network.is_junction, setting.stated["min_pressure"], np.nan)
    return Case(
        conditions=conditions,
        rows=rows,
        timeline=timeline,
        worst_balance=worst_balance,
        required_head=network.elevation + least_pressure / network.units.pressure_per_head,
        trials=trials,
        most_steps=step_cap(simulation, len(series.times) if setting.has_file else 0),
        is_never_supplied=reference.is_never_supplied,
        size_bands=setting.size_bands,
        allows_for_surge=bool(settings.surge),
        hardest_step=int(series.trials.max())
        if setting.has_file and series.worst is Balance.BALANCED
        else None,
    )


def _reference_run(
    setting: CaseContext, simulation: Simulation, layable: Layable, places: list[Ints], no_worse: bool
) -> _ReferenceRun:
    """Run the simulation, and read the limits that depend on it.

    `places` has the nodes or links of each kind of limit. `no_worse` says whether limits that the file breaks
    are waived.
    """
    wanted = []
    for limit, at in zip(KINDS, places, strict=True):
        if not _needs_reference_readings(limit, setting, no_worse):
            wanted.append((limit.reads, at[:0]))
        elif limit.on_links:  # the file has no twins, which come last
            wanted.append((limit.reads, at[at < len(simulation.network.link_ids)]))
        else:
            wanted.append((limit.reads, at))
    series, tables = simulation.record([*wanted, *evidence(simulation)])
    readings = [np.full((len(series.times), len(at)), np.nan) for at in places]
    for padded, table in zip(readings, tables, strict=False):
        if table.size:
            np.copyto(padded[:, : table.shape[1]], table, where=table != NO_WATER)
    shares = time_shares(series.times, simulation.duration)
    rise = setting.network.elevation - simulation.network.elevation  # of a tank's floor, above the file's
    for kind, limit in enumerate(KINDS):
        if limit.reads is Node.HEAD:
            readings[kind] += rise[places[kind]]
        if limit.spans_the_run and len(places[kind]):
            readings[kind] = limit.over_the_run(setting.network, places[kind], readings[kind], shares)
    without_water = partial(unservable, simulation, Evidence(series.times, *tables[len(KINDS) :]), layable)
    excused = without_water(any_cause=no_worse)
    is_never_supplied = setting.draws_water.any() and excused[:, setting.draws_water].all()
    if is_never_supplied and no_worse:  # what cuts the file's customers off need not cut off a design's
        is_never_supplied = without_water(any_cause=False)[:, setting.draws_water].all()
    return _ReferenceRun(series, simulation.step, readings, excused, bool(is_never_supplied))


def _is_in_force(limit: Limit, settings: Sizing, setting: CaseContext) -> bool:
    """Whether a kind of limit holds. `safeguards: false` lifts all safeguards but those of priced energy."""
    if not limit.safeguard or settings.safeguards:
        return True
    return limit.guards_energy and setting.prices_energy


def _needs_reference_readings(limit: Limit, setting: CaseContext, no_worse: bool) -> bool:
    """Whether the bounds of a kind of limit depend on what the reference run reads."""
    if not setting.has_file:
        return limit.looks_at_widest
    return (no_worse or bool(limit.safeguard)) and not limit.follows_design


def _rows_of_kind(
    setting: CaseContext,
    kind: int,
    places: Ints,
    stated_bounds: Floats,
    reference: _ReferenceRun,
    no_worse: bool,
) -> tuple[LimitRows, Floats]:
    """The rows of one kind of limit; and by step, the bounds of those of them that change.

    The `column` of such a row is left as 0, for the caller to number.
    """
    network = setting.network
    limit = KINDS[kind]
    in_file = reference.readings[kind]
    by_step = np.broadcast_to(stated_bounds, in_file.shape)
    if limit.safeguard and setting.has_file:
        by_step = limit.beside_file(network, by_step, in_file)
    elif limit.safeguard:
        by_step = limit.beside_widest(network, by_step, in_file)
    slack = np.fmin((in_file - by_step) * limit.side, np.inf)  # NaN becomes infinity
    is_waived = (slack.min(axis=0) < 0) & (no_worse and not limit.safeguard)
    if is_waived.any():
        by_step = limit.no_worse(network, by_step, in_file)
    if limit.reads is Node.PRESSURE and limit.side == AT_LEAST:
        by_step = np.where(reference.excused[:, places], limit.lifted, by_step)
    strictest = limit.side * (limit.side * by_step).max(axis=0)
    worst = slack.argmin(axis=0)
    # The verdict needs a stated limit even where it is lifted all the time.
    kept = np.isfinite(strictest) | limit.is_stated
    varies = (by_step != strictest).any(axis=0) & kept
    rows = LimitRows(
        kind=np.full(len(places), kind),
        element=places,
        stated=stated_bounds,
        bound=strictest,
        gain=np.broadcast_to(limit.gain(network, places, strictest), len(places)),
        column=np.where(varies, 0, -1),
        waived_value=np.where(is_waived, in_file[worst, np.arange(len(places))], np.nan),
        waived_time=np.where(is_waived, reference.series.times[worst], 0),
        bands=setting.bands_at[limit.name][places]
        if limit.name in setting.bands_at
        else np.full(len(places), -1),
    )
    if not kept.all():
        rows = rows.where(kept)
    return rows, by_step[:, varies]
