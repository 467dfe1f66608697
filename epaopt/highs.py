"""The one place that calls HiGHS, the mixed-integer solver.

This uses highspy rather than SciPy's copy, which takes no starting solution, cannot be interrupted and
prints to standard output.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

from epaopt.arrays import Bools, Floats


@dataclass(frozen=True)
class Answer:
    values: Floats | None  # None if no solution was found
    bound: float  # no solution costs less; infinite if there is none
    proven: bool


class Program:
    """Minimise costs @ x for 0 <= x <= upper. Rows may be added between solves."""

    def __init__(self, costs: Floats, upper: Floats | float = 1.0, **options: float | bool | str) -> None:
        self._highs: Any = highspy.Highs()
        self._size = len(costs)
        for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, **options}.items():
            self._highs.setOptionValue(name, value)
        self._highs.addVars(
            self._size, np.zeros(self._size), np.broadcast_to(upper, self._size).astype(float)
        )
        self._highs.changeColsCost(self._size, np.arange(self._size, dtype=np.int32), costs.astype(float))
        self._has_integers = False

    def add_rows(self, matrix: Any, lower: Floats | float = -np.inf, upper: Floats | float = np.inf) -> None:
        rows = csr_array(matrix, dtype=float)
        count = rows.shape[0]
        bounds = (np.broadcast_to(bound, count).astype(float) for bound in (lower, upper))
        self._highs.addRows(
            count, *bounds, rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices, rows.data
        )

    def make_integer(self, columns: Bools) -> None:
        indices = np.flatnonzero(columns).astype(np.int32)
        self._highs.changeColsIntegrality(len(indices), indices, np.ones(len(indices), dtype=np.uint8))
        self._has_integers = bool(len(indices))

    def solve(
        self, seconds: float, start: Floats | None = None, stop: Callable[[], bool] | None = None
    ) -> Answer:
        highs = self._highs
        # HiGHS counts an LP's time limit from its first solve, and a MIP's from this one.
        highs.setOptionValue(
            "time_limit", max(seconds, 0.01) + (0 if self._has_integers else highs.getRunTime())
        )
        if start is not None:
            highs.setSolution(self._size, np.arange(self._size, dtype=np.int32), start.astype(float))
        highs.cbMipInterrupt.clear()
        if stop is not None:
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop()))
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kInfeasible:
            return Answer(None, np.inf, True)
        proven = status == highspy.HighsModelStatus.kOptimal
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound = (
            info.mip_dual_bound
            if self._has_integers
            else info.objective_function_value
            if proven
            else -np.inf
        )
        return Answer(np.array(highs.getSolution().col_value) if found else None, float(bound), proven)
