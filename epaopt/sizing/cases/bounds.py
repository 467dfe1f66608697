"""Making each load case's table of limits, from the sidecar and from how the file's own design behaves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits import KEYS
from epaopt.limits.limit import AT_LEAST, Limit, Setting
from epaopt.network.codes import Node
from epaopt.network.conditions import Conditions
from epaopt.network.hydraulics import Balance, Series
from epaopt.network.patterns import Timing
from epaopt.network.zones import NO_WATER, find_zones
from epaopt.sidecar.limits import LoadCase
from epaopt.sidecar.sizing import BASE_CASE, Sizing
from epaopt.sizing.cases.case import KINDS, Case, Rows, Timeline
from epaopt.sizing.cases.stated import stated, with_twins
from epaopt.sizing.cases.unservable import evidence, unservable
from epaopt.sizing.hydraulics.simulation import Simulation
from epaopt.sizing.works.choices import Choices

_TRIALS_PER_STEP = 4


class _Reference(NamedTuple):
    """A run of the file's design. If there is none, the widest pipes show what no design can join."""

    series: Series
    step: int
    readings: list[Floats]  # for each kind of limit, by step and row
    unservable: Bools  # by step and node


def build_cases(choices: Choices, settings: Sizing, timing: Timing | None = None) -> list[Case]:
    """The model as it stands, then the sidecar's load cases."""
    network, cases = choices.network, []
    has_file = settings.start == "file" and choices.file_has_sizes
    for case in (None, *settings.load_cases):
        conditions = Conditions(BASE_CASE) if case is None else case.conditions(network)
        conditions = replace(conditions.with_switches(network, wide_pipes=not has_file), timing=timing)
        cases.append(_build(choices, settings, _setting(choices, settings, case, has_file), conditions))
    return cases


def file_simulation(choices: Choices, conditions: Conditions) -> Simulation:
    """The file's own design. An optional pipe with a placeholder for a diameter is not part of it."""
    original = choices.original
    absent = np.flatnonzero(original.is_placeholder & choices.may_close[: len(original.link_ids)])
    closed = (*conditions.closed, *(original.link_ids[pipe] for pipe in absent))
    return Simulation(original, replace(conditions, closed=closed))


def _setting(choices: Choices, settings: Sizing, case: LoadCase | None, has_file: bool) -> Setting:
    network = choices.network
    extra, closed = np.zeros(len(network.node_ids)), choices.may_close.copy()
    if case is not None:
        extra[list(case.extra_demand)] = list(case.extra_demand.values())
        closed[case.closed] = True
    values = {key: stated(key, network, settings, case) for key in KEYS}
    return Setting(
        network=network,
        stated={
            key: with_twins(each, choices.twin_of) if KEYS[key].on_links else each
            for key, each in values.items()
        },
        draws_water=network.draws_water | (extra > 0),
        gives_water=network.has_inflow | (extra < 0),
        may_be_cut_off=find_zones(network, closed).of_node > 0,
        is_base=case is None,
        is_snapshot=not network.duration or (case is not None and case.at is not None),
        has_file=has_file,
        needs_full_demand=settings.full_demand,
    )


def _build(choices: Choices, settings: Sizing, setting: Setting, conditions: Conditions) -> Case:
    network = setting.network
    bounds = [limit.bounds(setting) for limit in KINDS]
    places: list[Ints] = [
        np.flatnonzero(~np.isnan(bound) & (settings.safeguards or not limit.safeguard))
        for limit, bound in zip(KINDS, bounds, strict=True)
    ]
    no_worse = setting.has_file and settings.existing_violations == "no_worse"
    reference = _reference(choices, setting, conditions, places, no_worse)
    series, is_solved = reference.series, reference.series.worst is not Balance.FAILED
    if setting.has_file and not is_solved:
        return _build(choices, settings, replace(setting, has_file=False), conditions)

    parts = [
        _rows(setting, kind, places[kind], bounds[kind][places[kind]], reference, no_worse)
        for kind in range(len(KINDS))
    ]
    rows = Rows._make(map(np.concatenate, zip(*(rows for rows, _ in parts), strict=True)))
    varying, timeline = rows.column >= 0, None
    if varying.any():
        rows.column[varying] = np.arange(varying.sum())
        table = np.hstack([table for _, table in parts])
        timeline = Timeline.of(series.times, reference.step, table, np.sign(rows.gain[varying]))
    steps = 1 if setting.is_snapshot else (conditions.timing or network).duration // reference.step + 1
    required = np.where(network.is_junction, setting.stated["min_pressure"], np.nan)
    return Case(
        conditions,
        rows,
        timeline,
        # An unbalanced run confirms nothing, even if the file's is no better.
        min(series.worst, Balance.UNSTABLE) if setting.has_file else Balance.BALANCED,
        network.elevation + required / network.units.pressure_per_head,
        int(series.trials.sum()) if setting.has_file else _TRIALS_PER_STEP * steps,
        bool(setting.draws_water.any() and reference.unservable[:, setting.draws_water].all()),
    )


def _reference(
    choices: Choices, setting: Setting, conditions: Conditions, places: list[Ints], no_worse: bool
) -> _Reference:
    if setting.has_file:
        simulation = file_simulation(choices, conditions)
    else:
        simulation = Simulation(choices.network, conditions, choices.may_close)
        simulation.refit(choices.pipes(choices.largest()))
    links = len(simulation.network.link_ids)  # the file has no twins, which come last
    wanted = [
        (
            limit.reads,
            at[(at < links) | (not limit.on_links)] if _compares(limit, setting, no_worse) else at[:0],
        )
        for limit, at in zip(KINDS, places, strict=True)
    ]
    series, tables = simulation.record([*wanted, *evidence(simulation)])
    readings = [
        np.pad(
            np.where(table == NO_WATER, np.nan, table),
            [(0, 0), (0, len(at) - table.shape[1])],
            constant_values=np.nan,
        )
        for table, at in zip(tables, places, strict=False)
    ]
    may_open = choices.may_close[:links] & simulation.network.is_plain_pipe
    may_open[conditions.closed_links(simulation.network)] = False
    dry = unservable(simulation, tables[len(KINDS) :], may_open, setting.gives_water, no_worse)
    return _Reference(series, simulation.step, readings, dry)


def _compares(limit: Limit, setting: Setting, no_worse: bool) -> bool:
    return setting.has_file and (no_worse or bool(limit.safeguard))


def _rows(
    setting: Setting, kind: int, places: Ints, stated_bounds: Floats, reference: _Reference, no_worse: bool
) -> tuple[Rows, Floats]:
    """One kind of limit's rows, and by step the bounds of those that change."""
    network, limit, in_file = setting.network, KINDS[kind], reference.readings[kind]
    by_step = np.broadcast_to(stated_bounds, in_file.shape)
    if limit.safeguard and setting.has_file:
        by_step = limit.beside_file(network, by_step, in_file)
    margins = np.nan_to_num((in_file - by_step) * limit.side, nan=np.inf)
    is_waived = (margins.min(axis=0) < 0) & (no_worse and not limit.safeguard)
    if is_waived.any():
        by_step = limit.no_worse(network, by_step, in_file)
    if limit.reads is Node.PRESSURE and limit.side == AT_LEAST:
        by_step = np.where(reference.unservable[:, places], limit.lifted, by_step)
    strictest = limit.side * (limit.side * by_step).max(axis=0)
    worst = margins.argmin(axis=0)
    kept = np.isfinite(strictest)
    varies = (by_step != strictest).any(axis=0) & kept
    rows = Rows(
        np.full(len(places), kind),
        places,
        stated_bounds,
        strictest,
        np.broadcast_to(limit.gain(network, places, strictest), len(places)),
        np.where(varies, 0, -1),
        np.where(is_waived, in_file[worst, np.arange(len(places))], np.nan),
        reference.series.times[worst],
    )
    return Rows._make(column[kept] for column in rows), by_step[:, varies]
