"""The cheapest split design of a branched network, with a bound that proves it."""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.compute.deadline import Deadline
from epaopt.sizing.cases.loads import Loads
from epaopt.sizing.decisions.plant.splits import shortest_piece
from epaopt.sizing.lower_bounds import lower_bound
from epaopt.sizing.lower_bounds.losses import mergeable_twins
from epaopt.sizing.lower_bounds.scope import obstacle_to_bounds
from epaopt.sizing.lower_bounds.snapshots import snapshots_of
from epaopt.sizing.lower_bounds.tree.network import BranchedNetwork, tree_layout
from epaopt.sizing.lower_bounds.tree.split_program import NO_SHARE, SplitProgram
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.splitting.pieces import Pieces, SplitDesign, holds, may_split, with_joints
from epaopt.sizing.study import Study

_TIGHTENINGS = 0.1, 1.0, 10.0  # times the tolerance, by which the limits are drawn in until EPANET agrees


class TreeAnswer(NamedTuple):
    """What is known of a branched network."""

    split: SplitDesign | None = None
    """EPANET has found it feasible."""
    bound: float = -np.inf
    """No design of this scheme has cheaper pipes."""


def split_tree(studies: SchemeStudies, study: Study, deadline: Deadline) -> TreeAnswer:
    """Nothing, unless the network is branched but for its twins, and the bounds model all its keys."""
    pipe_sizes = study.pipe_sizes
    network = study.network
    closable = [
        link for case in study.settings.load_cases for link in (*case.closed, *(case.each_closed or ()))
    ]
    ever_closed = (
        np.isin(np.arange(len(network.link_ids)), closable) | ~network.is_open | ~network.is_plain_pipe
    )
    twins = {
        pipe: twin
        for pipe, twin in mergeable_twins(pipe_sizes, ever_closed).items()
        if pipe_sizes.twin_of.get(pipe) == twin
    }
    layout = tree_layout(network, pipe_sizes.may_close, merged=twins.keys())
    loads = Loads(pipe_sizes)
    if layout is None or not len(study.space) or obstacle_to_bounds(study, loads, is_branched=True):
        return TreeAnswer()
    if len(study.runs) * pipe_sizes.diameters.size > lower_bound.PARAMETERS.most_tree_entries:
        return TreeAnswer()
    snapshots = [snapshot for run in study.runs for snapshot in snapshots_of(pipe_sizes, loads, run)]
    least_share = _least_shares(study, shortest_piece(network, studies.settings))

    def solve(easing: float, with_safe_classes: bool) -> tuple[float, Pieces | None]:
        eased = [each.eased(network.is_junction, layout.tolerance.times(easing)) for each in snapshots]
        tree = BranchedNetwork(pipe_sizes, layout, eased, twins)
        if pipe_sizes.class_may_bind and with_safe_classes:
            tree.keep_to_classes_that_bear(study.rules.options_bearing(_highest_pressures(study)))
        if not tree.options.any(axis=1).all():
            return np.inf, None
        bound, shares = SplitProgram(tree, study.rules, deadline, least_share).shares()
        return bound, None if shares is None else _pieces(shares)

    # A weaker class might bear the upper piece of a pipe, though not the whole, and the tree leaves it out.
    bound = -np.inf if pipe_sizes.class_may_bind else solve(1.0, with_safe_classes=False)[0]
    for tightening in _TIGHTENINGS if bound < np.inf else ():
        _, pieces = solve(-tightening, with_safe_classes=True)
        split = with_joints(studies, study, pieces) if pieces else None
        if split and holds(split):
            return TreeAnswer(split, bound)
    return TreeAnswer(None, bound)


def _least_shares(study: Study, shortest: float) -> Floats:
    """By decision and option, the least share of the pipe that it may have."""
    pipe_sizes = study.pipe_sizes
    links = [own[0] for own in pipe_sizes.links]
    is_a_piece = may_split(study, shortest)[:, None] & pipe_sizes.is_new[links]
    return np.where(is_a_piece, shortest / study.network.length[links, None], 1.0)


def _highest_pressures(study: Study) -> Floats:
    """By node, with the widest pipes."""
    return np.asarray(
        np.fmax.reduce([run.peak_pressure for run in study.epanet().simulate(study.space.safest())])
    )


def _pieces(shares: Floats) -> Pieces:
    """Options are in order of bore."""
    is_used = shares > NO_SHARE
    second = is_used.argmax(axis=1)
    first = shares.shape[1] - 1 - is_used[:, ::-1].argmax(axis=1)
    return Pieces(first, second, np.where(first == second, 1.0, shares[np.arange(len(shares)), first]))
