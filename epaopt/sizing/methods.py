"""One run of a sizing method: our own, or a registered one."""

from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.workers import Workers
from epaopt.errors import amount
from epaopt.search.effort import Effort
from epaopt.search.method import Findings, Method, Search, run_method
from epaopt.search.pareto import MAX_FRONT, thinned
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.auto.routes import Auto
from epaopt.sizing.problem import SizingProblem
from epaopt.sizing.study import Study
from epaopt.task.progress import Progress

_CORE_SECONDS = 60.0  # with no time limit
_TRIES = 3  # designs for each decision; fewer cannot even try each pipe one size up and down
_STEPS = 30  # designs; along gradients, fewer cannot find the routes for the mains and then round them


@dataclass(frozen=True)
class Found:
    """Candidates, which EPANET has yet to confirm."""

    findings: Findings
    front: Ints
    seconds: float
    tried_everything: bool
    is_starved: bool  # it ran out of time far too soon


def search(
    study: Study,
    settings: Sizing,
    method: Method | None,
    seed: np.random.SeedSequence,
    deadline: Deadline,
    workers: Workers,
    progress: Progress,
) -> Found:
    findings = Findings(deadline, lambda cost: progress.best(f"cost {amount(cost, settings.currency)}"))
    usual, most, tried_everything = _CORE_SECONDS / study.evaluation_seconds, settings.max_evaluations, False
    enough = _TRIES * len(study.choices)
    if method is None:
        auto = Auto(study, settings, findings, seed, workers)
        front = auto.run(Effort.of(deadline, usual, most), progress)
        tried_everything = auto.tried_everything
        enough = min(enough, _STEPS) if auto.followed_gradients else enough
    else:
        run = Search(SizingProblem(study), np.random.default_rng(seed), deadline, findings, most)
        run_method(method, run)
        front = run.front()
    spent = findings.evaluations >= usual and method is None and not (most or deadline.seconds)
    is_short = findings.evaluations < enough and not tried_everything
    return Found(
        findings,
        front.solutions[thinned(front.objectives, MAX_FRONT)],
        deadline.elapsed(),
        tried_everything,
        is_short and (spent or deadline.passed()) and not deadline.interrupt.is_set(),
    )
