"""Keeping pumps away from stalling, where that has kept EPANET from balancing a step.

Near its shutoff head a pump, and the valves around it, can switch to and fro until EPANET runs out of trials.
No derivative foretells that, and a search for the cheapest design ends up just there. So once it has
happened, the search asks some headroom of the pumps that were near to stalling, and more if it happens again.
"""

from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Floats, Ints


@dataclass(frozen=True)
class StallGuardParameters:
    """Headroom is a share of a pump's shutoff head."""

    suspect_within: float = 0.15
    """A pump this near to stalling at a troubled step, or at one beside it, is taken to be the cause."""
    first_headroom: float = 0.04
    growth: float = 1.25
    most_headroom: float = 0.2
    met_share: float = 0.9
    """More is asked only of a pump that has this share of what was asked before."""


PARAMETERS = StallGuardParameters()


class StallGuard:
    """The headroom that one search asks of each pump. `wanted` is NaN where it asks none."""

    def __init__(self, pumps: int) -> None:
        self.wanted = np.full(pumps, np.nan)
        self.may_ask_more = False  # not while the search is far from its end, where troubles come and go

    def forget(self) -> None:
        """Ask for no headroom again. What was learnt at designs far from this one may no longer be needed."""
        self.wanted[:] = np.nan

    def learn(self, to_stall: Floats, troubled_steps: Ints) -> None:
        """Take in a run with troubled steps. `to_stall` is the headroom by step and pump."""
        around = np.concatenate([troubled_steps - 1, troubled_steps, troubled_steps + 1])
        around = np.clip(around, 0, len(to_stall) - 1)
        is_suspect = (np.abs(to_stall[around]) < PARAMETERS.suspect_within).any(axis=0)
        if self.may_ask_more:
            least = np.fmin.reduce(np.delete(to_stall, troubled_steps, axis=0))
            was_not_enough = is_suspect & (least >= PARAMETERS.met_share * self.wanted)
            more = np.minimum(PARAMETERS.growth * np.fmax(self.wanted, least), PARAMETERS.most_headroom)
            self.wanted[was_not_enough] = more[was_not_enough]
        self.wanted[is_suspect & np.isnan(self.wanted)] = PARAMETERS.first_headroom
