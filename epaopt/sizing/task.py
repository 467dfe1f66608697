"""The sizing task from end to end: search, have EPANET confirm, choose, and write."""

from dataclasses import replace

import numpy as np

from epaopt.arrays import Ints
from epaopt.choosing import choose, summarise_runs
from epaopt.job import Job
from epaopt.network.hydraulics import Balance
from epaopt.network.model import EXTRA_TRIALS, Network
from epaopt.results import Design, SizingResult, Step
from epaopt.search.pareto import MAX_FRONT, non_dominated, thinned
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.diagnosis import nothing_found, refuse_if_impossible
from epaopt.sizing.scoring import front_point, score
from epaopt.sizing.searching import Found, search
from epaopt.sizing.study import Study
from epaopt.sizing.writing import write_design


def size_pipes(
    network: Network, sidecar: Sidecar, settings: Sizing, job: Job
) -> tuple[SizingResult, Network]:
    """The result, and the network with the design written into it."""
    study = prepare(network, sidecar, settings, job)
    method = sidecar.method("sizing", len(study.objectives))
    refuse_if_impossible(study)
    job.progress.phase("Sizing pipes", job.time_limit)
    deadline, runs = job.deadline(), []
    for index, seed in enumerate(job.seeds("sizing").spawn(settings.runs)):
        share = deadline.share(1 / (settings.runs - index))
        runs.append(search(study, method, settings.max_evaluations, seed, share, job.workers, job.progress))
        if job.interrupt.is_set():
            break
    best = min(runs, key=lambda run: (run.findings.violation, run.findings.value))

    job.progress.phase("Confirming in EPANET")
    cheapest = sorted(
        (design for run in runs for design in run.findings.improvements),
        key=lambda design: float(study.choices.cost(design)),
    )
    if study.start is not None:  # whatever the method did, a feasible file is never made dearer
        place = sum(study.choices.cost(design) < study.choices.cost(study.start) for design in cheapest)
        cheapest.insert(int(place), study.start)
    outcome = (
        _cheapest(study, cheapest)
        if len(study.objectives) == 1
        else _from_front(study, settings, runs, cheapest, job)
    )
    if outcome is None:
        job.check_interrupt()
        raise nothing_found(
            study, study.choices.largest() if best.findings.best is None else best.findings.best
        )
    result, written = outcome
    return replace(
        result,
        method=settings.method,
        evaluations=sum(run.findings.evaluations for run in runs),
        seconds=sum(run.seconds for run in runs),
        history=[
            Step(evaluations=count, seconds=time, value=cost) for count, time, cost in best.findings.history
        ],
        runs=summarise_runs([run.findings.value for run in runs], "cost"),
    ), written


def prepare(network: Network, sidecar: Sidecar, settings: Sizing, job: Job) -> Study:
    study = Study(network, sidecar, settings)
    if all(np.isnan(case.required_head).all() for case in study.cases):
        job.warnings.append("No min_pressure is set, so pressures are only kept from turning negative.")
    if any(case.worst_balance is Balance.UNSTABLE for case in study.cases):
        granted = (
            f" It was given {EXTRA_TRIALS} more, in place of UNBALANCED STOP." * network.stops_unbalanced
        )
        job.warnings.append(f"EPANET does not balance the file's own design within its trials.{granted}")
    if network.duration and len(network.tanks):
        job.assumptions.append(
            "No tank may end lower than in the file's design or than it started, whichever is lower."
        )
    return study


def confirmed(study: Study, design: Ints) -> tuple[SizingResult, Network] | None:
    written = study.choices.original.edited(write_design(study.choices, design))
    result = score(study, written, design)
    return (result, written) if result.feasible else None


def _cheapest(study: Study, candidates: list[Ints]) -> tuple[SizingResult, Network] | None:
    return next(filter(None, (confirmed(study, design) for design in candidates)), None)


def _from_front(
    study: Study, settings: Sizing, runs: list[Found], cheapest: list[Ints], job: Job
) -> tuple[SizingResult, Network] | None:
    designs = np.vstack(
        [*(run.front for run in runs), *cheapest[:1], *([] if study.start is None else [study.start])]
    )
    if not len(designs):
        return None
    violations, measures = study.epanet(workers=job.workers).assess(designs)
    values = np.round(study.objective_values(designs, measures), 9)
    kept = np.flatnonzero(violations == 0)
    kept = kept[non_dominated(values[kept])]
    kept = kept[thinned(values[kept], MAX_FRONT)]
    rows = kept[np.argsort(values[kept, 0], kind="stable")].tolist()
    front: list[Design] = [front_point(study.choices, designs[row], measures[row]) for row in rows]
    pick = settings.pick if len(settings.objectives) > 1 else "cost"
    while front:
        index = choose([vars(point) for point in front], study.objectives, settings.require, pick)  # type: ignore[arg-type]
        if outcome := confirmed(study, designs[rows[index]]):
            return replace(outcome[0], front=front, picked=index + 1), outcome[1]
        del front[index], rows[index]
    return None
