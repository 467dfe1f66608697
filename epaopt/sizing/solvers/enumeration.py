"""Exhaustive enumeration (Tebcharani 2007, section 2.3): a few thousand designs, tried in order of cost."""

import math
from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.sizing.solvers.trials import Trials
from epaopt.sizing.study import Study


@dataclass(frozen=True)
class EnumerationParameters:
    """When every design is tried."""

    most_seconds: float = 1.0
    """The most that EPANET is estimated to take for them all."""
    batch_size: int = 32
    """How many are shared among the cores at a time."""


PARAMETERS = EnumerationParameters()


def are_few(study: Study, evaluations: float) -> bool:
    """Whether all the designs can be tried in a moment, and within so many evaluations."""
    designs = math.prod(study.space.counts.tolist())
    return not len(study.space) or designs <= min(PARAMETERS.most_seconds / study.epanet_seconds, evaluations)


def try_every_design(trials: Trials) -> None:
    """Go on until the works alone cost more than the best design so far."""
    space = trials.study.space
    designs = every_design(space.counts)
    designs = designs[np.argsort(space.cost(designs), kind="stable")]
    for batch in np.array_split(designs, math.ceil(len(designs) / PARAMETERS.batch_size)):
        if space.cost(batch[0]) >= trials.findings.value:
            return
        violations = trials.evaluator.violations(batch)
        best = np.lexsort((trials.study.costs(batch, trials.evaluator), violations))[0]
        trials.score(batch[best], float(violations[best]))


def every_design(counts: Ints) -> Ints:
    """In the order of a number whose digits are the options."""
    # Decisions with one option are left out of the grid, which can have only a few dozen axes.
    free = np.flatnonzero(counts > 1)
    designs = np.zeros((counts.prod(), len(counts)), dtype=np.int64)
    if len(free):
        designs[:, free] = np.indices(counts[free].tolist()).reshape(len(free), len(designs)).T
    return designs
