"""The sizing methods: the routes of our own, and the way to a registered one."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline, Stopped
from epaopt.compute.workers import Workers
from epaopt.search.effort import Effort
from epaopt.search.method import Findings, Method, Search, run_method
from epaopt.search.pareto import MAX_FRONT, Archive, thinned
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.auto.attempts import search_gravity
from epaopt.sizing.auto.descent import Descent
from epaopt.sizing.auto.every_design import are_few, try_every_design
from epaopt.sizing.auto.fronts import FrontSearch
from epaopt.sizing.auto.reinforcement import Reinforcement
from epaopt.sizing.auto.trials import Trials
from epaopt.sizing.problem import SizingProblem
from epaopt.sizing.study import Study
from epaopt.task.progress import Progress

_CORE_SECONDS = 60.0  # with no time limit
# Shares of the effort.
_LEAST_COST_SHARE = 0.15  # for a front
_DRAFT_SHARE = 0.6
_REINFORCING_SHARE = 0.25  # of a gravity network; its own search is far quicker than EPANET


@dataclass(frozen=True)
class Found:
    """Candidates, which EPANET has yet to confirm."""

    findings: Findings
    front: Ints
    seconds: float
    tried_everything: bool
    ran_out_of_time: bool


def search(
    study: Study,
    settings: Sizing,
    method: Method | None,
    seed: np.random.SeedSequence,
    deadline: Deadline,
    workers: Workers,
    progress: Progress,
) -> Found:
    findings = Findings(deadline, lambda cost: progress.best(f"cost {cost:,.0f}"))
    usual, most, tried_everything = _CORE_SECONDS / study.evaluation_seconds, settings.max_evaluations, False
    if method is None:
        auto = _Auto(study, settings, findings, seed, workers)
        front = auto.run(Effort.of(deadline, usual, most), progress)
        tried_everything = auto.tried_everything
    else:
        run = Search(SizingProblem(study), np.random.default_rng(seed), deadline, findings, most)
        run_method(method, run)
        front = run.front()
    spent = findings.evaluations >= usual and method is None and not (most or deadline.seconds)
    return Found(
        findings,
        front.solutions[thinned(front.objectives, MAX_FRONT)],
        deadline.elapsed(),
        tried_everything,
        (spent or deadline.passed()) and not deadline.interrupt.is_set(),
    )


@dataclass
class _Auto:
    """The default method, which chooses its route by what the network contains."""

    study: Study
    settings: Sizing
    findings: Findings
    seed: np.random.SeedSequence
    workers: Workers
    tried_everything: bool = False

    def run(self, effort: Effort, progress: Progress) -> Archive:
        study, findings = self.study, self.findings
        if len(study.objectives) == 1:
            self._least_cost(effort)
            return Archive(len(study.choices), 1)
        self._least_cost(replace(effort.share(_LEAST_COST_SHARE), persistence=1))
        if not findings.improvements:  # there is no front until something is feasible
            self._least_cost(effort)
        fronts = FrontSearch(study, findings, effort, self.workers)
        if findings.improvements:
            with suppress(Stopped):
                fronts.run(self.seed, lambda size: progress.best(f"{size:,} designs on the front"))
        return fronts.front

    def _least_cost(self, effort: Effort) -> None:
        study, findings = self.study, self.findings
        with suppress(Stopped):
            if are_few(study, effort.evaluations):
                trials = Trials(study, findings, effort, self.workers)
                trials.score(study.choices.largest())  # something to give if time runs out
                try_every_design(trials)
                self.tried_everything = True
            elif study.model is not None:
                if study.choices.reinforces:
                    self._reinforce_gravity(effort)
                if findings.value > study.choices.least_cost:
                    search_gravity(study, findings, effort, self.seed, self.workers)
            elif draft := study.draft(self.settings):
                self._from_draft(draft, effort)
            else:
                self._descend(Trials(study, findings, effort, self.workers))

    def _reinforce_gravity(self, effort: Effort) -> None:
        slower = self.study.epanet_seconds / self.study.evaluation_seconds
        with suppress(Stopped):
            Reinforcement(
                Trials(self.study, self.findings, effort.share(_REINFORCING_SHARE, slower), self.workers)
            ).run()

    def _descend(self, trials: Trials, lead: Ints | None = None) -> None:
        try:
            if self.study.choices.reinforces and lead is None:
                Reinforcement(trials).run()
            if trials.findings.value > self.study.choices.least_cost:
                Descent(trials, np.random.default_rng(self.seed.spawn(1)[0])).run(lead)
        finally:
            trials.count()

    def _from_draft(self, draft: Study, effort: Effort) -> None:
        """Search in long steps, then go on in the file's own from the best designs."""
        drafted = Findings(effort.deadline)
        share = effort.share(_DRAFT_SHARE, draft.epanet_seconds / self.study.epanet_seconds)
        with suppress(Stopped):
            self._descend(Trials(draft, drafted, share, self.workers))
        self.findings.evaluations += drafted.evaluations
        rest = replace(effort, evaluations=effort.evaluations * (1 - _DRAFT_SHARE))
        trials = Trials(self.study, self.findings, rest, self.workers)
        back = 1
        while back <= len(drafted.improvements) and trials.score(drafted.improvements[-back])[0]:
            back *= 2
        self._descend(trials, drafted.best)
