"""EPANET's last word on a design: a cold run of the very file that is written."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.network.hydraulics import Balance
from epaopt.network.model import Network
from epaopt.results import Design, NodeResult, PipeResult, SizingResult
from epaopt.sizing.cases.case import KINDS
from epaopt.sizing.hydraulics.resilience import MEASURES
from epaopt.sizing.hydraulics.simulation import Simulation
from epaopt.sizing.hydraulics.survey import CaseRun, Survey, least_resilience
from epaopt.sizing.study import Study
from epaopt.sizing.verdict import readings
from epaopt.sizing.works.choices import Choices, Works
from epaopt.sizing.works.inp import write_design
from epaopt.sizing.works.options import Action


class Scored:
    """A network's file and its run in each load case. `works` is what was done to get it."""

    def __init__(self, study: Study, network: Network, works: Works) -> None:
        self.study, self.network, self.works = study, network, works
        names = study.network.link_ids
        left_out = [names[link] for link, option in works.items() if option.action is Action.LEAVE_OUT]
        closed = tuple(name for name in left_out if name in network.link_index)  # a placeholder may be open
        self.surveys = [
            CaseRun(
                Simulation(network, replace(case.conditions, closed=case.conditions.closed + closed)),
                case.moved(study.network, network),
            ).survey()
            for case in study.cases
        ]

    @classmethod
    def of(cls, study: Study, design: Ints) -> "Scored":
        choices = study.choices
        return cls(study, choices.original.edited(write_design(choices, design)), choices.chosen(design))

    @property
    def is_feasible(self) -> bool:
        return all(survey.margins.min() >= 0 for survey in self.surveys)

    def result(self) -> SizingResult:
        study, network, surveys = self.study, self.network, self.surveys
        measures = least_resilience(surveys)
        figures = _figures(study.choices, self.works, measures)
        # An index below -1 only says that the junctions lack more power than there is to spare.
        has_demand = any(np.isfinite(survey.resilience[0]) for survey in surveys)
        if (
            measures[0] < -1
            or not has_demand
            or any(survey.balance >= Balance.UNBALANCED for survey in surveys)
        ):
            figures |= {"todini": None, "network_resilience": None}
        safeguards = (KINDS[kind].safeguard for case in study.cases for kind in np.unique(case.rows.kind))
        return SizingResult(
            **figures,
            objectives=[*study.objectives],
            feasible=self.is_feasible,
            file_cost=None,
            saving=None,
            binding=readings.binding(
                network, surveys, at_least_one=figures["cost"] > study.choices.least_cost
            ),
            broken=readings.broken(network, surveys),
            pipes=_pipes(study.choices, self.works, network, surveys),
            pressures=[row for survey in surveys for row in _pressures(network, survey)],
            safeguards=list(dict.fromkeys(filter(None, safeguards))),
            waived=readings.waived(study.network, study.cases),
            cut_off=readings.cut_off(network, surveys),
        )


def cost_of(works: Works) -> float:
    return money(math.fsum(option.cost for option in works.values()))


def front_point(choices: Choices, design: Ints, measures: Floats) -> Design:
    return Design(**_figures(choices, choices.chosen(design), measures))


def design_of(choices: Choices, point: Design) -> Ints | None:
    """The options that a saved point stands for; None if they are no longer among the choices."""
    network, names = choices.network, choices.network.link_ids
    decided = {names[link] for link in choices.options}
    laid = {name for name, diameter in point.diameters.items() if diameter}
    if not laid <= decided <= point.diameters.keys():  # a twin that was not laid need not still be on offer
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


def money(amount: Any) -> float:
    return round(float(amount), 6)


def _figures(choices: Choices, works: Works, measures: Floats) -> dict[str, Any]:
    network = choices.network
    return {
        "cost": cost_of(works),
        **{name: float(value) for name, value in zip(MEASURES, measures, strict=True)},
        "diameters": {network.link_ids[link]: option.diameter for link, option in works.items()},
        "roughness": {
            network.link_ids[link]: option.roughness
            for link, option in works.items()
            if option.roughness != network.roughness[link]
        },
    }


def _pipes(choices: Choices, works: Works, written: Network, surveys: list[Survey]) -> list[PipeResult]:
    network = choices.network
    beside = {twin: network.link_ids[pipe] for pipe, twin in choices.twin_of.items()}
    velocity = dict(
        zip(written.link_ids, np.max([survey.peak_velocity for survey in surveys], axis=0), strict=True)
    )
    rows = []
    for link in np.flatnonzero(network.is_pipe).tolist():
        option, name = works.get(link), network.link_ids[link]
        rows.append(
            PipeResult(
                pipe=name,
                action=str(option.action if option else Action.KEEP),
                size=option.size.name if option and option.size else "",
                length=float(network.length[link]),
                diameter_before=0.0 if link in beside else float(network.diameter[link]),
                diameter=float(option.diameter if option else network.diameter[link]),
                roughness=float(option.roughness if option else network.roughness[link]),
                cost=money(option.cost if option else 0),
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
        for node in np.flatnonzero(network.is_junction & ~np.isnan(least))
    ]
