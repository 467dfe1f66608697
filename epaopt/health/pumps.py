"""Pumps that stall, run past the end of their curve, or run far from the flow that they were made for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.equations.machines import PREFERRED_REGION, PumpCurve, has_a_best, pump_curves
from epaopt.errors import some
from epaopt.health.clauses import sentence_of
from epaopt.health.survey import Survey
from epaopt.network.codes import State
from epaopt.network.model import Network
from epaopt.network.units import short
from epaopt.results import Finding, Graph, PumpHealth
from epaopt.sizing.explanation.graphs.lines import AFTER, thinned_line
from epaopt.sizing.explanation.graphs.pump_curves import curve_graph, duty_points

_AROUND_A_GUESS = 0.5, 1.5  # shares of a design flow that is only inferred from the head curve
_OFTEN = 0.25  # of its running time
_MOST_GRAPHS = 24


class _Rating(NamedTuple):
    """What a pump was made for, at full speed."""

    curve: Floats
    """Rows of flow and lift, down to no lift."""
    design_flow: float
    region: tuple[float, float]


class Pumps:
    """How each pump runs in a survey."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._network = survey.network
        self._ratings = _ratings(survey.network)
        rows = [self._row(pump) for pump in range(len(self._ratings))]
        self.rows = sorted(rows, key=lambda row: (row.problem is None, -(row.off_curve or 0)))

    def finding(self) -> Finding:
        problems = [f"pump {row.pump} {row.problem}" for row in self.rows if row.problem]
        running = [row for row in self.rows if row.running]
        sentences = []
        if problems:
            sentences.append(sentence_of(problems))
        elif any(row.design_flow for row in running):
            sentences.append("No pump runs far from its design flow for long.")
        if names := some(row.pump for row in running if row.design_flow is None):
            sentences.append(f"Pump {names} is of constant power, and so has no curve to check.")
        if names := some(row.pump for row in self.rows if not row.running and not row.problem):
            sentences.append(f"Pump {names} never runs.")
        is_judged = problems or any(row.design_flow for row in running)
        return Finding(topic="Pumps", count=len(problems) if is_judged else None, text=" ".join(sentences))

    def graphs(self) -> Iterator[Graph]:
        """Each curve, with the points at which the pump runs."""
        network = self._network
        for row in [each for each in self.rows if each.running and each.design_flow][:_MOST_GRAPHS]:
            pump = int(np.searchsorted(network.pumps, network.link_index[row.pump]))
            rating = self._ratings[pump]
            assert rating
            flows, lifts, _ = self._duty(pump)
            lines = [
                thinned_line("Its curve", AFTER, *rating.curve.T),
                duty_points("Where it runs", flows, lifts),
            ]
            note = f"It {row.problem}." if row.problem else ""
            yield curve_graph(network, f"Pump {row.pump}", note, lines, of_flow="Flow at full speed")

    def _duty(self, pump: int) -> tuple[Floats, Floats, Floats]:
        """At each step at which it runs: its flow and lift as if at full speed, and the step's share."""
        run = self._survey.run
        link = self._network.pumps[pump]
        runs = (run.state[:, pump] > State.CLOSED) & (run.speed[:, pump] > 0)
        speed = run.speed[runs, pump]
        return run.flow[runs, link] / speed, -run.headloss[runs, link] / speed**2, run.shares[runs]

    def _row(self, pump: int) -> PumpHealth:
        network = self._network
        rating = self._ratings[pump]
        state = self._survey.run.state[:, pump]
        flows, _, shares = self._duty(pump)
        off_curve = None
        problem = None
        if rating and shares.sum():
            low, high = rating.design_flow * np.array(rating.region)
            is_off = (flows < low) | (flows > high)
            off_curve = float(shares[is_off].sum() / shares.sum())
            if off_curve > _OFTEN:
                usual = np.average(flows[is_off], weights=shares[is_off]) / rating.design_flow
                design_flow = f"{short(rating.design_flow, 3)} {network.units.flow}"
                problem = f"runs at about {usual:.0%} of its design flow, {design_flow}"
        if (state == State.PAST_ITS_CURVE).any():
            problem = "runs past the end of its curve"
        elif (state == State.STALLED).any():
            problem = "stalls, since it cannot deliver the head"
        return PumpHealth(
            pump=network.link_ids[network.pumps[pump]],
            running=float(shares.sum()),
            least_flow=float(flows.min()) if len(flows) else None,
            most_flow=float(flows.max()) if len(flows) else None,
            design_flow=rating.design_flow if rating else None,
            off_curve=off_curve,
            problem=problem,
        )


def _ratings(network: Network) -> list[_Rating | None]:
    """By pump. One of constant power has none."""
    with network.open() as project:
        curves = [pump_curves(project, pump) for pump in network.pumps.tolist()]
    return [_rating(head, efficiency) if len(head) else None for head, efficiency in curves]


def _rating(points: Floats, efficiency: Floats) -> _Rating:
    curve = PumpCurve.of(points)
    table = curve.table(speed=1.0, work=0.0)
    region = PREFERRED_REGION if has_a_best(efficiency) else _AROUND_A_GUESS
    return _Rating(table[table[:, 1] >= 0], curve.design_flow(efficiency), region)
