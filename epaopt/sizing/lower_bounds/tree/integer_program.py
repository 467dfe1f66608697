"""Mixed-integer programming for a branched network (Hooda and Damani, 'A System for Optimal Design').

It takes every snapshot and rule together, with a binary column for each option of each decision. The limits
on head come by constraint generation (the Python-MIP manual, 'Cutting Planes'): a junction's limit in a
snapshot becomes a row, along the path that leads to it, only once a solution violates it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.highs import Program
from epaopt.limits.by_size import SAME_SIZE
from epaopt.sizing.decisions.rules import Rules
from epaopt.sizing.lower_bounds.tables import for_each_link
from epaopt.sizing.lower_bounds.tree.network import BranchedNetwork

HEAD_TOLERANCE = 1e-7
"""In feet. A limit that is violated by less gets no row."""
_FEASIBILITY_TOLERANCE = 1e-9
"""HiGHS's own, for rows and for whole numbers."""


@dataclass(frozen=True)
class TreeProgramParameters:
    """How the program is scaled, started and cut short."""

    scaled_cost: float = 1e6
    """The cost of an average design in the program's own unit."""
    nearly_binding: float = 15.0
    """In feet. Limits that the linear relaxation comes this near to get rows, or each might cost a solve."""
    quick_nodes: int = 3000
    """The most nodes for HiGHS, if there is no time limit and the user did not ask for a proof."""


PARAMETERS = TreeProgramParameters()


class TreeProgram:
    """The program, with the rows that it has so far. `patient` says that the user asked for a proof."""

    def __init__(self, tree: BranchedNetwork, rules: Rules, deadline: Deadline, patient: bool) -> None:
        self._tree = tree
        self._deadline = deadline
        costs = tree.pipe_sizes.costs
        self._width = costs.shape[1]
        self._cost_unit = float(costs.mean(axis=1).sum()) / PARAMETERS.scaled_cost or 1.0
        self._has_row = np.zeros((2, *tree.least_head.shape), dtype=bool)  # by side, snapshot and position
        self._is_integer = False

        settings = {"mip_feasibility_tolerance": _FEASIBILITY_TOLERANCE}
        if not patient and not deadline.seconds:
            settings["mip_max_nodes"] = PARAMETERS.quick_nodes
        upper = tree.allowed.ravel().astype(float)
        self._program = Program(costs.ravel() / self._cost_unit, upper, **settings)

        # Each decision takes one option.
        columns = np.arange(costs.size)
        self._add_rows(columns // self._width, columns, np.ones(len(columns)), lower=1.0, upper=1.0)
        self._add_taper(rules)
        self._add_max_sizes(rules)

    def solve(self) -> tuple[float, Ints | None]:
        """A bound, and a design that keeps to the limits on head if one was found.

        The first rows are generated on the linear relaxation, which is far quicker to solve.
        """
        allowed = self._tree.allowed
        bound = -np.inf
        while not self._deadline.passed():
            answer = self._program.solve(self._deadline.seconds_left(), stop=self._deadline.passed)
            bound = max(bound, answer.bound * self._cost_unit)
            if answer.values is None:
                break
            shares = answer.values[: allowed.size].reshape(allowed.shape)
            heads = self._heads(shares)
            if self._add_violated_limits(heads, by_more_than=HEAD_TOLERANCE):
                continue
            if self._is_integer:
                return bound, shares.argmax(axis=1)
            self._add_violated_limits(heads, by_more_than=-PARAMETERS.nearly_binding)
            self._program.make_integer(np.ones(self._program.columns, dtype=bool))
            self._is_integer = True
        return bound, None

    def exclude(self, design: Ints) -> None:
        """Rule out this one design, by a no-good cut."""
        columns = self._columns(np.arange(len(design)), design)
        self._add_row(columns, np.ones(len(columns)), lower=-np.inf, upper=len(columns) - 1)

    def _columns(self, decision: Ints, option: Ints) -> Ints:
        return np.asarray(decision * self._width + option)

    def _heads(self, shares: Floats) -> Floats:
        """By snapshot and position, the heads if each decision has these shares of its options."""
        tree = self._tree
        by_link = for_each_link(shares, tree.decision)
        if self._is_integer:
            by_link = by_link.round()
        return tree.heads((tree.loss * by_link).sum(axis=2))

    def _add_rows(self, rows: Ints, columns: Ints, values: Floats, lower: float, upper: float) -> None:
        """Add rows from their entries, in which they are numbered from 0."""
        shape = (int(rows.max(initial=0)) + 1, self._program.columns)
        self._program.add_rows(coo_array((values, (rows, columns)), shape=shape), lower, upper)

    def _add_row(self, columns: Ints, values: Floats, lower: float, upper: float) -> None:
        self._add_rows(np.zeros_like(columns), columns, values, lower, upper)

    def _add_taper(self, rules: Rules) -> None:
        """For each size that a pipe may have: it cannot be that or more while its feeder is narrower."""
        decision_of = self._tree.pipe_sizes.decision_of
        for feeder, pipe in rules.tapers.tolist():
            sizes = rules.nominal[pipe, self._tree.allowed[decision_of[pipe]]]
            sizes = np.unique(sizes[~np.isnan(sizes)])[:, None]
            pipe_rows, pipe_options = np.nonzero(rules.nominal[pipe] >= sizes)
            feeder_rows, feeder_options = np.nonzero(rules.nominal[feeder] * (1 + SAME_SIZE) < sizes)
            pipe_columns = self._columns(decision_of[pipe], pipe_options)
            feeder_columns = self._columns(decision_of[feeder], feeder_options)
            rows = np.r_[pipe_rows, feeder_rows]
            columns = np.r_[pipe_columns, feeder_columns]
            self._add_rows(rows, columns, np.ones(len(rows)), lower=-np.inf, upper=1.0)

    def _add_max_sizes(self, rules: Rules) -> None:
        """Add a column for each bore that says whether it is in use, and let only so many be."""
        if not rules.max_sizes:
            return
        bore_count = len(rules.bores)
        in_use = self._program.add_columns(bore_count)
        self._add_row(in_use, np.ones(bore_count), lower=0.0, upper=rules.max_sizes)

        # There is a row for each link and bore: its options of that bore add up to no more than `in_use`.
        decision_of = self._tree.pipe_sizes.decision_of
        link, option = np.nonzero((rules.bore >= 0) & (decision_of >= 0)[:, None])
        bore = rules.bore[link, option]
        _, first_of_row, row = np.unique(link * bore_count + bore, return_index=True, return_inverse=True)
        rows = np.r_[row, np.arange(len(first_of_row))]
        columns = np.r_[self._columns(decision_of[link], option), in_use[bore[first_of_row]]]
        signs = np.r_[np.ones(len(row)), -np.ones(len(first_of_row))]
        self._add_rows(rows, columns, signs, lower=-np.inf, upper=0.0)

    def _add_violated_limits(self, heads: Floats, by_more_than: float) -> bool:
        """Add rows for the limits that these heads violate, and say whether there were any.

        Each link gets those of its worst snapshot for too little head, and of its worst for too much.
        """
        tree = self._tree
        added = False
        for side, violation in enumerate((tree.least_head - heads, heads - tree.most_head)):
            without_row = np.where(self._has_row[side], -np.inf, violation)
            for position in np.flatnonzero(without_row.max(axis=0) > by_more_than).tolist():
                snapshot = int(without_row[:, position].argmax())
                self._add_head_limit(snapshot, position)
                self._has_row[side, snapshot, position] = True
                added = True
        return added

    def _add_head_limit(self, snapshot: int, position: int) -> None:
        """Limit the loss on the way to a link's far end: from the source, and from each reducing valve."""
        tree = self._tree
        path = [position]  # towards the source
        while tree.feeder[path[-1]] >= 0:
            path.append(int(tree.feeder[path[-1]]))
        # The head at the far end of each of them if a valve holds it, and last that of the source.
        held_heads = np.r_[tree.valve_head[snapshot, path], tree.source_head[snapshot, path[-1]]]
        starts = np.flatnonzero(np.isfinite(held_heads))
        for start in starts:
            links = np.array(path[:start], dtype=np.int64)
            loss = tree.loss[snapshot, links]
            decision = tree.decision[links]
            is_decided = decision >= 0
            head = held_heads[start] - loss[~is_decided, 0].sum()
            most_loss = head - tree.least_head[snapshot, position]
            # Past a valve, the head is the least that any start gives, so no one path has a least loss.
            least_loss = -np.inf
            if len(starts) == 1:
                least_loss = head - tree.most_head[snapshot, position]
            columns = self._columns(decision[is_decided, None], np.arange(self._width))
            values = np.where(tree.options[links], loss, 0.0)[is_decided]
            self._add_row(columns.ravel(), values.ravel(), lower=least_loss, upper=most_loss)
