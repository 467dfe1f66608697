"""EPANET's last word on a plan: a cold run of each phase's own file, in every case."""

from typing import NamedTuple

import numpy as np

from epaopt.sizing.evaluation.epanet.case_run import SimulationResult
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.planning.horizon import Horizon, Plan
from epaopt.sizing.planning.judging import guarded_rows
from epaopt.task.job import Job


class ConfirmedPlan(NamedTuple):
    """A plan, and the confirmation of each of its phases."""

    plan: Plan
    phases: list[Confirmation]
    objections: list[str]
    """Why it is not allowed. It is then confirmed only as far as the first phase that has any."""


def confirm(horizon: Horizon, plan: Plan, job: Job) -> ConfirmedPlan:
    """What fails in the file too is excused, as beyond the budget. Nothing else is."""
    confirmations = []
    for phase, studies in enumerate(horizon.phases):
        written = horizon.space_in(phase).written(horizon.design_in(plan, phase))
        confirmed = Confirmation(studies.confirming, written, horizon.works(plan, phase), job)
        confirmations.append(confirmed)
        failing = confirmed.verdict.failing_needs
        objections = []
        if studies.failing_in_file is not None:
            objections += [text for need, text in failing.items() if need not in studies.failing_in_file]
        breaks_a_guard = confirmed.verdict.broken_rules or any(map(_breaks_a_guard, confirmed.run_results))
        # Under waivers, a limit is broken only by being worse than in the file, which no budget excuses.
        if not confirmed.is_feasible and (studies.waived or breaks_a_guard):
            objections += [reading.text for reading in confirmed.broken]
        if not objections and horizon.space_in(phase).scheme.turns_on_timing:
            objections += _in_finer_steps(confirmed, job)
        if objections:
            return ConfirmedPlan(plan, confirmations, list(dict.fromkeys(objections)))
        if not confirmed.is_feasible:
            confirmed.verdict.excuse_by_budget(confirmed.broken)
    return ConfirmedPlan(plan, confirmations, [])


def _in_finer_steps(confirmed: Confirmation, job: Job) -> list[str]:
    """What passes only in the file's own time step."""
    study = confirmed.study.in_finer_steps(only_over_time=True)
    finer = Confirmation(study, confirmed.network, confirmed.works, job)
    failing_anyway = confirmed.verdict.failing_needs
    faults = [text for need, text in finer.verdict.failing_needs.items() if need not in failing_anyway]
    if any(map(_breaks_a_guard, finer.run_results)):
        faults += [reading.text for reading in finer.broken]
    return [f"{text}, at a quarter of the file's time step" for text in faults]


def _breaks_a_guard(run_result: SimulationResult) -> bool:
    incident = run_result.incident(0)
    is_guarded = guarded_rows(run_result.case, has_incidents=bool(incident.hydrant or incident.pipe))
    return bool(np.any(run_result.margins[is_guarded] < 0))
