"""Split pipes on a branched network: a linear program in the lengths (Hooda and Damani).

It is the tree's integer program, in which a pipe that may be split takes any shares of its options. Whole
numbers come back only where they are needed: for a pipe that has three pieces, or one that is too short.
"""

import numpy as np

from epaopt.compute.arrays import Bools, Floats
from epaopt.compute.deadline import Deadline
from epaopt.limits.by_size import SAME_SIZE
from epaopt.sizing.decisions.rules import Rules
from epaopt.sizing.lower_bounds.tree.integer_program import HEAD_TOLERANCE, TreeProgram
from epaopt.sizing.lower_bounds.tree.network import BranchedNetwork

NO_SHARE = 1e-7
"""A smaller share of an option is only the solver's rounding."""


class SplitProgram(TreeProgram):
    """`least_share` is by decision and option. It is 1 for an option that cannot be a piece of a pipe."""

    def __init__(self, tree: BranchedNetwork, rules: Rules, deadline: Deadline, least_share: Floats) -> None:
        super().__init__(tree, rules, deadline, patient=False)
        self._least_share = least_share
        self._has_switches = np.zeros(len(least_share), dtype=bool)
        self._is_whole: Bools = np.ones(self._program.columns, dtype=bool)
        self._is_whole[: least_share.size] = (least_share >= 1).ravel() & tree.allowed.ravel()

    def shares(self) -> tuple[float, Floats | None]:
        """A bound; and if they were found, the shares by decision and option that keep to every limit."""
        bound = -np.inf
        is_relaxed = True
        while not self._deadline.passed():
            answer = self._program.solve(self._deadline.seconds_left(), stop=self._deadline.passed)
            bound = max(bound, answer.bound * self._cost_unit)
            if answer.values is None:
                break
            shares = answer.values[: self._least_share.size].reshape(self._least_share.shape)
            if self._add_violated_limits(self._heads(shares), by_more_than=HEAD_TOLERANCE):
                continue
            if not (self._add_switches(shares) or (is_relaxed and self._is_whole.any())):
                return bound, shares
            self._program.make_integer(self._is_whole)
            is_relaxed = False
        return bound, None

    def _add_switches(self, shares: Floats) -> bool:
        """Give each pipe that breaks the rules on pieces a whole number for each option: is it used?"""
        is_used = shares > NO_SHARE
        is_short = is_used & (shares < self._least_share - NO_SHARE)
        may_be_split = (self._least_share < 1).any(axis=1)
        at_fault = (is_short.any(axis=1) | (is_used.sum(axis=1) > 2)) & may_be_split & ~self._has_switches
        for decision in np.flatnonzero(at_fault).tolist():
            options = np.flatnonzero(self._tree.allowed[decision])
            switches = self._program.add_columns(len(options))
            self._is_whole = np.append(self._is_whole, np.ones(len(options), dtype=bool))
            rows = np.tile(np.arange(len(options)), 2)
            columns = np.r_[self._columns(np.array(decision), options), switches]
            ones = np.ones(len(options))
            self._add_rows(rows, columns, np.r_[ones, -ones], lower=-np.inf, upper=0.0)
            self._add_rows(
                rows, columns, np.r_[ones, -self._least_share[decision, options]], lower=0.0, upper=np.inf
            )
            self._add_row(switches, ones, lower=0.0, upper=2.0)
        self._has_switches |= at_fault
        return bool(at_fault.any())

    def _add_taper(self, rules: Rules) -> None:
        """For each size, a switch: no piece of the pipe is that large, or none of its feeder is less."""
        decision_of = self._tree.pipe_sizes.decision_of
        for feeder, pipe in rules.tapers.tolist():
            sizes = rules.nominal[pipe, self._tree.allowed[decision_of[pipe]]]
            for size in np.unique(sizes[~np.isnan(sizes)]).tolist():
                large = self._columns(decision_of[pipe], np.flatnonzero(rules.nominal[pipe] >= size))
                is_small = rules.nominal[feeder] * (1 + SAME_SIZE) < size
                small = self._columns(decision_of[feeder], np.flatnonzero(is_small))
                if len(small):
                    switch = self._program.add_columns(1)
                    self._add_row(
                        np.r_[large, switch], np.r_[np.ones(len(large)), -1], lower=-np.inf, upper=0.0
                    )
                    self._add_row(np.r_[small, switch], np.ones(len(small) + 1), lower=-np.inf, upper=1.0)
