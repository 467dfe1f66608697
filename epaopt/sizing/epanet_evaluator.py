"""Designs simulated by EPANET itself: any network, every step, every load case."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from epaopt.arrays import Bools, Floats, Ints
from epaopt.network.codes import Link, LinkKind, Node
from epaopt.network.hydraulics import Balance, Pipes, Recorder, Series, probes
from epaopt.network.model import Network
from epaopt.search.stopping import Deadline
from epaopt.sizing import resilience
from epaopt.sizing.choices import Choices
from epaopt.sizing.evaluator import FAILED_MARGIN, NO_LIMIT, Evaluator, violation, with_changes
from epaopt.sizing.limits import Case, Check
from epaopt.workers import Workers

T = TypeVar("T")
_WARNING_MARGIN = -0.1


@dataclass(frozen=True)
class Survey:
    """All that is reported of one cold run of one load case. The last margin is the solver's balance."""

    case: Case
    margins: Floats
    worst_reading: Floats
    worst_time: Ints
    balance: Balance
    pressure: tuple[Floats, Floats]  # the least and the most, by node
    peak_flow: Floats
    peak_velocity: Floats
    resilience: Floats


class CaseRun:
    """One load case of a network, open in the toolkit."""

    def __init__(self, network: Network, case: Case, may_close: Bools | None = None) -> None:
        self._network, self._case = network, case
        self._project = case.conditions.open(network)
        self._closed = case.conditions.closed_links(network)
        closed = (
            ~network.is_open & may_close if may_close is not None else np.zeros(len(network.link_ids), bool)
        )
        closed[self._closed] = True
        self._pipes = Pipes(np.where(closed, 0.0, network.diameter), network.roughness.copy())
        self._rows = [(check.reads, case.element[case.check == check]) for check in Check]
        self._limits = Recorder(self._project, probes(self._rows))
        self._tanks, self._machines = (
            slice(*np.searchsorted(case.check, [check, check + 1]))
            for check in (Check.TANK_LEVEL, Check.PUMP_OR_VALVE_WARNING)
        )
        self._new_warnings = case.bound[self._machines].astype(np.int64)

    def refit(self, pipes: Pipes) -> None:
        if self._closed:
            pipes = pipes._replace(diameter=pipes.diameter.copy())
            pipes.diameter[self._closed] = 0
        self._limits.refit(self._pipes, pipes, self._network.minor_loss)

    def margins(self) -> Floats:
        return np.asarray(self._margins_by_step(self._limits.run()).min(axis=0))

    def survey(self) -> Survey:
        network, case = self._network, self._case
        series = self._everything.run()
        by_step = self._margins_by_step(series)
        worst = by_step.argmin(axis=0)
        nodes, links = len(network.node_ids), len(network.link_ids)
        head, demand, flow, velocity = np.split(
            series.readings[:, len(case) :], np.cumsum([nodes, nodes, links]), axis=1
        )
        pressure = (head - network.elevation) * network.units.pressure_per_head
        return Survey(
            case,
            by_step.min(axis=0),
            series.readings[worst[:-1], np.arange(len(case))],
            series.times[worst] + (case.conditions.at or 0),
            series.worst,
            (pressure.min(axis=0), pressure.max(axis=0)),
            np.abs(flow).max(axis=0),
            np.nan_to_num(velocity).max(axis=0),
            self._resilience(head, demand, flow, velocity),
        )

    @cached_property
    def _everything(self) -> Recorder:
        nodes, links = np.arange(len(self._network.node_ids)), np.arange(len(self._network.link_ids))
        state = [(Node.HEAD, nodes), (Node.DEMAND, nodes), (Link.FLOW, links), (Link.VELOCITY, links)]
        return Recorder(self._project, probes([*self._rows, *state]))  # type: ignore[list-item]

    @cached_property
    def _layout(self) -> resilience.Layout:
        return resilience.layout(self._network, self._case.required_head)

    def _margins_by_step(self, series: Series) -> Floats:
        case = self._case
        margins = np.full((len(series.times), len(case) + 1), FAILED_MARGIN)
        if series.balance[-1] == Balance.FAILED:
            margins[:-1] = 0
            return margins
        readings = series.readings[:, : len(case)]
        np.fmin((readings - case.bound) * case.gain, NO_LIMIT, out=margins[:, :-1])
        margins[:-1, self._tanks] = NO_LIMIT  # only the last level counts
        warned = (self._new_warnings >> readings[:, self._machines].astype(np.int64)) & 1
        margins[:, self._machines] = warned * _WARNING_MARGIN
        margins[:, -1] = (series.balance > case.worst_balance) * _WARNING_MARGIN
        return margins

    def _resilience(self, head: Floats, demand: Floats, flow: Floats, velocity: Floats) -> Floats:
        network = self._network
        is_laid = network.is_pipe & ~np.isnan(velocity).all(
            axis=0
        )  # a pipe that never opens adds no choice of path
        uniformity = np.empty((3, len(network.node_ids)))
        resilience.fill_uniformity(network.ends, self._pipes.diameter * is_laid, uniformity)
        pump_flow = np.ascontiguousarray(flow[:, network.link_kind == LinkKind.PUMP])
        least = np.full(3, np.inf)
        for step in range(len(head)):
            resilience.lower_to_step(
                least, self._layout, uniformity[0], head[step], demand[step], pump_flow[step]
            )
        return least


class EpanetEvaluator(Evaluator):
    """Every run is cold, so a table of designs can be shared among workers with no effect on the results."""

    def __init__(
        self, choices: Choices, cases: list[Case], deadline: Deadline, workers: Workers | None
    ) -> None:
        self._choices, self._cases = choices, cases
        self._deadline, self._workers = deadline, workers
        self._by_worker: list[list[CaseRun]] = []

    def margins(self, design: Ints) -> Floats:
        return self._each(_margins, design[None])[0]

    def violations(self, designs: Ints) -> Floats:
        return np.array(self._each(lambda runs: violation(_margins(runs)), designs))

    def one_change(self, design: Ints, decisions: Ints, options: Ints) -> Floats:
        return np.array(self._each(_margins, with_changes(design, decisions, options)))

    def assess(self, designs: Ints) -> tuple[Floats, Floats]:
        table = np.array(self._each(_assessment, designs)).reshape(-1, 4)
        return table[:, 0], table[:, 1:]

    def peak_flows(self, design: Ints) -> Floats:
        peaks: Floats = np.max([survey.peak_flow for survey in self.survey(design)], axis=0)
        return np.nan_to_num(peaks)

    def survey(self, design: Ints) -> list[Survey]:
        return self._each(lambda runs: [run.survey() for run in runs], design[None])[0]

    def _each(self, read: Callable[[list[CaseRun]], T], designs: Ints) -> list[T]:
        shares = max(1, min(len(designs), self._workers.count if self._workers else 1))
        while len(self._by_worker) < shares:
            choices = self._choices
            self._by_worker.append(
                [CaseRun(choices.network, case, choices.may_close) for case in self._cases]
            )

        def work(runs: list[CaseRun], share: Ints) -> list[T]:
            results = []
            for design in share:
                if self.evaluations:  # however short the time, one design gets its answer
                    self._deadline.check()
                pipes = self._choices.pipes(design)
                for run in runs:
                    run.refit(pipes)
                results.append(read(runs))
            return results

        if shares > 1 and self._workers:
            pieces = zip(self._by_worker, np.array_split(designs, shares), strict=False)
            results = [result for share in self._workers.map(work, pieces) for result in share]
        else:
            results = work(self._by_worker[0], designs)
        self.evaluations += len(designs)
        return results


def _margins(runs: list[CaseRun]) -> Floats:
    return np.concatenate([run.margins() for run in runs])


def _assessment(runs: list[CaseRun]) -> list[float]:
    surveys = [run.survey() for run in runs]
    return [sum(violation(survey.margins) for survey in surveys), *least_resilience(surveys)]


def least_resilience(surveys: list[Survey]) -> Floats:
    """Over all load cases. An index is 0 for a network that never has any demand."""
    least: Floats = np.min([survey.resilience for survey in surveys], axis=0)
    return np.nan_to_num(least, posinf=0.0)
