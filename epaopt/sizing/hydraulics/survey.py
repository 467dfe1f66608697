"""An EPANET run of one load case, held against its limits."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits.pressure_class import PressureClass
from epaopt.network.codes import Link, Node
from epaopt.network.conditions import Incident
from epaopt.network.hydraulics import Balance, Recorder, Series
from epaopt.network.zones import NO_WATER
from epaopt.sizing.cases.case import KINDS, Case
from epaopt.sizing.hydraulics import resilience
from epaopt.sizing.hydraulics.evaluator import FAILED_MARGIN, NO_LIMIT
from epaopt.sizing.hydraulics.simulation import Simulation
from epaopt.sizing.hydraulics.tariff import Bill, Tariff

_WARNING_MARGIN = -0.1
# Of a margin: 10 nanometres of head. A junction that stands at just its limit may read that far below it.
ROUNDING = 1e-9
_ALIKE = 1e-7  # of steps that only noise tells apart, the first is reported


class Step(NamedTuple):
    """The network at one moment."""

    margins: Floats
    head: Floats
    flow: Floats


@dataclass(frozen=True)
class Survey:
    """All that is reported of one cold run of one load case. The last margin is the solver's balance."""

    case: Case
    margins: Floats
    worst_reading: Floats
    worst_bound: Floats
    worst_time: Ints
    balance: Balance
    pressure: tuple[Floats, Floats]  # the least and the most, by node; NaN if it is always cut off
    peak_flow: Floats
    peak_velocity: Floats
    resilience: Floats
    worst_step: Step
    times: Ints
    cut_off: dict[int, Bools]  # by step, for each node that goes without water or is never joined
    incidents: list[Incident] = field(default_factory=list)  # by margin, if it is the worst of many runs

    def in_case(self, row: int) -> str:
        """To end a sentence about a margin with."""
        return self.case.with_incident(self.incident(row))

    def incident(self, row: int) -> Incident:
        return self.incidents[row] if self.incidents else self.case.conditions.incident


class CaseRun:
    def __init__(self, simulation: Simulation, case: Case) -> None:
        self.simulation, self.case = simulation, case
        self._at_the_end = np.flatnonzero(
            np.array([limit.only_at_the_end for limit in KINDS])[case.rows.kind]
        )
        self._link_rows = np.flatnonzero(case.on_links)
        self._class_rows = np.flatnonzero(case.of_kind(PressureClass))

    def margins(self) -> Floats:
        return np.asarray(self.margins_by_step(self._limits.run()).min(axis=0))

    def bill(self, tariff: Tariff) -> Bill:
        series = self._power.run()
        return tariff.bill(series.times, np.nan_to_num(series.readings))

    def survey(self) -> Survey:
        network, case = self.simulation.network, self.case
        series = self._everything.run()
        by_step = self.margins_by_step(series)
        least, rows = by_step.min(axis=0), np.arange(len(case))
        worst = (by_step <= least + _ALIKE * (least > 0)).argmax(axis=0)
        nodes, links = len(network.node_ids), len(network.link_ids)
        pressure, demand, flow, velocity = np.split(
            series.readings[:, len(case) :], np.cumsum([nodes, nodes, links]), axis=1
        )
        velocity[:, self.simulation.is_absent] = np.nan
        dry, never_joined = (
            pressure == NO_WATER,
            np.asarray(np.isnan(pressure).all(axis=0)) & (series.worst is not Balance.FAILED),
        )
        pressure[dry] = np.nan
        head = network.elevation + pressure / network.units.pressure_per_head
        bounds = np.broadcast_to(self._bounds_at(series.times), (len(series.times), len(case)))
        step = int(np.clip(by_step, -1, 0).sum(axis=1).argmin())
        is_balanced = case.conditions.taps_shut and series.worst is not Balance.FAILED
        times = series.times + (case.conditions.at or 0)
        return Survey(
            case,
            least,
            series.readings[worst[:-1], rows],
            bounds[worst[:-1], rows],
            times[worst],
            Balance.BALANCED if is_balanced else series.worst,
            (np.fmin.reduce(pressure), np.fmax.reduce(pressure)),
            np.abs(flow).max(axis=0),
            np.nan_to_num(velocity).max(axis=0),
            self._resilience(head, demand, flow, velocity),
            Step(by_step[step, :-1].copy(), head[step].copy(), flow[step].copy()),
            times,
            {
                int(node): dry[:, node] | never_joined[node]
                for node in np.flatnonzero(dry.any(axis=0) | never_joined)
            },
        )

    @cached_property
    def _limits(self) -> Recorder:
        return self.simulation.recorder(self.case.wanted)

    @cached_property
    def _power(self) -> Recorder:
        return self.simulation.recorder([(Link.POWER, self.simulation.network.pumps)])

    @cached_property
    def _everything(self) -> Recorder:
        network = self.simulation.network
        nodes, links = np.arange(len(network.node_ids)), np.arange(len(network.link_ids))
        return self.simulation.recorder(
            [
                *self.case.wanted,
                (Node.PRESSURE, nodes),
                (Node.DEMAND, nodes),
                (Link.FLOW, links),
                (Link.VELOCITY, links),
            ]
        )

    @cached_property
    def _layout(self) -> resilience.Layout:
        return resilience.layout(self.simulation.network, self.case.required_head)

    def margins_by_step(self, series: Series) -> Floats:
        case = self.case
        margins = np.full((len(series.times), len(case) + 1), FAILED_MARGIN)
        if series.balance[-1] == Balance.FAILED:
            margins[:-1] = 0
            return margins
        spare = series.readings[:, : len(case)] - self._bounds_at(series.times)
        np.fmin(spare * case.rows.gain + ROUNDING, NO_LIMIT, out=margins[:, :-1])
        if len(self._at_the_end):
            margins[:-1, self._at_the_end] = NO_LIMIT
        if len(self._link_rows) and (absent := self.simulation.is_absent).any():
            margins[:, self._link_rows[absent[case.rows.element[self._link_rows]]]] = NO_LIMIT
        margins[:, -1] = (series.balance > case.worst_balance) * _WARNING_MARGIN
        return margins

    def _bounds_at(self, times: Ints) -> Floats:
        bounds, rating = self.case.bounds_at(times), self.simulation.rating
        if rating is not None:
            bounds = bounds.copy()
            bounds[:, self._class_rows] = rating[self.case.rows.element[self._class_rows]]
        return bounds

    def _resilience(self, head: Floats, demand: Floats, flow: Floats, velocity: Floats) -> Floats:
        if self.case.conditions.taps_shut:
            return np.full(3, np.inf)
        network = self.simulation.network
        is_laid = network.is_pipe & ~np.isnan(velocity).all(axis=0)  # one that never opens is no other path
        uniformity = np.empty((3, len(network.node_ids)))
        resilience.fill_uniformity(network.ends, self.simulation.pipes.diameter * is_laid, uniformity)
        pump_flow = np.ascontiguousarray(flow[:, network.pumps])
        least = np.full(3, np.inf)
        for step in range(len(head)):
            resilience.lower_to_step(
                least, self._layout, uniformity[0], head[step], demand[step], pump_flow[step]
            )
        return least


def least_resilience(surveys: list[Survey]) -> Floats:
    """Over all load cases. An index is 0 for a network that never has any demand."""
    least: Floats = np.min([survey.resilience for survey in surveys], axis=0)
    return np.nan_to_num(least, posinf=0.0)
