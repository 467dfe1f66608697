"""A problem with only a few thousand designs needs no search: they are tried in order of cost."""

import math

import numpy as np

from epaopt.sizing.auto.trials import Trials
from epaopt.sizing.study import Study

MOST_SECONDS = 1.0
_AT_ONCE = 32


def are_few(study: Study, evaluations: float) -> bool:
    return math.prod(study.choices.counts.tolist()) <= min(MOST_SECONDS / study.epanet_seconds, evaluations)


def try_every_design(trials: Trials) -> None:
    """Up to the first that meets the limits."""
    choices = trials.study.choices
    free = np.flatnonzero(choices.counts > 1)
    designs = np.zeros((choices.counts.prod(), len(choices)), dtype=np.int64)
    designs[:, free] = np.indices(choices.counts[free].tolist()).reshape(len(free), len(designs)).T
    designs = designs[np.argsort(choices.cost(designs), kind="stable")]
    for batch in np.array_split(designs, -(-len(designs) // _AT_ONCE)):
        violations = trials.evaluator.violations(batch)
        if trials.score(batch[violations.argmin()], float(violations.min()))[0] == 0:
            return
