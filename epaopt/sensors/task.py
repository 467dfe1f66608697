"""The sensor task from end to end: build the model, search, choose, and check."""

from dataclasses import replace

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline
from epaopt.errors import InputError, at, some
from epaopt.network.marks import marked_sensors
from epaopt.network.model import Network
from epaopt.results import Layout, SensorResult, Step
from epaopt.sensors.fitting import search_limit
from epaopt.sensors.layouts import described, saved_front, scored
from epaopt.sensors.models import MODELS, SensorModel
from epaopt.sensors.stages import Placement, PlacementOutcome
from epaopt.sensors.study import SensorStudy
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sensors import MEAN
from epaopt.task.job import Job
from epaopt.task.objectives import choose, sign, summarise_runs

_CURVE_SHARE = 0.8  # of the time that the search leaves; the rest is for the model's other layouts


def place_sensors(
    network: Network, original: Network, sidecar: Sidecar, job: Job, extra_files: dict[str, bytes]
) -> SensorResult:
    """Search for the best layout, and describe it.

    `original` is the network before any sizing. Files that the model exports are added to `extra_files`.
    """
    study = SensorStudy(network, original, sidecar)
    settings = study.settings
    with job.interruptible():
        model = _model(study, job)
    deadline = Deadline(search_limit(study, job), job.interrupt)
    job.progress.phase("Placing sensors", deadline.seconds)
    placement = Placement(study, model.scorer, model.solver, job)
    own_time = deadline.share(1 / model.searches)
    found = placement.search(own_time)
    curve = placement.curve(found, own_time.share(_CURVE_SHARE))
    alternatives, by_water_fraction = model.others(found, deadline)
    seconds = deadline.elapsed()

    layout = found.best.layout
    front = _front(model, found)
    picked = None
    if front:
        picked = choose(
            [point.scores for point in front], settings.objectives, settings.require, settings.pick
        )
        layout = _layout(study, front[picked].nodes + front[picked].links)
    name = settings.objectives[0]
    result = replace(
        _described(model, layout),
        method=settings.method,
        evaluations=sum(run.findings.evaluations for run in found.runs),
        seconds=seconds,
        history=[
            Step(evaluations=count, seconds=time, value=sign(name) * value)
            for count, time, value in found.best_run.findings.history
        ],
        runs=summarise_runs([run.findings.value for run in found.runs], name),
        front=front,
        picked=None if picked is None else picked + 1,
        curve=[scored(study, model.scorer, point) for point in curve],
        alternatives=alternatives,
        by_water_fraction=by_water_fraction,
    )
    extra_files |= model.files()
    return model.checked(_with_bound(result, found, job), layout)


def score_marked(network: Network, sidecar: Sidecar, job: Job) -> SensorResult:
    """Score the sensors that are tagged in the file."""
    check_settings(network, sidecar)
    study = SensorStudy(network, network, sidecar)
    marked = marked_sensors(network.text, "LINK" if study.on_links else "NODE", study.settings.name)
    ids = [name for name in marked if name in study.site_index]
    if ids and (broken := study.broken_rules(_layout(study, ids))):
        job.warnings.append(f"The layout that is tagged in the file {', and '.join(broken)}.")
    return score_layout(network, network, sidecar, job, ids)


def broken_rules(network: Network, original: Network, sidecar: Sidecar, ids: list[str]) -> list[str]:
    """What the layout with these IDs does against the sidecar's rules, as phrases."""
    study = SensorStudy(network, original, sidecar)
    return study.broken_rules(_layout(study, ids))


def score_layout(
    network: Network, original: Network, sidecar: Sidecar, job: Job, ids: list[str]
) -> SensorResult:
    """Score and describe the layout with these IDs, with no search."""
    study = SensorStudy(network, original, sidecar)
    layout = _layout(study, ids)
    model = _model(study, job)
    return model.checked(_described(model, layout), layout)


def check_settings(network: Network, sidecar: Sidecar) -> None:
    """Raise an error for any mistake that can be found without a simulation."""
    study = SensorStudy(network, network, sidecar)
    settings = study.settings
    if not (study.on_links and sidecar.sizing and sidecar.sizing.parallel):  # twins will be sites too
        study.rules()
    sidecar.method("sensors", len(settings.objectives))
    names = {*settings.objectives, *settings.require} - {"likelihood"}
    unprovable = {
        "sensors with a reliability below 1": study.reliability is not None,
        "search_length": "search_length" in names and settings.model == "leaks",
        "a statistic other than the mean while missed events are left out": bool(names)
        and (settings.undetected == "exclude" and settings.statistic != MEAN),
    }
    for what, applies in unprovable.items():
        if applies and settings.method == "exact":
            raise study.mistake(f"exact has no proof for {what}; use auto", "method")


def _described(model: SensorModel, layout: Ints) -> SensorResult:
    result = described(model.study, model.scorer, layout)
    return replace(result, name=model.study.settings.name, blind_spots=model.blind_spots(layout))


def _model(study: SensorStudy, job: Job) -> SensorModel:
    job.progress.phase("Reading the impacts" if study.settings.impacts else "Simulating the flows")
    return MODELS[study.settings.model](study, job)


def _layout(study: SensorStudy, ids: list[str]) -> Ints:
    if absent := [name for name in ids if name not in study.site_index]:
        cause = f"the saved sensors are at {some(absent)}, which this model and design lack; optimize again"
        raise InputError(at(study.sidecar.path, None, cause))
    return np.unique(np.array([study.site_index[name] for name in ids], dtype=np.int64))


def _front(model: SensorModel, found: PlacementOutcome) -> list[Layout]:
    """The Pareto front of all the runs together. It is empty for one objective."""
    goal = found.best_run.goal
    if len(model.study.settings.objectives) == 1:
        return []
    bests = [run.best for run in found.runs if run.best]
    layouts = [layout for run in found.runs for layout in run.front] + [best.layout for best in bests]
    of_fronts = [run.front_objectives for run in found.runs if run.front]
    of_bests = [goal.signed(best.values) for best in bests]
    objectives = np.vstack(of_fronts + of_bests)
    return saved_front(model.study, model.scorer, goal, layouts, objectives)


def _with_bound(result: SensorResult, found: PlacementOutcome, job: Job) -> SensorResult:
    """The result with the best bound of any run, the gap to it, and whether it is proven optimal."""
    name = result.objectives[0]
    value = result.scores[name]
    proven = any(run.proven for run in found.runs)
    if result.method == "exact" and not (proven and found.count_proven):
        job.warnings.append("The proof was not finished in the time. A longer --time-limit may finish it.")
    bound = max(run.bound for run in found.runs)
    if value is None or result.front or not (proven or np.isfinite(bound)):
        return result
    bound = value if proven else sign(name) * min(bound, sign(name) * value)
    gap = abs(value - bound) / (max(abs(value), abs(bound)) or 1.0)
    return replace(result, bound=bound, gap=gap, optimal=proven and found.count_proven)
