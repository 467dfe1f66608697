"""The sizing task from end to end: search, have EPANET confirm, choose, and say what the design means."""

from dataclasses import replace

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline, Stopped
from epaopt.errors import many
from epaopt.network.model import Network
from epaopt.results import Design, SizingResult, Step
from epaopt.search.pareto import MAX_FRONT, non_dominated, thinned
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.cases.bounds import file_simulation
from epaopt.sizing.cases.stated import loosened_exceptions
from epaopt.sizing.methods import Found, search
from epaopt.sizing.study import Study
from epaopt.sizing.verdict import file_design, notes
from epaopt.sizing.verdict.basis import price_list
from epaopt.sizing.verdict.confirmation import Scored, cost_of, design_of, front_point, money
from epaopt.sizing.verdict.diagnosis import nothing_found, refuse_if_impossible, too_dear
from epaopt.sizing.verdict.graphs import over_time
from epaopt.sizing.verdict.limit_costs import limit_costs
from epaopt.sizing.verdict.long_sections import long_sections
from epaopt.sizing.verdict.pumping import about_pumping, with_pumping
from epaopt.sizing.verdict.side_effects import side_effects
from epaopt.sizing.works.choices import Works
from epaopt.sizing.works.needless import without_needless_works
from epaopt.sizing.works.prices import are_placeholders, as_it_stands
from epaopt.task.job import Job
from epaopt.task.objectives import choose, satisfies, summarise_runs

_FRONT_SECONDS = 10.0  # of EPANET's runs, to confirm a front under many fires or closures
_LEAST_FRONT = 30
_SAME_COST = 1e-9


def size_pipes(
    network: Network, sidecar: Sidecar, settings: Sizing, job: Job
) -> tuple[SizingResult, Network]:
    """The result, and the network with the design written into it."""
    study = prepare(network, sidecar, settings, job)
    method = sidecar.method("sizing", len(study.objectives))
    refuse_if_impossible(study, settings)
    job.progress.phase("Sizing pipes", job.time_limit)
    deadline, runs = job.deadline(), []
    for index, seed in enumerate(job.seeds("sizing").spawn(settings.runs)):
        share = deadline.share(1 / (settings.runs - index))
        runs.append(search(study, settings, method, seed, share, job.workers, job.progress))
        if job.interrupt.is_set():
            break
    best = min(runs, key=lambda run: (run.findings.violation, run.findings.value))
    starved, bound = _starved(study, best), float(max(run.bound for run in runs))

    job.progress.phase("Confirming in EPANET")
    candidates = _cheapest_first(study, runs, job)
    front: list[Design] = []
    if len(study.objectives) == 1:
        design, picked = _cheapest(study, candidates, job), None
    else:
        design, front, picked = _from_front(study, settings, runs, candidates, job)
    if design is None:
        job.check_interrupt()
        nearest = study.choices.largest() if best.findings.best is None else best.findings.best
        raise nothing_found(study, settings, Scored.of(study, nearest), best.tried_everything, bound, starved)
    if not satisfies("cost", cost := cost_of(design.works), cap := settings.require.get("cost", cost)):
        job.check_interrupt()
        raise too_dear(
            cost,
            cap,
            settings.currency,
            bound if not settings.energy or best.tried_everything else -np.inf,
            starved,
        )
    if starved and cost > study.choices.least_cost:
        job.warnings.append(f"{starved}A longer --time-limit would most likely find a cheaper one.")
    return replace(
        _with_bound(explained(design, settings, job), bound, best.why_no_bound),
        method=settings.method,
        evaluations=sum(run.findings.evaluations for run in runs),
        seconds=sum(run.seconds for run in runs),
        history=[
            Step(evaluations=count, seconds=time, value=cost) for count, time, cost in best.findings.history
        ],
        runs=summarise_runs([run.findings.value for run in runs], study.objectives[0]),
        front=front,
        picked=picked,
    ), design.network


def prepare(network: Network, sidecar: Sidecar, settings: Sizing, job: Job) -> Study:
    study = Study(network, sidecar, settings)
    job.warnings.extend(loosened_exceptions(network, sidecar, settings))
    job.warnings.extend(notes.about_the_study(study, settings))
    if peak := notes.about_the_peak(study, settings):
        sentence, is_covered = peak
        (job.assumptions if is_covered and sidecar.is_the_users else job.warnings).append(sentence)
    return study


def check_pipes(network: Network, sidecar: Sidecar, settings: Sizing, job: Job) -> SizingResult:
    """The file's own design."""
    study = prepare(network, sidecar, settings, job)
    sidecar.method("sizing", len(study.objectives))
    works = as_it_stands(study.choices, settings)
    if works is None:
        return file_design.unsized(study)
    file = Scored(study, network, works)
    return _with_notes(file, file_design.checked(file, settings), works, settings, job)


def explained(design: Scored, settings: Sizing, job: Job) -> SizingResult:
    """A confirmed design's figures and graphs, set beside those of the file's design."""
    study, result, designs = design.study, design.result(), {"after": design}
    works = as_it_stands(study.choices, settings)
    if works is not None and study.has_file:
        original = study.choices.original
        file = design if design.network.text.data == original.text.data else Scored(study, original, works)
        if all(survey.margins[-1] >= 0 for survey in file.surveys):
            designs["before"] = file
            pressures = design.pressures(beside=file)
            result = replace(result, changes=side_effects(file, design), pressures=pressures)
    left_out: list[str] = []
    if job.interrupt.is_set():
        left_out.append("There are no graphs or costs of limits, since the run was interrupted.")
    else:
        job.progress.phase("Drawing the graphs")
        graphs = [*over_time(designs, result.pressures, left_out), *long_sections(designs)]
        chosen = design_of(study.choices, result) if len(study.objectives) == 1 else None
        costs = [] if chosen is None else limit_costs(study, chosen, left_out)
        result = replace(result, graphs=graphs, limit_costs=costs)
    return _with_notes(design, replace(result, left_out=left_out), works, settings, job)


def _with_notes(
    design: Scored, result: SizingResult, works: Works | None, settings: Sizing, job: Job
) -> SizingResult:
    """`works` is the file's own design, if it has one."""
    study = design.study
    file = file_simulation(study.choices, study.cases[0].conditions) if works is not None else None
    result = with_pumping(result, study, design.network, file)
    job.warnings.extend(about_pumping(study, settings))
    result = replace(result, placeholder_prices=are_placeholders(settings.catalog, study.network.units))
    result = replace(result, prices=price_list(study.choices.original, settings))
    if works is not None:
        saving = None if result.placeholder_prices else money(cost_of(works) - cost_of(design.works))
        result = replace(result, file_cost=cost_of(works), saving=saving)
        job.assumptions.extend(file_design.pricing_method(study, works))
    if result.safeguards:
        job.assumptions.append(f"Safeguards: {'; '.join(result.safeguards)}.")
    job.warnings.extend(notes.about_the_design(design, result))
    return result


def _with_bound(result: SizingResult, bound: float, why_none: str) -> SizingResult:
    value = result.whole_life_cost or result.cost or 0.0
    is_reached = abs(value - bound) <= _SAME_COST * value
    if not (is_reached or -np.inf < bound < value):  # a design below the bound would show it to be wrong
        return replace(
            result,
            why_no_bound=why_none
            if bound < value
            else "EPANET's solution of this network is too inexact for one",
        )
    bound = value if is_reached else max(bound, 0.0)
    return replace(result, bound=bound, gap=1 - bound / value if value else 0.0, optimal=is_reached)


def _starved(study: Study, run: Found) -> str:
    tried, decisions = run.findings.evaluations, len(study.choices)
    if run.is_starved:
        return (
            f"The search ran out of time after only {many(tried, 'design')}, for {many(decisions, 'pipe')}. "
        )
    return ""


def _cheapest_first(study: Study, runs: list[Found], job: Job) -> list[Ints]:
    """Whatever the method did, a feasible file is never made dearer, and doing nothing is always tried."""
    choices = study.choices
    designs = [design for run in runs for design in run.findings.improvements]
    if study.start is not None:
        designs.insert(0, study.start)
    if (choices.idle >= 0).all():
        designs.insert(0, choices.idle)
    if not choices.reinforces:
        designs.append(choices.largest())
    costs = study.costs(np.array(designs), study.epanet(workers=job.workers)) if designs else np.zeros(0)
    return [designs[index] for index in np.argsort([money(cost) for cost in costs], kind="stable")]


def _cheapest(study: Study, candidates: list[Ints], job: Job) -> Scored | None:
    for design in candidates:
        if (scored := Scored.of(study, design)).is_feasible:
            return _trimmed(study, design, job) or scored
    return None


def _trimmed(study: Study, design: Ints, job: Job) -> Scored | None:
    """The design less its needless works, if it has any. This is not left to the search, or to its time."""
    try:
        epanet = study.epanet(Deadline(interrupt=job.interrupt), job.workers)
        fewer = without_needless_works(study.choices, epanet.are_feasible, design)
    except Stopped:
        return None
    if fewer is design or np.diff(study.costs(np.array([design, fewer]), study.epanet()))[0] > 0:
        return None  # works can pay for themselves in pumping
    scored = Scored.of(study, fewer)
    return scored if scored.is_feasible else None


def _spread(designs: Ints, most: int) -> Ints:
    return designs[np.linspace(0, len(designs) - 1, min(most, len(designs))).round().astype(np.int64)]


def _from_front(
    study: Study, settings: Sizing, runs: list[Found], cheapest: list[Ints], job: Job
) -> tuple[Scored | None, list[Design], int | None]:
    """The design to write, the front, and the design's number in it."""
    fronts = [run.front for run in runs]
    if study.has_many_incidents:
        most = max(int(_FRONT_SECONDS / study.epanet_seconds), _LEAST_FRONT) // len(runs) + 1
        fronts = [_spread(each[np.argsort(study.choices.cost(each))], most) for each in fronts]
    designs = np.vstack([*fronts, *cheapest[:3], *([] if study.start is None else [study.start])])
    if not len(designs):
        return None, [], None
    violations, values, measures = study.assess(designs, study.epanet(workers=job.workers))
    values = np.round(values, 9)
    kept = np.flatnonzero(violations == 0)
    kept = kept[non_dominated(values[kept])]
    kept = kept[thinned(values[kept], MAX_FRONT)]
    rows = kept[np.argsort(values[kept, 0], kind="stable")].tolist()
    front = [front_point(study, designs[row], values[row, 0], measures[row]) for row in rows]
    pick = settings.pick if len(settings.objectives) > 1 else "cost"
    pick = study.objectives[0] if pick == "cost" else pick
    while front:
        index = choose([vars(point) for point in front], study.objectives, settings.require, pick)  # type: ignore[arg-type]
        if (scored := Scored.of(study, designs[rows[index]])).is_feasible:
            return scored, front, index + 1
        del front[index], rows[index]
    return None, [], None
