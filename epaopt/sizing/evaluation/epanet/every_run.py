"""One design in every run of a study, with the runs shared among the workers."""

from functools import partial
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.workers import PerThread, Workers
from epaopt.sizing.cases.case import RunList, run_seconds
from epaopt.sizing.decisions.space import DesignSpace
from epaopt.sizing.evaluation.epanet.case_runs import CaseRuns
from epaopt.sizing.evaluation.evaluator import violation
from epaopt.task.job import Job
from epaopt.task.pieces import in_pieces


class _DesignWork(NamedTuple):
    runs: PerThread[CaseRuns]
    space: DesignSpace
    design: Ints


class RunMargins(NamedTuple):
    """How a design does, by run."""

    least: Floats
    violation: Floats


class EveryRun:
    """What checks one design at a time in thousands of runs. `EpanetEvaluator` shares out designs instead."""

    def __init__(self, space: DesignSpace, runs: RunList, workers: Workers | None) -> None:
        self._space = space
        self._count = len(runs)
        self._job = Job(workers) if workers else None
        self._runs = PerThread(partial(CaseRuns, space.network, runs, space.pipe_sizes.may_close))
        self._seconds_each = float(run_seconds(len(space.network.link_ids), runs.trials).mean())

    def of(self, design: Ints) -> RunMargins:
        work = _DesignWork(self._runs, self._space, design.copy())
        table = np.vstack(list(in_pieces(self._job, "", _of_piece, work, self._count, self._seconds_each)))
        return RunMargins(*table.T)


def _of_piece(work: _DesignWork, piece: range) -> Floats:
    runs = work.runs.get()
    runs.change(partial(work.space.apply, work.design))
    by_run = (runs[index].margins() for index in piece)
    return np.array([(margins.min(), violation(margins)) for margins in by_run])
