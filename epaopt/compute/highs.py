"""The one place that calls HiGHS, the mixed-integer solver.

This uses highspy rather than SciPy's copy, which takes no starting solution, cannot be interrupted and
prints to standard output.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from epaopt.compute.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Answer:
    values: Floats | None  # None if no solution was found
    bound: float  # no solution costs less; infinite if there is none
    proven: bool


def triplets(blocks: Iterable[tuple[Any, Any, Any]]) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of a matrix, from those of its blocks."""
    rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
    return rows, columns, values


class Program:
    """Minimise costs @ x for 0 <= x <= upper. Columns and rows may be added between solves."""

    def __init__(self, costs: Floats, upper: Floats | float = 1.0, **options: float | bool | str) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._has_integers = False
        self.columns = self.rows = 0
        for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, **options}.items():
            self._highs.setOptionValue(name, value)
        self.add_columns(len(costs), upper)
        self.set_costs(costs)

    def add_columns(self, count: int, upper: Floats | float = 1.0, lower: Floats | float = 0.0) -> Ints:
        """Returns their indices."""
        self._highs.addVars(count, *(np.broadcast_to(bound, count).astype(float) for bound in (lower, upper)))
        self.columns += count
        return np.arange(self.columns - count, self.columns)

    def add_filled_columns(
        self, matrix: Any, costs: Floats, lower: Floats | float = 0.0, upper: Floats | float = np.inf
    ) -> None:
        """`matrix` has their entries in the rows that there are."""
        columns, count = csc_array(matrix, dtype=float), len(costs)
        bounds = (np.broadcast_to(bound, count).astype(float) for bound in (lower, upper))
        starts = columns.indptr[:-1].astype(np.int32)
        self._highs.addCols(count, costs, *bounds, columns.nnz, starts, columns.indices, columns.data)
        self.columns += count

    def add_equations(self, values: Floats) -> None:
        """Rows that later columns will fill."""
        none = np.zeros(0, np.int32)
        self._highs.addRows(
            len(values), values, values, 0, np.zeros(len(values), np.int32), none, np.zeros(0)
        )
        self.rows += len(values)

    def set_costs(self, costs: Floats) -> None:
        """Of the first columns."""
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs.astype(float))

    def set_bounds(self, lower: Floats | Bools, upper: Floats | Bools) -> None:
        """Of the first columns."""
        columns = np.arange(len(lower), dtype=np.int32)
        self._highs.changeColsBounds(len(lower), columns, lower.astype(float), upper.astype(float))

    def add_rows(self, matrix: Any, lower: Floats | float = -np.inf, upper: Floats | float = np.inf) -> None:
        rows = csr_array(matrix, dtype=float)
        count = rows.shape[0]
        bounds = (np.broadcast_to(bound, count).astype(float) for bound in (lower, upper))
        self._highs.addRows(
            count, *bounds, rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices, rows.data
        )
        self.rows += count

    def remove_rows(self, rows: Ints) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))
        self.rows -= len(rows)

    def make_integer(self, columns: Bools) -> None:
        indices = np.flatnonzero(columns).astype(np.int32)
        self._highs.changeColsIntegrality(len(indices), indices, np.ones(len(indices), dtype=np.uint8))
        self._has_integers = bool(len(indices))

    def solve(
        self, seconds: float, start: Floats | None = None, stop: Callable[[], bool] | None = None
    ) -> Answer:
        """`start` may give only the first columns; HiGHS works out the rest."""
        highs = self._highs
        # HiGHS counts an LP's time limit from its first solve, and a MIP's from this one.
        spent = 0 if self._has_integers else highs.getRunTime()
        highs.setOptionValue("time_limit", max(seconds, 0.01) + spent)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start.astype(float))
        highs.cbMipInterrupt.clear()
        if stop is not None:
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop()))
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kInfeasible:
            return Answer(None, np.inf, True)
        proven = status == highspy.HighsModelStatus.kOptimal
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        relaxed = info.objective_function_value if proven else -np.inf
        bound = info.mip_dual_bound if self._has_integers else relaxed
        return Answer(np.array(highs.getSolution().col_value) if found else None, float(bound), proven)

    def duals(self) -> tuple[Floats, Floats]:
        """Of the columns and of the rows, after a linear program is solved."""
        solution = self._highs.getSolution()
        return np.array(solution.col_dual), np.array(solution.row_dual)
