"""The rules of a placement as the first columns and rows of a program for HiGHS."""

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.highs import Program
from epaopt.sensors.placement.rules import Rules


def site_program(rules: Rules, sites: Ints, *, fill: bool = False, **options: float | bool | str) -> Program:
    """A column for each of `sites`, the fixed ones too. Only with `fill` is the count more than a cap."""
    program = Program(np.zeros(len(sites)), 1.0, **options)
    program.set_bounds(np.isin(sites, rules.fixed), np.ones(len(sites)))
    if rules.count is not None:
        program.add_rows(
            np.ones((1, len(sites))), rules.count if fill and rules.fills_count else 0, rules.count
        )
    if rules.budget is not None:
        program.add_rows(rules.cost[None, sites], upper=rules.budget)
    return program
