"""The head that each option of each pipe loses at any flow, by EPANET's own formulas."""

from collections.abc import Mapping

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.compiling import kernel
from epaopt.equations import headloss
from epaopt.equations.headloss import FRICTION, loss_and_slope
from epaopt.network.codes import Formula
from epaopt.sizing.decisions.pipe_sizes import PipeSizes


def mergeable_twins(pipe_sizes: PipeSizes, ever_closed: Bools) -> dict[int, int]:
    """For each pipe that stays as it is, a twin between the same nodes that is decided on, if it has one.

    The two act as one pipe only if each loses a plain power of its flow. That is not so with a minor loss,
    or under Darcy-Weisbach.
    """
    network = pipe_sizes.network
    if network.formula is Formula.DARCY_WEISBACH:
        return {}
    is_plain = (network.minor_loss == 0) & ~ever_closed
    is_decided = pipe_sizes.decision_of >= 0
    ends = [frozenset(pair) for pair in network.ends.tolist()]
    decided_between = {ends[link]: link for link in np.flatnonzero(is_plain & is_decided).tolist()}
    twins = {}
    for pipe in np.flatnonzero(is_plain & ~is_decided).tolist():
        if ends[pipe] in decided_between:
            twins[pipe] = decided_between.pop(ends[pipe])
    return twins


class OptionLosses:
    """The head-loss curve of every option of every link.

    `twins` is as from `mergeable_twins`. Each twin then stands for itself and the pipe beside it together.
    """

    area: Floats
    """The cross-section, by link and option; 0 for a pipe that is left out."""

    def __init__(self, pipe_sizes: PipeSizes, twins: Mapping[int, int]) -> None:
        network = pipe_sizes.network
        table = headloss.coefficients(network, pipe_sizes.diameters, pipe_sizes.roughnesses)
        self.area = np.nan_to_num(1 / table[..., headloss.VELOCITY_PER_FLOW])
        exponent = headloss.FLOW_EXPONENT if network.formula is Formula.HAZEN_WILLIAMS else 2.0
        for pipe, twin in twins.items():
            # The two lose the same head, and their flows add up.
            of_twin = np.where(self.area[twin] > 0, table[twin, :, FRICTION], np.inf)
            of_pipe = table[pipe, :, FRICTION]
            of_both = (of_twin ** (-1 / exponent) + of_pipe ** (-1 / exponent)) ** -exponent
            table[twin] = table[pipe]
            table[twin, :, FRICTION] = of_both
            self.area[twin] += self.area[pipe]
        self._formula = int(network.formula)
        self._coefficients = table.reshape(-1, table.shape[-1]).T.copy()

    def at(self, links: Ints, flows: Floats, wanted: Bools) -> Floats:
        """The head losses, by row of `flows`, link and option.

        `flows` has a column for each of `links`. `wanted` is by link and option; the rest are given as 0.
        """
        flows = np.ascontiguousarray(flows)
        wanted = np.ascontiguousarray(wanted)
        return _losses(self._formula, self._coefficients, links, flows, wanted)


@kernel
def _losses(formula: int, coefficients: Floats, links: Ints, flows: Floats, wanted: Bools) -> Floats:
    option_count = wanted.shape[1]
    losses = np.zeros((len(flows), len(links), option_count))
    for column in range(len(links)):
        for option in range(option_count):
            if not wanted[column, option]:
                continue
            curve = links[column] * option_count + option
            for row in range(len(flows)):
                loss, _ = loss_and_slope(formula, coefficients, curve, flows[row, column])
                losses[row, column, option] = loss
    return losses
