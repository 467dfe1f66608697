"""What a user could change so that some design meets the limits."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from epaopt.compute.deadline import Stopped
from epaopt.errors import many, some
from epaopt.limits.by_size import SAME_SIZE
from epaopt.limits.levels import are_empty
from epaopt.limits.limit import AT_LEAST
from epaopt.network.model import Network
from epaopt.network.units import clock_time, short
from epaopt.results import in_load_case
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions.kind import PIPE_EFFECTS
from epaopt.sizing.decisions.pipe_sizes import pipes_after
from epaopt.sizing.evaluation.epanet.case_run import SimulationResult
from epaopt.sizing.evaluation.sensitivity.relief import relief
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.explanation.confirming.readings import broken_rows, goes_without_water
from epaopt.sizing.study import Study
from epaopt.task.job import Job

_NEEDS_PUMPING = (
    "add pumping or storage, under `pumps` or `tanks`: the tanks run empty, since more is drawn than "
    "reaches them"
)
_NO_WORSE = "to ask only that places which fail today get no worse, write `existing_violations: no_worse`"
_MOST_PIPES = 4
_MATTERS = 0.1  # of the relief that the best pipe gives


class EmptiedTank(NamedTuple):
    """A tank whose running empty is why a design fails."""

    minutes: float
    name: str
    text: str
    remedy: str


def emptied_tanks(nearest: Confirmation) -> list[EmptiedTank]:
    """The tanks that are empty by the time a limit is broken in the same load case, the earliest first."""
    network = nearest.network
    found = []
    failed = {each.case.conditions.name: each for each in nearest.run_results if each.margins.min() < 0}
    closed_in = {case.conditions.name: case.conditions.closed for case in nearest.study.cases}
    for row in nearest.tank_rows():
        run_result = failed.get(row.load_case)
        if row.empty_at is None or run_result is None:
            continue
        if (run_result.worst_time[run_result.margins < 0] >= round(60 * row.empty_at)).any():
            in_case = in_load_case(row.load_case, row.closed, network.link_noun(row.closed))
            text = f"Tank {row.tank} runs empty at {clock_time(60 * row.empty_at)} {in_case}"
            remedy = _NEEDS_PUMPING
            closed = [row.closed] if row.closed else closed_in[row.load_case]
            if machines := [name for name in closed if network.link_noun(name) != "pipe"]:
                remedy = (
                    f"add storage under `tanks`, or a standby for {network.link_noun(machines[0])} "
                    f"{machines[0]}"
                )
            elif closed:
                remedy = (
                    f"add storage under `tanks`, or another way round pipe {some(closed)}, such as a twin "
                    "under `parallel`"
                )
            found.append(EmptiedTank(row.empty_at, row.tank, text, remedy))
    for name, run_result in failed.items():
        conditions = run_result.case.conditions
        if conditions.tank_start and conditions.is_snapshot(network):
            for tank in network.tanks[are_empty(network, conditions.initial_levels(network))]:
                text = f"Tank {network.node_ids[tank]} starts empty {in_load_case(name)}, and gives no water"
                found.append(EmptiedTank(0.0, network.node_ids[tank], text, "raise tank_start"))
    return sorted(found)


def for_a_design(nearest: Confirmation) -> Iterator[str]:
    """Remedies from the nearest design: the pipes that hold it back, and the limits that it would pass."""
    network = nearest.network
    if not all(run_result.balances_well_enough for run_result in nearest.run_results):
        yield "give EPANET more Trials under [OPTIONS], and look for valves or controls that fight"
    if emptied := emptied_tanks(nearest):  # until that is mended, what else the design misses tells little
        yield from list(dict.fromkeys(tank.remedy for tank in emptied))[:_MOST_PIPES]
        return
    by_limit: dict[str, list[tuple[SimulationResult, int]]] = {}  # the broken rows, the worst first
    has_dry_junctions = False
    for run_result, row in broken_rows(nearest.run_results):
        if goes_without_water(network, run_result.case, row, run_result.worst_reading[row]):
            has_dry_junctions = True
        else:
            by_limit.setdefault(run_result.case.limit(row).name, []).append((run_result, row))
    with suppress(Stopped):
        yield from _weak_hydrants(nearest)
    if has_dry_junctions:
        yield "look at the tanks, pumps and check valves on the way to the junctions that are cut off"
    worst_rows = [rows[0] for rows in by_limit.values()]
    if any(run_result.case.limit(row).wider_pipes_help for run_result, row in worst_rows):
        with suppress(Stopped):
            yield from _bottlenecks(nearest)
    for rows in by_limit.values():
        yield _for_one_limit(network, rows)


def _for_one_limit(network: Network, rows: list[tuple[SimulationResult, int]]) -> str:
    """The remedy for all these broken rows of one limit. It names the first."""
    worst, worst_row = rows[0]
    limit = worst.case.limit(worst_row)
    elements = [int(run_result.case.rows.element[row]) for run_result, row in rows]
    values = [
        limit.shown(network, element, run_result.worst_reading[row])
        for element, (run_result, row) in zip(elements, rows, strict=True)
    ]
    furthest = min(values) if limit.side == AT_LEAST else max(values)
    place = limit.place(network, elements[0])
    where = f"{place[0].lower()}{place[1:]}{worst.in_case(worst_row)}"
    if others := len(set(elements)) - 1:
        where += f", and {many(others, 'other place')} with the same fault"
    for_its_size = " for that size" if worst.case.rows.bands[worst_row] >= 0 else ""
    return f"for {where}, {limit.remedy(network, furthest)}{for_its_size}"


def for_the_file(study: Study, settings: Sizing, job: Job | None) -> Iterator[str]:
    """The remedy where the file's own design is not on offer, or breaks the limits too."""
    if study.start is None or study.space.works_in_file() is None:
        return
    is_resized = study.pipe_sizes.pipes(study.start).diameter > study.network.diameter * (1 + SAME_SIZE)
    resized = [study.network.link_ids[pipe] for pipe in np.flatnonzero(is_resized)]
    with suppress(Stopped):
        file_run = Confirmation.of_the_file(study, job) if resized else None
        if file_run and file_run.is_feasible:
            if_strong = " if its pipes are of a high enough class" if study.pipe_sizes.class_may_bind else ""
            yield (
                f"the file's own design meets the limits{if_strong}, but the size of its pipe "
                f"{some(resized)} is not on offer; add that to the catalogue, or leave the pipe out of "
                "`pipes`"
            )
        elif settings.existing_violations == "fix" and not Confirmation.if_feasible(study, study.start, job):
            yield _NO_WORSE


def _weak_hydrants(nearest: Confirmation) -> Iterator[str]:
    unit = nearest.network.units.flow
    weak = [
        (row.available_flow or 0, row.node)
        for row in nearest.hydrants.rows
        if not row.passes and 0 < (row.available_flow or 0) < row.fire_flow
    ]
    if weak:
        listed = some((f"{node} ({short(flow, 3)} {unit})" for flow, node in sorted(weak)), 5)
        yield f"lower the fire_flow to what can be drawn at hydrant {listed}, or leave it out of `hydrants`"


def _bottlenecks(nearest: Confirmation) -> Iterator[str]:
    """Advice on the pipes whose widening would help most, where the sidecar does not allow it."""
    study = nearest.study
    if not study.space.is_modelled_by(PIPE_EFFECTS):
        return
    pipe_sizes = study.pipe_sizes
    works = nearest.works.pipes
    pipes = pipes_after(study.network, works)
    by_link = relief(study.sensitivities(), pipes, nearest.rating)

    fixed = []
    ordered = []
    at_their_widest = []
    for link in np.argsort(-by_link)[:_MOST_PIPES].tolist():
        if by_link[link] <= _MATTERS * max(by_link.max(), 0):
            break
        name = study.network.link_ids[link]
        options = pipe_sizes.options.get(link, [])
        if link in pipe_sizes.ordered:
            ordered.append(name)
        elif not any(option.size for option in options) and link not in pipe_sizes.twin_of:
            fixed.append(name)
        elif options and works[link] is options[-1]:
            at_their_widest.append(name)
    if ordered:
        yield (
            f"take pipe {some(ordered)} out of `ordered`, or offer a twin under `parallel`: most is "
            "lost there"
        )
    if fixed:
        yield f"let pipe {some(fixed)} be changed too, under `replace` or `parallel`: most is lost there"
    if at_their_widest:
        yield f"add a larger size to the catalogue: pipe {some(at_their_widest)} has the largest already"
