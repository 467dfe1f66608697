"""Sizing the dead-end branches first, by a greedy heuristic for the knapsack problem.

A branch carries the demand beyond it whatever its size, so narrowing it changes nothing in the rest of the
network. One run of a design therefore tells how much head each junction on a branch can spare. That
is spent on the narrowings that save most for each foot of loss. Each pipe is taken at its peak flow, and each
junction at its tightest moment, which errs on the safe side. EPANET still checks the result.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.equations import headloss
from epaopt.limits.headloss import MaxHeadloss
from epaopt.limits.limit import PressureLimit
from epaopt.limits.velocity import MaxVelocity
from epaopt.network.branches import Forest, hanging_trees
from epaopt.network.units import FOOT
from epaopt.sizing.decisions.pipes.capacity import RankedOptions, capacities
from epaopt.sizing.evaluation.epanet.case_run import SimulationResult
from epaopt.sizing.study import Study


@dataclass(frozen=True)
class BranchParameters:
    """Heads in metres."""

    kept_head: float = 0.02
    """What a junction keeps in hand, since EPANET's solutions differ a little from design to design."""
    negligible_loss: float = 0.05
    """A pipe that loses less with its cheapest option has nothing to offer a later search."""


PARAMETERS = BranchParameters()


class SizedBranches(NamedTuple):
    """A design with its branches narrowed."""

    design: Ints
    is_settled: Bools
    """By decision, whether later searches can leave it as it is."""


def branches_of(study: Study) -> Forest:
    """The branches whose flows no design can change."""
    network = study.network
    is_plain_node = network.is_junction & ~network.has_emitter & ~network.has_inflow
    is_plain_link = network.is_plain_pipe & network.is_open & ~study.pipe_sizes.may_close
    return hanging_trees(network, is_plain_node, is_plain_link)


def size_branches(study: Study, design: Ints, run_results: list[SimulationResult]) -> SizedBranches:
    """Narrow the branches of a design. `run_results` are EPANET's for it."""
    pipe_sizes = study.pipe_sizes
    forest = branches_of(study)
    spare = _spare_heads(study, run_results)[forest.node]
    # A group's pipes lie in many places, so it is left to the later search.
    is_alone = np.array([len(links) == 1 for links in pipe_sizes.links] + [False])
    places = np.flatnonzero(is_alone[pipe_sizes.decision_of[forest.link]])
    links = forest.link[places]
    decisions = pipe_sizes.decision_of[links]
    loss, is_allowed = _options(study, design, run_results, links)

    allowed = pipe_sizes.is_option.copy()
    allowed[decisions] &= is_allowed
    capacity = capacities(pipe_sizes)
    ranked = RankedOptions.of(pipe_sizes, capacity, allowed)
    below = ranked.rank_below(capacity[np.arange(len(design)), design] - 1e-6)[decisions]
    design = design.copy()

    def narrowing(pipe: int, rank: int) -> tuple[float, int, int]:
        """An entry for the queue: the loss that a unit of saving adds, by going down to this rank."""
        decision = decisions[pipe]
        option = ranked.option[decision, rank]
        saving = pipe_sizes.costs[decision, design[decision]] - pipe_sizes.costs[decision, option]
        added = loss[pipe, option] - loss[pipe, design[decision]]
        return added / saving if saving > 0 else np.inf, pipe, rank

    queue = [narrowing(pipe, rank) for pipe, rank in enumerate(below.tolist()) if rank >= 0]
    heapq.heapify(queue)
    while queue:
        loss_per_saving, pipe, rank = heapq.heappop(queue)
        decision = decisions[pipe]
        option = ranked.option[decision, rank]
        added = loss[pipe, option] - loss[pipe, design[decision]]
        beyond = spare[places[pipe] : forest.end[places[pipe]]]
        if loss_per_saving < np.inf and added <= max(beyond.min(), 0.0):
            beyond -= added
            design[decision] = option
            if rank:
                heapq.heappush(queue, narrowing(pipe, rank - 1))

    chosen = design[decisions]
    is_cheapest = pipe_sizes.costs[decisions, chosen] <= pipe_sizes.costs[decisions].min(axis=1)
    is_settled = np.zeros(len(design), dtype=bool)
    is_settled[decisions] = is_cheapest & (
        loss[np.arange(len(links)), chosen] < PARAMETERS.negligible_loss / FOOT
    )
    return SizedBranches(design, is_settled)


def _spare_heads(study: Study, run_results: list[SimulationResult]) -> Floats:
    """By node, the feet of head that it can lose in every run."""
    units = study.network.units
    spare = np.full(len(study.network.node_ids), np.inf)
    for run_result in run_results:
        rows = run_result.case.rows
        is_minimum = run_result.case.of_kind(PressureLimit) & (rows.gain > 0)
        pressure = run_result.limit_margins[is_minimum] / rows.gain[is_minimum]
        np.minimum.at(spare, rows.element[is_minimum], pressure)
    feet: Floats = spare / units.pressure_per_head * units.feet_per_length
    return feet - PARAMETERS.kept_head / FOOT


def _options(
    study: Study, design: Ints, run_results: list[SimulationResult], links: Ints
) -> tuple[Floats, Bools]:
    """By pipe and option: its loss in feet at the peak flow, and whether it meets the pipe's limits."""
    network = study.network
    pipe_sizes = study.pipe_sizes
    units = network.units
    table = headloss.coefficients(network, pipe_sizes.diameters, pipe_sizes.roughnesses)[links]
    flow = np.fmax.reduce([run_result.peak_flow[links] for run_result in run_results]) / units.flow_per_cfs
    by_coefficient = np.ascontiguousarray(table.reshape(-1, table.shape[-1]).T)
    loss = headloss.losses(int(network.formula), by_coefficient, np.repeat(flow, table.shape[1]))
    loss = loss.reshape(table.shape[:2])
    velocity = flow[:, None] * table[..., headloss.VELOCITY_PER_FLOW]

    own = design[pipe_sizes.decision_of[links]]
    is_allowed = pipe_sizes.ratings[links] >= pipe_sizes.ratings[links, own][:, None]
    for kind, reading in ((MaxVelocity, velocity), (MaxHeadloss, loss)):
        most = np.full(len(network.link_ids), np.inf)
        for run_result in run_results:
            rows = run_result.case.rows.where(run_result.case.of_kind(kind))
            np.minimum.at(most, rows.element, rows.bound)
        is_allowed &= reading <= most[links, None] * units.feet_per_length
    is_allowed[np.arange(len(links)), own] = True
    return loss, is_allowed
