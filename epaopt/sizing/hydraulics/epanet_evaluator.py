"""Designs simulated by EPANET itself: any network, every step, every load case."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.workers import Workers
from epaopt.sizing.cases.case import Case
from epaopt.sizing.hydraulics.evaluator import Evaluator, violation, with_changes
from epaopt.sizing.hydraulics.simulation import Simulation
from epaopt.sizing.hydraulics.survey import CaseRun, Survey, least_resilience
from epaopt.sizing.works.choices import Choices

T = TypeVar("T")


class EpanetEvaluator(Evaluator):
    """Every run is cold, so a table of designs can be shared among workers with no effect on the results."""

    def __init__(
        self, choices: Choices, cases: list[Case], deadline: Deadline, workers: Workers | None
    ) -> None:
        self._choices, self._cases = choices, cases
        self._deadline, self._workers = deadline, workers
        self._by_worker: list[list[CaseRun]] = []

    def margins(self, design: Ints) -> Floats:
        return self._each(_margins, design[None])[0]

    def violations(self, designs: Ints) -> Floats:
        return np.array(self._each(lambda runs: violation(_margins(runs)), designs))

    def one_change(self, design: Ints, decisions: Ints, options: Ints) -> Floats:
        return np.array(self._each(_margins, with_changes(design, decisions, options)))

    def assess(self, designs: Ints) -> tuple[Floats, Floats]:
        table = np.array(self._each(_assessment, designs)).reshape(-1, 4)
        return table[:, 0], table[:, 1:]

    def peak_flows(self, design: Ints) -> Floats:
        peaks: Floats = np.max([survey.peak_flow for survey in self.survey(design)], axis=0)
        return np.nan_to_num(peaks)

    def survey(self, design: Ints) -> list[Survey]:
        return self._each(lambda runs: [run.survey() for run in runs], design[None])[0]

    def _each(self, read: Callable[[list[CaseRun]], T], designs: Ints) -> list[T]:
        shares = max(1, min(len(designs), self._workers.count if self._workers else 1))
        while len(self._by_worker) < shares:
            choices = self._choices
            self._by_worker.append(
                [
                    CaseRun(Simulation(choices.network, case.conditions, choices.may_close), case)
                    for case in self._cases
                ]
            )

        def work(runs: list[CaseRun], share: Ints, results: list[T]) -> None:
            for design in share:
                if self.evaluations:  # however short the time, one design gets its answer
                    self._deadline.check()
                pipes = self._choices.pipes(design)
                for run in runs:
                    run.simulation.refit(pipes)
                results.append(read(runs))

        by_share: list[list[T]] = [[] for _ in range(shares)]
        try:
            if shares > 1 and self._workers:
                pieces = zip(self._by_worker, np.array_split(designs, shares), by_share, strict=False)
                list(self._workers.map(work, pieces))
            else:
                work(self._by_worker[0], designs, by_share[0])
        finally:
            self.evaluations += sum(map(len, by_share))
        return [result for share in by_share for result in share]


def _margins(runs: list[CaseRun]) -> Floats:
    return np.concatenate([run.margins() for run in runs])


def _assessment(runs: list[CaseRun]) -> list[float]:
    surveys = [run.survey() for run in runs]
    return [sum(violation(survey.margins) for survey in surveys), *least_resilience(surveys)]
