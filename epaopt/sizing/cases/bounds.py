"""Making each load case's table of limits, from the sidecar and from how the file's own design behaves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits import KEYS
from epaopt.limits.limit import AT_LEAST, Limit, Setting
from epaopt.limits.pressure_class import PressureClass
from epaopt.network.codes import Node
from epaopt.network.conditions import Conditions, Incident
from epaopt.network.hydraulics import Balance, Series
from epaopt.network.patterns import Timing
from epaopt.network.zones import NO_WATER, find_zones
from epaopt.sidecar.limits import NODE_KEYS, LoadCase
from epaopt.sidecar.sizing import BASE_CASE, TAPS_SHUT, Sizing
from epaopt.sizing.cases.case import KINDS, Case, Rows, Timeline
from epaopt.sizing.cases.stated import stated, with_twins
from epaopt.sizing.cases.unservable import evidence, unservable
from epaopt.sizing.hydraulics.simulation import Simulation
from epaopt.sizing.works.choices import Choices, lowest_at_nodes
from epaopt.sizing.works.options import UNRATED

_TRIALS_PER_STEP = 4
_NO_ROWS = Rows._make(np.zeros(0, kind) for kind in (int, int, float, float, float, int, float, int))


class _Reference(NamedTuple):
    """A run of the file's design. If there is none, the widest pipes show what no design can join."""

    series: Series
    step: int
    readings: list[Floats]  # for each kind of limit, by step and row
    unservable: Bools  # by step and node


def build_cases(
    choices: Choices, settings: Sizing, timing: Timing | None = None, built: list[Case] | None = None
) -> list[Case]:
    """The model as it stands, then the sidecar's load cases. Of those `built`, the snapshots are kept."""
    network, cases = choices.network, []
    has_file = settings.start == "file" and choices.file_has_sizes
    for index, case in enumerate((None, *settings.load_cases)):
        conditions = Conditions(BASE_CASE) if case is None else case.conditions(network)
        if built and conditions.is_snapshot(network):
            cases.append(built[index])
            continue
        conditions = replace(conditions.with_switches(network, wide_pipes=not has_file), timing=timing)
        builder = _Builder(choices, settings, case, conditions, has_file)
        incidents = case.incidents(network) if case else []
        first = builder.build(incidents[0] if incidents else Incident())
        variants = tuple(first.variant_for(builder.build(incident)) for incident in incidents)
        is_never_supplied = first.is_never_supplied and not conditions.each_closed
        cases.append(replace(first, variants=variants, is_never_supplied=is_never_supplied))
    if choices.has_classes:
        cases.append(_taps_shut(choices, settings, timing))
    return cases


def _taps_shut(choices: Choices, settings: Sizing, timing: Timing | None) -> Case:
    """The model's own run with no demand, in which only the pressure classes count."""
    conditions = Conditions(TAPS_SHUT, switched={}, timing=timing, taps_shut=True)
    case = _Builder(choices, settings, None, conditions, has_file=False).build(Incident())
    rows = case.rows.where(case.of_kind(PressureClass))
    # With next to no flow EPANET may never settle to its accuracy, though the heads are right.
    return Case(conditions, rows, None, Balance.UNBALANCED, case.required_head * np.nan, case.trials, False)


def file_simulation(choices: Choices, conditions: Conditions) -> Simulation:
    """The file's own design. An optional pipe with a placeholder for a diameter is not part of it."""
    original = choices.original
    absent = np.flatnonzero(original.is_placeholder & choices.may_close[: len(original.link_ids)])
    closed = (*conditions.closed, *(original.link_ids[pipe] for pipe in absent))
    return Simulation(original, replace(conditions, closed=closed))


class _Builder:
    """Builds one load case, for each of its incidents."""

    def __init__(
        self,
        choices: Choices,
        settings: Sizing,
        case: LoadCase | None,
        conditions: Conditions,
        has_file: bool,
    ) -> None:
        self._choices, self._settings, self._conditions = choices, settings, conditions
        self._setting = _setting(choices, settings, case, conditions, has_file)
        hydrants = case.fire_flows if case else {}
        self._stated_if_drawing = {
            key: stated(key, choices.network, settings, case, hydrants) for key in NODE_KEYS
        }
        self._simulations: dict[bool, Simulation] = {}

    def build(self, incident: Incident) -> Case:
        setting, conditions = self._setting, replace(self._conditions, incident=incident)
        if incident.hydrant:
            is_hydrant = np.arange(len(setting.draws_water)) == setting.network.node_index[incident.hydrant]
            changed = {
                key: np.where(is_hydrant, values, setting.stated[key])
                for key, values in self._stated_if_drawing.items()
            }
            setting = replace(
                setting, stated=setting.stated | changed, draws_water=setting.draws_water | is_hydrant
            )
        choices, settings = self._choices, self._settings
        case = _build(choices, settings, setting, conditions, self._simulation(conditions, setting.has_file))
        if case is None:  # EPANET cannot solve the file's design, so there is nothing to compare with
            setting = replace(setting, has_file=False)
            case = _build(choices, settings, setting, conditions, self._simulation(conditions, False))
        assert case is not None
        return case

    def _simulation(self, conditions: Conditions, of_file: bool) -> Simulation:
        choices = self._choices
        if of_file not in self._simulations:
            if of_file:
                self._simulations[of_file] = file_simulation(choices, conditions)
            else:
                self._simulations[of_file] = Simulation(choices.network, conditions, choices.may_close)
                self._simulations[of_file].refit(choices.pipes(choices.largest()))
        self._simulations[of_file].stage(conditions.incident)
        return self._simulations[of_file]


def _setting(
    choices: Choices, settings: Sizing, case: LoadCase | None, conditions: Conditions, has_file: bool
) -> Setting:
    network = choices.network
    extra, closed = np.zeros(len(network.node_ids)), choices.may_close.copy()
    if case is not None:
        extra[list(case.extra_demand)] = list(case.extra_demand.values())
        closed[case.closed + (case.each_closed or [])] = True
    values = {key: stated(key, network, settings, case) for key in KEYS}
    is_rated = lowest_at_nodes(network, choices.ratings.min(axis=1)) < UNRATED
    best_class = np.where(is_rated, lowest_at_nodes(network, choices.ratings.max(axis=1)), np.nan)
    return Setting(
        network=network,
        stated={
            key: with_twins(each, choices.twin_of) if KEYS[key].on_links else each
            for key, each in values.items()
        }
        | {PressureClass.name: best_class},
        draws_water=network.draws_water | (extra > 0),
        gives_water=network.has_inflow | (extra < 0),
        may_be_cut_off=find_zones(network, closed).of_node > 0,
        is_base=case is None,
        is_snapshot=conditions.is_snapshot(network),
        has_file=has_file,
        needs_full_demand=settings.full_demand,
        prices_energy=bool(settings.energy and len(network.pumps)),
    )


def _build(
    choices: Choices, settings: Sizing, setting: Setting, conditions: Conditions, simulation: Simulation
) -> Case | None:
    network = setting.network
    bounds = [limit.bounds(setting) for limit in KINDS]
    places: list[Ints] = [
        np.flatnonzero(~np.isnan(bound) & _holds(limit, settings, setting))
        for limit, bound in zip(KINDS, bounds, strict=True)
    ]
    no_worse = setting.has_file and settings.existing_violations == "no_worse"
    reference = _reference(choices, setting, simulation, places, no_worse)
    series, is_solved = reference.series, reference.series.worst is not Balance.FAILED
    if setting.has_file and not is_solved:
        return None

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
    choices: Choices, setting: Setting, simulation: Simulation, places: list[Ints], no_worse: bool
) -> _Reference:
    links = len(simulation.network.link_ids)  # the file has no twins, which come last
    wanted = [
        (
            limit.reads,
            at[(at < links) | (not limit.on_links)] if _compares(limit, setting, no_worse) else at[:0],
        )
        for limit, at in zip(KINDS, places, strict=True)
    ]
    series, tables = simulation.record([*wanted, *evidence(simulation)])
    readings = [np.full((len(series.times), len(at)), np.nan) for at in places]
    for padded, table in zip(readings, tables, strict=False):
        np.copyto(padded[:, : table.shape[1]], table, where=table != NO_WATER)
    may_open = choices.may_close[:links] & simulation.network.is_plain_pipe & ~simulation.is_shut
    dry = unservable(simulation, tables[len(KINDS) :], may_open, setting.gives_water, no_worse)
    return _Reference(series, simulation.step, readings, dry)


def _holds(limit: Limit, settings: Sizing, setting: Setting) -> bool:
    return settings.safeguards or not limit.safeguard or (limit.guards_energy and setting.prices_energy)


def _compares(limit: Limit, setting: Setting, no_worse: bool) -> bool:
    return setting.has_file and (no_worse or bool(limit.safeguard)) and not limit.follows_design


def _rows(
    setting: Setting, kind: int, places: Ints, stated_bounds: Floats, reference: _Reference, no_worse: bool
) -> tuple[Rows, Floats]:
    """One kind of limit's rows, and by step the bounds of those that change."""
    network, limit, in_file = setting.network, KINDS[kind], reference.readings[kind]
    if not len(places):
        return _NO_ROWS, in_file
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
        reference.series.times[worst] * is_waived,
    )
    return rows.where(kept), by_step[:, varies]
