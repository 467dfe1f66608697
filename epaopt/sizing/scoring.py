"""EPANET's last word on a design: a cold run of the very file that is written."""

from typing import Any

import numpy as np

from epaopt.arrays import Floats, Ints
from epaopt.network.model import Network
from epaopt.results import Design, NodeResult, PipeResult, SizingResult
from epaopt.sizing.choices import Action, Choices
from epaopt.sizing.epanet_evaluator import CaseRun, Survey, least_resilience
from epaopt.sizing.readings import binding, broken
from epaopt.sizing.resilience import MEASURES
from epaopt.sizing.study import Study


def score(study: Study, written: Network, design: Ints | None) -> SizingResult:
    """The figures of the network `written`. `design` prices it; a file of placeholders has none."""
    choices = study.choices
    surveys = [CaseRun(written, case.moved(study.network, written)).survey() for case in study.cases]
    file_cost = None if study.in_file is None else _money(choices.cost(study.in_file))
    figures = _figures(choices, design, least_resilience(surveys))
    figures["diameters"] = {
        name: float(written.diameter[written.link_index[name]])
        if diameter and name in written.link_index
        else 0.0
        for name, diameter in figures["diameters"].items()
    }
    cost, failures = figures["cost"], broken(written, surveys)
    return SizingResult(
        **figures,
        objectives=[*study.objectives],
        feasible=not failures,
        file_cost=file_cost,
        saving=None if file_cost is None or cost is None else _money(file_cost - cost),
        binding=binding(written, surveys, at_least_one=cost != _money(choices.costs.min(axis=1).sum())),
        broken=failures,
        pipes=[] if design is None else _pipes(choices, design, written, surveys),
        pressures=[row for survey in surveys for row in _pressures(written, survey)],
    )


def front_point(choices: Choices, design: Ints, measures: Floats) -> Design:
    return Design(**_figures(choices, design, measures))


def design_of(choices: Choices, point: Design) -> Ints | None:
    """The options that a saved point stands for; None if they are no longer among the choices."""
    network, names = choices.network, choices.network.link_ids
    if point.diameters.keys() != {names[link] for link in choices.options}:
        return None
    design = np.zeros(len(choices), dtype=np.int64)
    for decision, links in enumerate(choices.links):
        diameters = [[point.diameters[names[link]]] for link in links]
        roughnesses = [[point.roughness.get(names[link], network.roughness[link])] for link in links]
        same = ((choices.diameters[links] == diameters) & (choices.roughnesses[links] == roughnesses)).all(
            axis=0
        )
        if not same.any():
            return None
        design[decision] = np.where(same, choices.costs[decision], np.inf).argmin()
    return design


def _money(amount: Any) -> float:
    return round(float(amount), 6)


def _figures(choices: Choices, design: Ints | None, measures: Floats) -> dict[str, Any]:
    network = choices.network
    chosen = choices.chosen(choices.largest() if design is None else design)
    return {
        "cost": None if design is None else _money(choices.cost(design)),
        **{name: float(value) for name, value in zip(MEASURES, measures, strict=True)},
        "diameters": {network.link_ids[link]: option.diameter for link, option in chosen.items()},
        "roughness": {
            network.link_ids[link]: option.roughness
            for link, option in chosen.items()
            if design is not None and option.roughness != network.roughness[link]
        },
    }


def _pipes(choices: Choices, design: Ints, written: Network, surveys: list[Survey]) -> list[PipeResult]:
    network, chosen = choices.network, choices.chosen(design)
    beside = {twin: network.link_ids[pipe] for pipe, twin in choices.twin_of.items()}
    velocity = dict(
        zip(written.link_ids, np.max([survey.peak_velocity for survey in surveys], axis=0), strict=True)
    )
    rows = []
    for link in np.flatnonzero(network.is_pipe).tolist():
        option, name = chosen.get(link), network.link_ids[link]
        rows.append(
            PipeResult(
                pipe=name,
                action=str(option.action if option else Action.KEEP),
                size=option.size.name if option and option.size else "",
                length=float(network.length[link]),
                diameter_before=0.0 if link in beside else float(network.diameter[link]),
                diameter=float(option.diameter if option else network.diameter[link]),
                roughness=float(option.roughness if option else network.roughness[link]),
                cost=_money(option.cost if option else 0),
                peak_velocity=float(velocity.get(name, 0.0)),
                beside=beside.get(link),
            )
        )
    return rows


def _pressures(network: Network, survey: Survey) -> list[NodeResult]:
    least, most = survey.pressure
    required = np.round((survey.case.required_head - network.elevation) * network.units.pressure_per_head, 9)
    return [
        NodeResult(
            node=network.node_ids[node],
            load_case=survey.case.conditions.name,
            min_pressure=float(least[node]),
            max_pressure=float(most[node]),
            required=None if np.isnan(required[node]) else float(required[node]),
            margin=None if np.isnan(required[node]) else float(least[node] - required[node]),
        )
        for node in np.flatnonzero(network.is_junction)
    ]
