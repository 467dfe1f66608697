"""What the owner of a network should be told about a design, beyond its figures."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from epaopt.errors import many, some
from epaopt.limits.pressure import MaxPressure
from epaopt.limits.velocity import MaxVelocity
from epaopt.network.codes import Node
from epaopt.network.conditions import Conditions
from epaopt.network.connections import parts
from epaopt.network.simulation import Simulation
from epaopt.network.units import FULL_VACUUM, Quantity, clock_time, short
from epaopt.results import BASE_CASE, BEYOND_BUDGET, SizingResult, in_load_case
from epaopt.sidecar.sizing import STATIC_CASES
from epaopt.sizing.decisions.pipes.options import UNRATED, Action
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.explanation.confirming.readings import periods_in_words
from epaopt.sizing.explanation.plant_notes import about_the_plant
from epaopt.sizing.explanation.side_effects import HIGH_VELOCITY, highest_where_unlimited
from epaopt.sizing.explanation.snapshot_pumps import pumps_taken_as_running

_NO_VACUUM = 0.01, "m"  # less than this below 0 is not worth a word
_HIGH_PRESSURE = 100, "m"  # above this, a pressure that nothing limits is warned of
_BELOW_THE_BRIM = 1, "mm"  # a full tank's level, so that the pumps do not run against a shut tank
_FIRE_SECONDS = 2 * 3600  # how long the storage ought to last
_WELL_BELOW = 0.1  # of a tank's range: a fall over the run that is warned of
_NO_FLOW = 1e-3, "L/s"  # a link that never carries this much is idle
_MOST_CUT_OFF_GROUPS = 4  # in one warning


def about_the_design(confirmed: Confirmation, result: SizingResult) -> Iterator[str]:
    """Every warning about a design. Each function below yields those on one subject, if there are any."""
    yield from _cut_off(result)
    yield from _dry_hydrants(result)
    yield from pumps_taken_as_running(confirmed)
    yield from _tanks(confirmed, result)
    yield from about_the_plant(confirmed)
    yield from _waived(confirmed, result)
    yield from _vacuum(confirmed, result)
    yield from _narrowed_standby_pipes(confirmed)
    yield from (change.text for change in result.changes if change.is_worse)
    yield from _high_pressure(confirmed)
    yield from _classes_at_top_water(confirmed)
    if not result.changes:  # otherwise they cover it
        yield from _high_velocity(confirmed)


def _cut_off(result: SizingResult) -> Iterator[str]:
    """Junctions that are cut off, grouped by when and in which load case."""
    together = defaultdict(list)
    for each in result.cut_off:
        if each.load_case not in STATIC_CASES.values():
            together[periods_in_words(each.periods), each.load_case].append(each.node)
    groups = []
    for (when, load_case), nodes in together.items():
        group = some(nodes)
        if when:
            group += f" {when}"
        if load_case != BASE_CASE:
            group += f" {in_load_case(load_case)}"
        groups.append(group)
    if groups:
        listed = "; ".join(groups[:_MOST_CUT_OFF_GROUPS])
        if len(groups) > _MOST_CUT_OFF_GROUPS:
            listed += f"; and {len(groups) - _MOST_CUT_OFF_GROUPS:,} more in result.json"
        yield (
            f"These junctions are cut off from every source: {listed}. "
            "They get no water and give none meanwhile, and are left out of the figures."
        )


def _dry_hydrants(result: SizingResult) -> Iterator[str]:
    dry = [row.node for row in result.hydrants if row.residual_pressure is None]
    if dry and result.feasible:
        yield f"Hydrant {some(dry)} is cut off from every source in its load case, so its fire gets no water."


def _waived(confirmed: Confirmation, result: SizingResult) -> Iterator[str]:
    if not result.waived:
        return
    places = []
    tank_ids = {confirmed.network.node_ids[tank] for tank in confirmed.network.tanks}
    nodes = dict.fromkeys(each.node for each in result.waived if each.node)
    if junctions := [node for node in nodes if node not in tank_ids]:
        places.append(f"at node {some(junctions, 6)}")
    if tanks := [node for node in nodes if node in tank_ids]:
        places.append(f"in tank {some(tanks, 6)}")
    if links := dict.fromkeys(each.link for each in result.waived if each.link):
        places.append(f"in pipe {some(links, 6)}")
    where = " and ".join(places)
    yield (
        f"The file's design already breaks limits {where}. The new one need only be no worse there, "
        f"since existing_violations is no_worse. The worst, in the file: {result.waived[0].text}."
    )


def _tanks(confirmed: Confirmation, result: SizingResult) -> Iterator[str]:
    """Tanks that run empty in the file, end low, or would not outlast a fire.

    Those that run empty in the design are named in the headline.
    """
    network = confirmed.network
    unit = network.units.name(Quantity.LENGTH)
    depth = network.at_tanks(network.max_level - network.min_level)

    emptied = [
        f"tank {row.tank} at {clock_time(60 * row.empty_at_before)} {in_load_case(row.load_case)}"
        for row in result.tanks
        if row.empty_at_before is not None
    ]
    if emptied:
        yield f"In the file's design, these run empty: {some(emptied)}."
    falls = [
        f"tank {row.tank} from {short(row.start, 3)} to {short(row.end, 3)} {unit} "
        + in_load_case(row.load_case)
        for row in sorted(result.tanks, key=lambda row: row.end - row.start)
        if row.start - row.end > _WELL_BELOW * depth[network.node_index[row.tank]]
    ]
    if falls:
        is_forbidden = any(case.refill for case in confirmed.study.settings.load_cases)
        advice = "" if is_forbidden else " A load case with `refill: true` forbids that."
        listed = some(falls, 6)
        yield f"These end well below their start, so the run may not bear repeating: {listed}.{advice}"
    fire = confirmed.tanks.shortest_fire
    if fire and fire.seconds < _FIRE_SECONDS:
        yield (
            f"A fire is checked at one moment, and not for how long the storage lasts. Tank {fire.tank} "
            f"would be empty after about {short(fire.seconds / 60, 2)} minutes{fire.in_case}."
        )


def _classes_at_top_water(confirmed: Confirmation) -> Iterator[str]:
    """Pressure classes that full tanks would exceed. The static cases fill them only as the model does."""
    network = confirmed.network
    study = confirmed.study
    if not (len(network.tanks) and study.pipe_sizes.has_classes):
        return
    brim = network.units.of(*_BELOW_THE_BRIM, Quantity.LENGTH)
    full = Conditions("top water", at=0, is_static=True, tank_start=tuple(network.max_level - brim))
    _, (pressure,) = Simulation(network, full).record([(Node.PRESSURE, np.arange(len(network.node_ids)))])
    excess = np.where(network.is_junction, np.nan_to_num(pressure[0]) - confirmed.rating, -np.inf)
    count = int((excess > 0).sum())
    if count and confirmed.is_feasible:
        node = int(excess.argmax())
        unit = network.units.pressure
        yield (
            f"If the tanks were full, which no load case has, the pressure class would be passed at "
            f"{many(count, 'junction')}: {network.node_ids[node]} would have {short(pressure[0, node])} "
            f"{unit}, against {short(confirmed.rating[node])}. To size for that, add a load case with "
            "`tank_start: 100 %`."
        )


def _high_pressure(confirmed: Confirmation) -> Iterator[str]:
    """High pressures that no max_pressure covers. A pressure class covers a junction with no taps."""
    network = confirmed.network
    run_results = [each for each in confirmed.run_results if not each.case.conditions.is_static]
    rated_ends = [
        confirmed.study.network.ends[link]
        for link, option in confirmed.works.pipes.items()
        if option.rating < UNRATED
    ]
    is_rated = np.isin(np.arange(len(network.node_ids)), rated_ends)
    is_at_risk = network.is_junction & (network.draws_water | ~is_rated)
    peaks = [each.peak_pressure for each in run_results]
    highest = np.where(is_at_risk, highest_where_unlimited(run_results, MaxPressure, peaks), -np.inf)
    high = network.units.of(*_HIGH_PRESSURE, Quantity.PRESSURE)
    if count := int((highest > high).sum()):
        unit = network.units.pressure
        yield (
            f"The pressure passes {short(high, 3)} {unit} at {many(count, 'junction')}, where no "
            f"max_pressure limits it. At junction {network.node_ids[highest.argmax()]} it reaches "
            f"{short(highest.max(), 3)} {unit}. Check what the pipes and taps can bear: it may need a "
            "pressure-reducing valve, for which give a max_pressure and `valves`."
        )


def _vacuum(confirmed: Confirmation, result: SizingResult) -> Iterator[str]:
    """Pressures below 0 in a design that is feasible all the same."""
    units = confirmed.network.units
    # Where a need is left failing, its pressures only show by how much.
    left_failing = {each.load_case for each in result.unmet if each.excuse == BEYOND_BUDGET}
    least = -units.of(*_NO_VACUUM, Quantity.PRESSURE)
    below = [
        row for row in result.pressures if row.min_pressure < least and row.load_case not in left_failing
    ]
    if not (below and result.feasible):
        return
    below.sort(key=lambda row: row.min_pressure)
    lowest = below[0].min_pressure
    nodes = dict.fromkeys(row.node for row in below)
    is_impossible = lowest < units.of(*FULL_VACUUM, Quantity.PRESSURE)
    depth = "far past a full vacuum" if is_impossible else f"to {short(lowest, 3)} {units.pressure}"
    text = (
        f"The pressure falls below 0 at junction {some(nodes, 5)}, {depth}. "
        "Either the file's design does so too, or the sidecar allows it."
    )
    if is_impossible:
        text += " No real network could deliver what is asked of it there, so check the model."
    yield text


def _narrowed_standby_pipes(confirmed: Confirmation) -> Iterator[str]:
    """Standby mains, and pipes to standby pumps, which would else get the smallest size without a word."""
    network = confirmed.network
    before = confirmed.study.network
    least_flow = network.units.of(*_NO_FLOW, Quantity.FLOW)
    is_idle = np.max([run_result.peak_flow for run_result in confirmed.run_results], axis=0) < least_flow
    is_shut = is_idle & ~(network.is_plain_pipe & network.is_open)
    # An idle link is on standby if idle links join it to a closed one, or to an idle pump or valve.
    component = parts(len(network.node_ids), network.ends[is_idle])[network.ends[:, 0]]
    is_standby = is_idle & np.isin(component, component[is_shut])
    narrowed = [
        before.link_ids[link]
        for link, option in confirmed.works.pipes.items()
        if option.action is Action.LAY
        and is_standby[network.link_index[before.link_ids[link]]]
        and option.diameter < before.diameter[link]
    ]
    if narrowed:
        yield (
            f"Pipe {some(narrowed)} is closed, or leads to a link that is, in every case. Nothing sizes it, "
            "so it was narrowed. If it is a standby, leave it out of `pipes`."
        )


def _high_velocity(confirmed: Confirmation) -> Iterator[str]:
    """The highest velocity that no max_velocity covers, if it is high."""
    network = confirmed.network
    peaks = [each.peak_velocity * network.is_pipe for each in confirmed.run_results]
    highest = highest_where_unlimited(confirmed.run_results, MaxVelocity, peaks)
    if highest.max() > network.units.of(*HIGH_VELOCITY, Quantity.VELOCITY):
        yield (
            f"With no max_velocity to stop it, pipe {network.link_ids[highest.argmax()]} reaches a velocity "
            f"of {short(highest.max(), 3)} {network.units.name(Quantity.VELOCITY)}."
        )
