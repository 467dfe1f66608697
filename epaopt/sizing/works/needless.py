"""Taking out of a design every replacement, cleaning and extra pipe that its limits can do without."""

from collections.abc import Callable

import numpy as np

from epaopt.compute.arrays import Bools, Ints
from epaopt.sizing.hydraulics.evaluator import with_changes
from epaopt.sizing.works.choices import Choices


def without_needless_works(choices: Choices, are_feasible: Callable[[Ints], Bools], design: Ints) -> Ints:
    """`design` meets the limits. So does the result, which would not if any one more work were taken out."""
    while len(works := choices.works_in(design)):
        spare = works[are_feasible(with_changes(design, works, choices.idle[works]))]
        if not len(spare):
            break
        spare = spare[np.argsort(-choices.costs[spare, design[spare]], kind="stable")]
        design = _without(spare[:1], choices, design)
        # Each of the others can go on its own, but not always with the rest. Runs of them are tried at once.
        waiting = [spare[1:]]
        while waiting:
            if len(run := waiting.pop()):
                if are_feasible(_without(run, choices, design)[None])[0]:
                    design = _without(run, choices, design)
                elif len(run) > 1:
                    waiting += np.array_split(run, 2)[::-1]
    return design


def _without(works: Ints, choices: Choices, design: Ints) -> Ints:
    fewer = design.copy()
    fewer[works] = choices.idle[works]
    return fewer
