"""A saved front: listing it, and writing another of its points with no new search."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.errors import InputError, at, some
from epaopt.limits import LIMITS
from epaopt.network.files import fingerprint, read_bytes
from epaopt.network.model import Network
from epaopt.report.figures import figure, shown_units
from epaopt.report.result_json import read_result
from epaopt.results import WAIVED, Design, Layout, Result, SearchRecord, SensorResult, SizingResult, Unmet
from epaopt.run.pipeline import Pipeline, opened
from epaopt.run.request import Request
from epaopt.sensors.task import broken_rules, score_layout
from epaopt.sidecar.messages import not_one_of
from epaopt.sidecar.task import DISTANCES
from epaopt.sizing.decisions.plant.offers import Offers
from epaopt.sizing.decisions.plant.scheme import Scheme
from epaopt.sizing.decisions.plant.splits import Cut
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.explanation.confirming.file_design import unmet_requirements
from epaopt.sizing.explanation.explain import explained
from epaopt.sizing.schemes.reasons import with_reasons
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.study import Study
from epaopt.sizing.task import prepare
from epaopt.task.allowance import Allowance
from epaopt.task.objectives import choose, requirement, satisfies
from epaopt.task.progress import Progress

Point = Mapping[str, float | None]
"""The figures of one design or layout, by name."""

_COST_TOLERANCE = 1e-5  # a saved design that costs this much more or less has other prices
_SCORE_TOLERANCE = 1e-3  # relative; a layout whose scores move more was scored in another way


class _SavedFront(NamedTuple):
    """The front of one task in a saved result."""

    task: str  # sizing, or the name of a sensor study
    search: SearchRecord
    points: list[Point]


def saved_result(request: Request) -> Result:
    """The result of the last run, provided that the network is still the same."""
    request.outputs.staging.mend()
    path = request.outputs.result
    if not path.is_file():
        raise InputError(
            at(path, None, "there is no saved result; run epaopt optimize first, or give its --out")
        )
    saved = read_result(path)
    if saved.inputs.network_sha256 != fingerprint(read_bytes(request.network)):
        cause = "the network has changed since its front was found, so the front is void; optimize it again"
        raise InputError(at(request.network, None, cause))
    return saved


def listing(saved: Result, task: str | None) -> str:
    """The front as a table, with the point that is written marked."""
    front = _front(saved, task)
    objectives = front.search.objectives
    rows = [["", "point", *objectives]]
    for number, point in enumerate(front.points, 1):
        mark = "*" if number == front.search.picked else ""
        figures = [figure(name, point[name], shown_units(saved)) for name in objectives]
        rows.append([mark, str(number), *figures])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
    if isinstance(front.search, SensorResult):
        places = ["sensors", *(" ".join(layout.nodes + layout.links) for layout in front.search.front)]
        lines = [f"{line}  {place}" for line, place in zip(lines, places, strict=True)]
    lines.append("* is the point that is written. To write another: epaopt pick NET.inp POINT")
    return "\n".join(lines) + "\n"


def pick(request: Request, task: str | None, which: str, progress: Progress) -> Result:
    """Write another point of the front, after confirming or scoring it afresh.

    `which` is the point's number, an objective to be best at, or one of `DISTANCES`. The other tasks keep
    their answers.
    """
    saved = saved_result(request)
    front = _front(saved, task)
    with opened(_as_in_saved_run(request, saved), progress) as pipeline:
        sidecar = pipeline.sidecar
        studies = sidecar.by_study()
        for name in ("sizing", "sensors"):
            if getattr(saved, name) and not getattr(sidecar, name):
                raise _other_sidecar(pipeline, f"it has no {name} section")
        if absent := some(study.name for study in saved.studies if study.name not in studies):
            raise _other_sidecar(pipeline, f"it has no sensor study called {absent}")
        settings = sidecar.sizing if front.task == "sizing" else studies[front.task].sensors
        assert settings
        require = {str(name): bound for name, bound in settings.require.items()}
        if unknown := some(name for name in require if name not in front.points[0]):
            raise _other_sidecar(pipeline, f"the front is out of date, since it has no {unknown}")
        number = _point_number(which, front, require)

        network = pipeline.network
        sizing = None
        if saved.sizing:
            design_number = number if front.task == "sizing" else saved.sizing.picked
            sizing, network = _confirmed_again(pipeline, saved.sizing, design_number)
            sizing = replace(sizing, alternatives=saved.sizing.alternatives)
            pipeline.kept_alternatives = [each.name for each in sizing.alternatives]
        sensors = [
            _study_again(pipeline, saved, study, network, front.task, number) for study in saved.studies
        ]
        result = pipeline.result(sizing, sensors)
        pipeline.publish(result, network)
        return result


def _as_in_saved_run(request: Request, saved: Result) -> Request:
    """The request with the saved run's seed and time limit, and with its sidecar unless another is given."""
    config = request.config
    if not config and saved.inputs.sidecar:
        used = request.network.parent / saved.inputs.sidecar
        if used.is_file():
            config = used
    return replace(request, config=config, seed=saved.inputs.seed, time_limit=saved.inputs.time_limit)


def _front(saved: Result, task: str | None) -> _SavedFront:
    """The front of this task; or if none is named, that of the first task that has one."""
    if saved.sizing and saved.sizing.front and task in (None, "sizing"):
        return _SavedFront("sizing", saved.sizing, [vars(point) for point in saved.sizing.front])
    for study in saved.studies:
        if study.front and task in (None, "sensors", study.name):
            return _SavedFront(study.name, study, [point.scores for point in study.front])
    known = ["sizing", "sensors", *(study.name for study in saved.studies)]
    if task and task not in known:
        raise InputError(f"--task: {not_one_of(task, known)}")
    missing = f"{task} front" if task else "front"
    raise InputError(f"The saved result has no {missing}. A front needs two or more objectives.")


def _point_number(which: str, front: _SavedFront, require: Mapping[str, float]) -> int:
    """The number, from 1, of the point that the user asks for."""
    count = len(front.points)
    objectives = front.search.objectives
    if which.isdecimal():
        if not 1 <= int(which) <= count:
            raise InputError(f"There is no point {which}: the front has points 1 to {count}.")
        return int(which)
    if which not in (*objectives, *DISTANCES):
        raise InputError(f"{not_one_of(which, [*objectives, *DISTANCES])}, or the number of a point")
    return choose(front.points, objectives, require, which) + 1


def _confirmed_again(
    pipeline: Pipeline, saved: SizingResult, number: int | None
) -> tuple[SizingResult, Network]:
    """The result and the network of a point of the front; or with no number, of the saved design itself."""
    settings = pipeline.sidecar.sizing
    assert settings
    point = saved.front[number - 1] if number else saved
    study = prepare(
        pipeline.network, pipeline.sidecar, settings, pipeline.job, scheme=_restored_scheme(pipeline, point)
    )
    confirmed = Confirmation.of(study, _restored(pipeline, study, point), pipeline.job)
    if not confirmed.is_feasible:
        worst = confirmed.broken[0]
        if any(limit.safeguard and limit.name == worst.limit for limit in LIMITS):
            raise _breaks_a_safeguard(pipeline, worst.text)
        raise _other_sidecar(pipeline, f"the saved design does not meet its limits ({worst.text})")
    allowance = Allowance.unlimited(pipeline.job)
    studies = SchemeStudies(pipeline.network, pipeline.sidecar, settings)
    result = with_reasons(explained(confirmed, allowance), studies, confirmed, allowance)
    # The user may pick a point that `require` rules out.
    missed = list(unmet_requirements(result, settings))
    pipeline.job.warnings.extend(f"{reading.text}." for reading in missed)
    unmet = [Unmet(**vars(reading), excuse=WAIVED) for reading in missed] + result.unmet
    result = replace(result, unmet=unmet, front=saved.front, **_search_record(saved, picked=number))
    return result, confirmed.network


def _restored_scheme(pipeline: Pipeline, point: Design) -> Scheme:
    """The network with a saved point's plant and joints, provided that they are still on offer."""
    network = pipeline.network
    settings = pipeline.sidecar.sizing
    assert settings
    plant = Offers(network, settings).restore(point.plant)
    if plant is None or (point.splits and not settings.split):
        raise _other_sidecar(
            pipeline, "it does not offer the pumps, tanks, valves or joints of the saved design"
        )
    scheme = Scheme.of(network, plant) if settings.has_plant else Scheme.as_it_stands(network)
    return scheme.with_cuts([Cut(each.pipe, each.is_forwards, each.length) for each in point.splits])


def _restored(pipeline: Pipeline, study: Study, point: Design) -> Ints:
    """The design that a saved point stands for, provided that it is still on offer at the same cost."""
    design = study.space.restore(point)
    if design is None:
        network = study.network
        narrowed = [
            network.link_ids[link]
            for link in study.pipe_sizes.standby
            if point.diameters.get(network.link_ids[link], np.inf) < network.diameter[link]
        ]
        if narrowed:
            raise _breaks_a_safeguard(pipeline, f"it narrows the standby pipe {some(narrowed)}")
    if design is None or abs(study.space.works(design).cost - (point.cost or 0)) > _COST_TOLERANCE:
        how = "its pipes, sizes or prices are not those of the saved design"
        if study.settings.replace:
            how += " (if it narrows a pipe, write `allow_narrower: true`)"
        raise _other_sidecar(pipeline, how)
    return design


def _study_again(
    pipeline: Pipeline, saved: Result, study: SensorResult, network: Network, task: str, number: int
) -> SensorResult:
    """A saved sensor study, once point `number` is picked from the front of `task`."""
    if task == study.name:
        scored = _rescored(pipeline, saved, study, network, study.front[number - 1])
        return replace(scored, front=study.front, curve=study.curve, **_search_record(study, picked=number))
    if task != "sizing":
        return study
    pipeline.job.warnings.append(
        "The sensors were placed for another design. They are scored on this one, but were not moved."
    )
    return _rescored(pipeline, saved, study, network, study)


def _rescored(
    pipeline: Pipeline, saved: Result, saved_study: SensorResult, network: Network, layout: Layout
) -> SensorResult:
    """A saved layout with its scores on this network. Only a point of the front is held to `require`."""
    is_of_front = layout is not saved_study
    sidecar = pipeline.sidecar.by_study()[saved_study.name]
    settings = sidecar.sensors
    assert settings
    study = (network, *pipeline.studies.settings(sidecar, network))
    ids = layout.nodes + layout.links

    def unmet(scores: Point) -> list[str]:
        return [
            f"lacks the required {requirement(name, bound)}"
            for name, bound in settings.require.items()
            if is_of_front and name in scores and not satisfies(name, scores[name], bound)
        ]

    if settings.model != saved_study.model:
        raise _outdated_layout(pipeline, [f"was found for the {saved_study.model} model"])
    if faults := broken_rules(*study, ids) + unmet(layout.scores):
        raise _outdated_layout(pipeline, faults)
    scored = score_layout(*study, pipeline.job, ids)
    missed = unmet(scored.scores)
    inputs = pipeline.result(None, []).inputs
    has_same_inputs = (
        inputs.sidecar == saved.inputs.sidecar and saved.inputs.files.items() <= inputs.files.items()
    )
    if missed and not has_same_inputs:
        raise _outdated_layout(pipeline, missed)
    before = [layout.scores.get(name) or 0 for name in scored.scores]
    after = [score or 0 for score in scored.scores.values()]
    if is_of_front and not np.allclose(before, after, rtol=_SCORE_TOLERANCE):
        also = "".join(f", and {each}" for each in missed)
        pipeline.job.warnings.append(
            "The front was scored under other settings, or by another version of epaopt. This layout has its "
            f"present scores{also}; optimize again to renew the front."
        )
    return scored


def _search_record(saved: SearchRecord, picked: int | None) -> dict[str, Any]:
    """The fields that say how the front was searched for, with another point picked."""
    return {field.name: getattr(saved, field.name) for field in fields(SearchRecord)} | {"picked": picked}


def _breaks_a_safeguard(pipeline: Pipeline, how: str) -> InputError:
    advice = "Optimize again, or write `safeguards: false` to have this design all the same"
    return InputError(
        at(pipeline.sidecar.path, None, f"the saved design breaks a safeguard: {how}. {advice}")
    )


def _outdated_layout(pipeline: Pipeline, faults: list[str]) -> InputError:
    return _other_sidecar(pipeline, f"the front is out of date, since the layout {', and '.join(faults)}")


def _other_sidecar(pipeline: Pipeline, how: str) -> InputError:
    """The error for a sidecar that the saved front does not fit."""
    advice = "give the --config that the front was found with, or optimize again"
    return InputError(
        at(pipeline.sidecar.path, None, f"this is not the sidecar of the saved front: {how}; {advice}")
    )
