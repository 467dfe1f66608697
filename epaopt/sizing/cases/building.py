"""Making each load case's table of limits, from the sidecar and from how the file's own design behaves.

Each run is simulated once with the file's design, as a reference: see reference.py. The runs of many fires or
closures are shared among the workers.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.workers import PerThread
from epaopt.errors import many
from epaopt.limits import KEYS
from epaopt.limits.by_size import SizeBands
from epaopt.limits.limit import CaseContext
from epaopt.limits.pressure import MinPressure
from epaopt.limits.pressure_class import PressureClass
from epaopt.limits.supply import floors_in_a_fire, zero_pressure
from epaopt.network.codes import Node
from epaopt.network.conditions import Conditions, DemandFactors, Incident
from epaopt.network.hydraulics import Balance
from epaopt.network.model import Network
from epaopt.network.patterns import Timing
from epaopt.network.simulation import SharedProject, Simulation
from epaopt.network.zones import find_zones
from epaopt.results import BASE_CASE
from epaopt.sidecar.limits import NODE_KEYS, LoadCase
from epaopt.sidecar.sizing import STATIC_CASES, Sizing
from epaopt.sidecar.stated_limits import named_for_a_minimum, size_bands, stated, with_twins
from epaopt.sizing.cases.case import Case, FireMinima, Variant, run_seconds
from epaopt.sizing.cases.reference import case_of_run, step_cap
from epaopt.sizing.cases.the_file import file_simulation
from epaopt.sizing.cases.unservable import Layable
from epaopt.sizing.decisions.pipe_sizes import PipeSizes, lowest_at_nodes, nominal_sizes
from epaopt.sizing.decisions.pipes.options import UNRATED
from epaopt.sizing.decisions.plant.item import PlantAction
from epaopt.sizing.decisions.space import DesignSpace
from epaopt.task.job import Job
from epaopt.task.pieces import in_pieces

_SHARES_OF_WIDEST = (1.0, 0.5, 0.25)  # as places in the range of sizes
BOOKKEEPING_SECONDS = 2e-3
"""Roughly what it takes to make a run's table of limits, or to go through its readings."""


class CaseInputs(NamedTuple):
    """What a study's cases are made from."""

    space: DesignSpace
    settings: Sizing
    lift_in_file: Floats | None
    """Each pump's most lift, or None if the file has no design to compare with."""
    defers_references: bool = False
    """Only the first of a load case's incidents is run, and the others are given its limits for now.

    That is for a check of the file, whose confirming runs are the reference runs too.
    """
    growth: DemandFactors = ()
    """On the demands of every load case, in one phase of a plan."""
    has_floors: bool = False
    """Whether the rows cover all that makes a need fail, and not only what makes a design infeasible."""


def build_cases(
    inputs: CaseInputs, job: Job | None, timing: Timing | None = None, built: list[Case] | None = None
) -> list[Case]:
    """The load cases of a study: the model as it stands, the sidecar's, and the static ones.

    Static cases have no demand, and are there only for pressure classes. `timing` replaces the file's time
    steps. It cannot change a snapshot, so those are taken from `built`, an earlier result.
    """
    pipe_sizes = inputs.space.pipe_sizes
    network = inputs.space.network
    cases = []
    for index, case in enumerate((None, *inputs.settings.load_cases)):
        conditions = Conditions(BASE_CASE) if case is None else case.conditions(network)
        if built and conditions.is_snapshot(network):
            cases.append(built[index])
            continue
        named = named_for_a_minimum(network, inputs.settings, case)
        conditions = replace(conditions, district_factors=conditions.district_factors + inputs.growth)
        conditions = replace(
            conditions.with_switches(network, wide_pipes=inputs.lift_in_file is None),
            timing=timing,
            must_be_joined=_fed_only_by_optional_pipes(pipe_sizes, conditions, named),
        )
        cases.append(replace(_load_case(inputs, job, case, conditions), named=named))
    if pipe_sizes.has_classes:
        cases += [_static_case(inputs, each) for each in _static_conditions(network, cases, timing)]
    return cases


class _IncidentWork(NamedTuple):
    """What every piece of the work on a load case's incidents reads."""

    builder: "PerThread[CaseBuilder]"
    first: Case
    incidents: list[Incident]


def _load_case(inputs: CaseInputs, job: Job | None, case: LoadCase | None, conditions: Conditions) -> Case:
    """A load case with a variant for each of its incidents. `case` is None for the model as it stands."""
    network = inputs.space.network
    incidents = case.incidents(network) if case else []
    builder = PerThread(partial(CaseBuilder, inputs, case, conditions))
    first = builder.get().build(incidents[0] if incidents else Incident())
    if not incidents:
        return first
    if inputs.defers_references:
        like_the_first = first.variant_for(first)
        variants = [like_the_first._replace(incident=incident) for incident in incidents]
    else:
        phase = (
            f"Finding what the file gives in load case '{conditions.name}', in {many(len(incidents), 'run')}"
        )
        seconds = float(run_seconds(len(network.link_ids), first.trials)) + BOOKKEEPING_SECONDS
        work = _IncidentWork(builder, first, incidents)
        pieces = in_pieces(job, phase, _variants, work, len(incidents), seconds)
        variants = [variant for piece in pieces for variant in piece]
    is_never_supplied = first.is_never_supplied and not conditions.each_closed
    return replace(first, variants=tuple(variants), is_never_supplied=is_never_supplied)


def _variants(work: _IncidentWork, piece: range) -> list[Variant]:
    builder = work.builder.get()
    variants: list[Variant] = []
    for index in piece:
        variant = work.first.variant_for(builder.build(work.incidents[index]))
        variants.append(variant.sharing_with(variants[-1]) if variants else variant)
    return variants


def _static_conditions(network: Network, cases: list[Case], timing: Timing | None) -> Iterator[Conditions]:
    """The conditions with no demand in which the pressure may be highest.

    A well with nowhere to go stalls the pumps and hides their shutoff heads, so there is one with the wells
    stopped too.
    """
    highest = np.max([case.conditions.initial_levels(network) for case in cases], axis=0)
    for (wells_stopped, starts_high), name in STATIC_CASES.items():
        if wells_stopped and not network.has_inflow.any():
            continue
        if starts_high and not (highest > network.initial_level).any():
            continue
        tank_start = tuple(highest.tolist()) if starts_high else ()
        yield Conditions(
            name,
            switched={},
            timing=timing,
            is_static=True,
            wells_stopped=wells_stopped,
            tank_start=tank_start,
        )


def _fed_only_by_optional_pipes(
    pipe_sizes: PipeSizes, conditions: Conditions, nodes: Ints
) -> tuple[str, ...]:
    """Those of these junctions that only optional pipes or twins join to a source, if only in a closure."""
    if not pipe_sizes.may_close.any():
        return ()
    network = pipe_sizes.network
    usable = network.is_open | ~network.is_plain_pipe | pipe_sizes.may_close
    usable[conditions.closed_links(network)] = False
    is_always_there = usable & ~pipe_sizes.may_close & ~np.isin(network.link_ids, conditions.each_closed)
    is_at_risk = network.supplied(usable) & ~network.supplied(is_always_there)
    return tuple(network.node_ids[node] for node in nodes[is_at_risk[nodes]])


def _static_case(inputs: CaseInputs, conditions: Conditions) -> Case:
    """The model's own run with no demand, in which only the pressure classes count."""
    case = CaseBuilder(inputs._replace(lift_in_file=None), None, conditions).build(Incident())
    rows = case.rows.where(case.of_kind(PressureClass))
    # With next to no flow EPANET may never settle to its accuracy, though the heads are right.
    return Case(
        conditions=conditions,
        rows=rows,
        timeline=None,
        worst_balance=Balance.UNBALANCED,
        required_head=np.full_like(case.required_head, np.nan),
        trials=case.trials,
        most_steps=case.most_steps,
        is_never_supplied=False,
        allows_for_surge=case.allows_for_surge,
    )


class CaseBuilder:
    """What builds the case of each run of one load case. Its runs share their simulations, in one thread."""

    def __init__(self, inputs: CaseInputs, case: LoadCase | None, conditions: Conditions) -> None:
        space = self._space = inputs.space
        settings = self._settings = inputs.settings
        self._has_floors = inputs.has_floors
        self._conditions = conditions
        self._setting = _setting_of(space, settings, case, conditions, inputs.lift_in_file)
        hydrants = case.fire_flows if case else {}
        self._stated_if_drawing = {
            key: stated(key, space.network, settings, case, hydrants) for key in NODE_KEYS
        }
        self._fire_minima = self._minima_in_a_fire() if hydrants else None
        self._simulations: dict[bool, tuple[Simulation, Layable]] = {}
        self.has_solved_file = False  # the last `build` left the file's simulation with its run solved

    def build(self, incident: Incident) -> Case:
        """The case of one run. A hydrant counts as a customer only in the run in which it draws."""
        setting = self._setting
        conditions = replace(self._conditions, incident=incident)
        if incident.hydrant:
            is_hydrant = np.arange(len(setting.draws_water)) == setting.network.node_index[incident.hydrant]
            changed = {
                key: np.where(is_hydrant, values, setting.stated[key])
                for key, values in self._stated_if_drawing.items()
            }
            setting = replace(
                setting, stated=setting.stated | changed, draws_water=setting.draws_water | is_hydrant
            )
        if self._has_floors and not conditions.is_static:
            setting = replace(setting, floors=self._floors(incident))
        simulation, layable = self.simulation(conditions, of_file=setting.has_file)
        case = case_of_run(self._settings, setting, conditions, simulation, layable)
        self.has_solved_file = setting.has_file and case is not None
        if case is None:  # if it is the file's, EPANET cannot solve it, so there is nothing to compare with
            case = self._without_the_file(replace(setting, has_file=False), conditions)
        return replace(case, fire_minima=self._fire_minima)

    def _without_the_file(self, setting: CaseContext, conditions: Conditions) -> Case:
        """The case from a run of wide pipes. The widest may make tanks rock, and then narrower ones serve."""
        space = self._space
        simulation, layable = self.simulation(conditions, of_file=False)
        safest = _safest_in(space, conditions)
        try:
            for share in _SHARES_OF_WIDEST:
                narrower = np.ceil(share * safest[: len(space.pipe_sizes)]).astype(np.int64)
                space.apply(space.with_pipes(safest, narrower), simulation)
                if share == _SHARES_OF_WIDEST[-1]:
                    simulation.most_steps = None
                case = case_of_run(self._settings, setting, conditions, simulation, layable)
                if case is not None:
                    return case
            raise AssertionError("a run with no cap on its steps is never cut short")
        finally:
            simulation.most_steps = step_cap(simulation)
            space.apply(safest, simulation)

    def _floors(self, incident: Incident) -> Floats:
        """By node, the pressure below which the verdict finds fault, even where no minimum is stated."""
        network = self._setting.network
        if not incident.hydrant:
            return np.where(self._setting.draws_water, network.dry_tap_pressure, np.nan)
        floors = self._floors_beside_a_fire.copy()
        for_all_its_flow = network.full_demand_pressure if network.pressure_driven else zero_pressure(network)
        floors[network.node_index[incident.hydrant]] = for_all_its_flow
        return floors

    @cached_property
    def _floors_beside_a_fire(self) -> Floats:
        setting = self._setting
        network = setting.network
        simulation = safest_simulation(self._space, self._conditions)
        if setting.has_file:
            self._space.apply(self._space.nearest_to_file(), simulation)
        _, (pressure,) = simulation.record([(Node.PRESSURE, np.arange(len(network.node_ids)))])
        return floors_in_a_fire(network, pressure[0], setting.draws_water, self._settings.safeguards)

    def _minima_in_a_fire(self) -> FireMinima:
        setting = self._setting
        is_junction = setting.network.is_junction
        return FireMinima(
            at_hydrant=np.where(is_junction, self._stated_if_drawing[MinPressure.name], np.nan),
            elsewhere=np.where(is_junction, setting.stated[MinPressure.name], np.nan),
            may_be_waived=setting.has_file and self._settings.existing_violations == "no_worse",
        )

    def simulation(self, conditions: Conditions, of_file: bool) -> tuple[Simulation, Layable]:
        """The simulation of the file's design, or else of the safest, with the incident staged."""
        pipe_sizes = self._space.pipe_sizes
        if of_file not in self._simulations:
            if of_file:
                simulation = file_simulation(self._space.scheme.as_filed, pipe_sizes.may_close, conditions)
            else:
                simulation = safest_simulation(self._space, conditions)
            self._simulations[of_file] = simulation, Layable.of(pipe_sizes, simulation.network, conditions)
        simulation, layable = self._simulations[of_file]
        simulation.stage(conditions.incident)
        return simulation, layable


def safest_simulation(space: DesignSpace, conditions: Conditions) -> Simulation:
    """A simulation of the safest design, in which every pipe is laid in its largest size."""
    shared = SharedProject(space.network, conditions, space.pipe_sizes.may_close)
    simulation = Simulation(space.network, conditions, shared)
    simulation.most_steps = step_cap(simulation)
    space.apply(_safest_in(space, conditions), simulation)
    return simulation


def _safest_in(space: DesignSpace, conditions: Conditions) -> Ints:
    """Whom a closure cuts off is judged without the twins that are only for capacity."""
    design = space.safest()
    if conditions.each_closed:
        pipe_sizes = space.pipe_sizes
        spare = set(pipe_sizes.twins_for_capacity.values())
        for decision in {pipe_sizes.decision_of[twin] for twin in spare}:
            if spare.issuperset(pipe_sizes.links[decision]):
                design[decision] = space.do_nothing[decision]
    return design


def _setting_of(
    space: DesignSpace,
    settings: Sizing,
    case: LoadCase | None,
    conditions: Conditions,
    lift_in_file: Floats | None,
) -> CaseContext:
    """A load case as the limits see it. `case` is None for the model as it stands."""
    pipe_sizes = space.pipe_sizes
    network = space.network
    may_be_closed = pipe_sizes.may_close.copy()
    if case is not None:
        may_be_closed[case.closed + (case.each_closed or [])] = True
    values = {}
    for key, limit in KEYS.items():
        values[key] = stated(key, network, settings, case)
        if limit.on_links:
            values[key] = with_twins(values[key], pipe_sizes.twin_of)
    all_bands, bands_at = _by_size(pipe_sizes, settings, case, values)
    # The rows hold the best class on offer. `CaseRun` puts that of the design's own pipes in its place.
    is_rated = lowest_at_nodes(network, pipe_sizes.ratings.min(axis=1)) < UNRATED
    best_class = np.where(is_rated, lowest_at_nodes(network, pipe_sizes.ratings.max(axis=1)), np.nan)
    values[PressureClass.name] = best_class
    return CaseContext(
        network=network,
        stated=values,
        size_bands=all_bands,
        bands_at=bands_at,
        draws_water=conditions.draws_water(network),
        gives_water=conditions.gives_water(network),
        may_be_cut_off=find_zones(network, may_be_closed).of_node > 0,
        is_base=case is None,
        is_closure=bool(conditions.each_closed),
        duration=0 if conditions.is_snapshot(network) else network.duration,
        initial_level=conditions.initial_levels(network),
        must_refill=bool(case and case.refill),
        has_file=lift_in_file is not None,
        lift_in_file=np.full(len(network.pumps), np.nan) if lift_in_file is None else lift_in_file,
        needs_full_demand=settings.full_demand,
        prices_energy=bool(settings.energy and len(network.pumps)),
        duties=space.scheme.duties,
        is_new_tank=space.scheme.has_tank(PlantAction.NEW),
        is_left_out=space.scheme.has_tank(PlantAction.LEAVE_OUT),
    )


def _by_size(
    pipe_sizes: PipeSizes, settings: Sizing, case: LoadCase | None, values: dict[str, Floats]
) -> tuple[tuple[SizeBands, ...], dict[str, Ints]]:
    """The fields of `CaseContext` for limits by size. Their `values` are set for the file's nominal sizes."""
    network = pipe_sizes.network
    found = [
        (key, bands, with_twins(holds, pipe_sizes.twin_of))
        for key, limit in KEYS.items()
        if limit.can_go_by_size
        for bands, holds in size_bands(key, network, settings, case).items()
    ]
    if not found:
        return (), {}
    in_file = nominal_sizes(network, pipe_sizes.works_in_file())
    bands_at = {key: np.full(len(network.link_ids), -1) for key, *_ in found}
    for place, (key, bands, holds) in enumerate(found):
        bands_at[key][holds] = place
        values[key][holds] = bands.at(in_file[holds])
    return tuple(bands for _, bands, _ in found), bands_at
