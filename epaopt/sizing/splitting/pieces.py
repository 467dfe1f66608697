"""A design in which pipes have two sizes, and the scheme that it makes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.results import Design
from epaopt.sizing.decisions.pipes.options import UNRATED, is_same_size
from epaopt.sizing.decisions.plant.splits import Cut
from epaopt.sizing.evaluation.epanet.case_runs import CaseRuns
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.study import Study

_DECIMALS = 2  # of a piece's length
_ROUNDING = 1e-4  # of the last decimal


class Pieces(NamedTuple):
    """By decision, the options of a pipe's two pieces. They are the same if it is not split."""

    first: Ints
    """The one that loses less head."""
    second: Ints
    share: Floats
    """Of the length, that the first has."""

    def cost(self, study: Study) -> float:
        """Of the pipes and their sites."""
        costs = study.space.costs
        decisions = np.arange(len(costs))
        saving = (1 - self.share) * (costs[decisions, self.first] - costs[decisions, self.second])
        return float(study.space.cost(self.first) - saving.sum())


class SplitDesign(NamedTuple):
    """A scheme with joints, and the options of its pipes."""

    study: Study
    design: Ints


def may_split(study: Study, shortest: float) -> Bools:
    """By decision. A group shares one size, and a twin runs beside the whole of its pipe."""
    pipe_sizes = study.pipe_sizes
    whole = {*pipe_sizes.twin_of, *pipe_sizes.twin_of.values(), *pipe_sizes.standby, *pipe_sizes.ordered}
    length = study.network.length
    return np.array(
        [
            len(links) == 1 and links[0] not in whole and length[links[0]] >= 2 * shortest
            for links in pipe_sizes.links
        ],
        dtype=bool,
    )


def with_joints(studies: SchemeStudies, study: Study, pieces: Pieces) -> SplitDesign | None:
    """The first piece's length is rounded up. None if the scheme does not offer the same products."""
    pipe_sizes = study.pipe_sizes
    network = study.network
    is_forwards = _runs_forwards(study, pieces.first)
    design = pieces.first.copy()
    cuts = []
    smaller = []
    for decision in np.flatnonzero(pieces.first != pieces.second).tolist():
        (link,) = pipe_sizes.links[decision]
        options = pipe_sizes.options[link]
        first, second = options[pieces.first[decision]], options[pieces.second[decision]]
        scale = 10**_DECIMALS
        length = float(np.ceil(pieces.share[decision] * network.length[link] * scale - _ROUNDING) / scale)
        if length >= network.length[link] or is_same_size(first.diameter, second.diameter):
            continue
        if first.diameter < second.diameter:  # a smoother lining can outdo a wider bore
            first, second = second, first
            design[decision] = pieces.second[decision]
            length = round(network.length[link] - length, _DECIMALS)
        cuts.append(Cut(network.link_ids[link], bool(is_forwards[link]), length))
        smaller.append(second)

    scheme = study.space.scheme.with_cuts(cuts)
    fields = pipe_sizes.describe(pipe_sizes.works(design))
    for split, option in zip(scheme.splits, smaller, strict=True):
        fields["diameters"][split.second] = option.diameter
        fields["roughness"][split.second] = option.roughness
        if option.rating < UNRATED:
            fields["classes"][split.second] = option.pressure_class
    with_cuts = studies.of_scheme(scheme)
    restored = with_cuts.space.restore(
        Design(cost=None, todini=None, network_resilience=None, min_surplus=None, **fields)
    )
    return None if restored is None else SplitDesign(with_cuts, restored)


def holds(split: SplitDesign) -> bool:
    """Whether EPANET finds it feasible; and in finer steps, if that is asked of its plant."""
    studies = [split.study]
    if split.study.space.scheme.turns_on_timing:
        studies.append(split.study.in_finer_steps(only_over_time=True))
    return all(study.epanet().are_feasible(split.design[None])[0] for study in studies)


def _runs_forwards(study: Study, design: Ints) -> Bools:
    """By link, whether its large flows go from its start to its end."""
    cases = [replace(case, variants=()) for case in study.cases if not case.conditions.is_static]
    runs = CaseRuns(study.network, cases, study.pipe_sizes.may_close)
    runs.change(lambda simulation: study.space.apply(design, simulation))
    flow = np.nan_to_num(np.vstack([run.history().flow.copy() for run in runs]))
    return np.asarray((flow * np.abs(flow)).sum(axis=0) >= 0)
