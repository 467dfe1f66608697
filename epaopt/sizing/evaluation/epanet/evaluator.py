"""Designs simulated by EPANET itself: any network, every step, every load case."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.workers import Workers
from epaopt.sizing.cases.case import Case
from epaopt.sizing.decisions.rules import Rules
from epaopt.sizing.decisions.space import DesignSpace
from epaopt.sizing.evaluation.epanet.case_run import SimulationResult
from epaopt.sizing.evaluation.epanet.case_runs import CaseRuns
from epaopt.sizing.evaluation.epanet.envelope import Envelopes
from epaopt.sizing.evaluation.evaluator import Evaluator, violation, with_changes
from epaopt.sizing.evaluation.tariff import Tariff

T = TypeVar("T")


class EpanetEvaluator(Evaluator):
    """The evaluator that runs EPANET.

    Every run is cold, so a table of designs can be shared among workers with no effect on the results. If the
    study has rules, one more margin follows those of the runs: their violation, negated.
    """

    def __init__(
        self,
        space: DesignSpace,
        rules: Rules,
        tariff: Tariff,
        cases: Sequence[Case],
        deadline: Deadline,
        workers: Workers | None,
    ) -> None:
        self._space = space
        self._rules = rules
        self._tariff = tariff
        self._cases = cases
        self._deadline = deadline
        self._workers = workers
        self._by_worker: list[CaseRuns] = []
        self._checking_order = list(range(len(cases)))  # the case that was broken last comes first

    def margins(self, design: Ints) -> Floats:
        return np.asarray(self._margins_with_rules(design[None])[0])

    def violations(self, designs: Ints) -> Floats:
        of_limits = self._for_each_design(_violation, designs)
        return np.asarray(of_limits + self._rules.violations(designs))

    def are_feasible(self, designs: Ints) -> Bools:
        """Whether each design is feasible. Unlike `violations`, it stops at the first run that fails."""
        feasible: Bools = self._rules.violations(designs) == 0
        feasible[feasible] = self._for_each_design(self._is_feasible, designs[feasible])
        return feasible

    def running_costs(self, designs: Ints) -> Floats:
        """What each design's pumping costs. Its runs of the base case are not counted as evaluations."""
        tariff = self._tariff
        counted = self.evaluations
        if not tariff.days:
            return np.zeros(len(designs))
        try:
            daily = self._for_each_design(lambda runs: runs[0].bill(tariff).total, designs)
            return np.array([tariff.days * cost for cost in daily])
        finally:
            self.evaluations = counted

    def by_case(self, designs: Ints) -> Floats:
        """By design and case: the least margin, then the three measures of resilience."""
        return np.array(self._for_each_design(_least_margins_and_resilience, designs))

    def one_change(self, design: Ints, decisions: Ints, options: Ints) -> Floats:
        return self._margins_with_rules(with_changes(design, decisions, options))

    def assess(self, designs: Ints) -> tuple[Floats, Floats]:
        table = np.array(self._for_each_design(_violation_and_resilience, designs)).reshape(-1, 4)
        return table[:, 0] + self._rules.violations(designs), table[:, 1:]

    def peak_flows(self, design: Ints) -> Floats:
        peaks: Floats = np.max([run_result.peak_flow for run_result in self.simulate(design)], axis=0)
        return np.nan_to_num(peaks)

    def simulate(self, design: Ints) -> list[SimulationResult]:
        """A design's results: for each load case, the envelope of its runs."""
        return self._for_each_design(_envelopes, design[None])[0]

    def _margins_with_rules(self, designs: Ints) -> Floats:
        margins = np.array(self._for_each_design(_margins, designs))
        if self._rules and len(designs):
            return np.column_stack([margins, -self._rules.violations(designs)])
        return margins

    def _is_feasible(self, runs: CaseRuns) -> bool:
        order = self._checking_order
        for index in order:
            if runs[index].margins().min() < 0:
                self._checking_order = [index, *(other for other in order if other != index)]
                return False
        return True

    def _for_each_design(self, read: Callable[[CaseRuns], T], designs: Ints) -> list[T]:
        """Apply each design, and return what `read` makes of its runs. Each worker takes a share of them."""
        worker_count = self._workers.count if self._workers else 1
        shares = max(1, min(len(designs), worker_count))
        while len(self._by_worker) < shares:
            self._by_worker.append(
                CaseRuns(self._space.network, self._cases, self._space.pipe_sizes.may_close)
            )

        def work(runs: CaseRuns, share: Ints, results: list[T]) -> None:
            for design in share:
                if self.evaluations:  # however short the time, one design gets its answer
                    self._deadline.check()
                runs.change(partial(self._space.apply, design))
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


def _margins(runs: CaseRuns) -> Floats:
    return np.concatenate([run.margins() for run in runs])


def _violation(runs: CaseRuns) -> float:
    return sum(violation(run.margins()) for run in runs)


def _envelopes(runs: CaseRuns) -> list[SimulationResult]:
    return Envelopes(run.simulate() for run in runs).results


def _least_margins_and_resilience(runs: CaseRuns) -> list[list[float]]:
    results = (run.simulate() for run in runs)
    return [[result.margins.min(), *result.resilience] for result in results]


def _violation_and_resilience(runs: CaseRuns) -> list[float]:
    total = 0.0
    least = np.full(3, np.inf)
    for run in runs:
        run_result = run.simulate()
        total += violation(run_result.margins)
        least = np.minimum(least, run_result.resilience)
    return [total, *np.nan_to_num(least, posinf=0.0)]
