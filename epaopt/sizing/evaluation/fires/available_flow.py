"""The available fire flow, by the secant method within a bracket (the fastmath manual, 'regula-falsi').

It is the most that a hydrant can draw while every junction keeps its least pressure. Each next flow is the
one at which the first junction would fail, to judge by the last two. Where that misleads, as when a valve
switches, the bracket is halved.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.equations.headloss import FLOW_EXPONENT
from epaopt.network.model import Network
from epaopt.network.zones import NO_WATER

FireSolver = Callable[[float], Floats | None]
"""Gives the pressure at each node with a fire flow at one hydrant; or None if it cannot balance that."""


@dataclass(frozen=True)
class FireTestParameters:
    """How the available flow is searched for."""

    overshoot: float = 0.4
    """How far past the interpolated flow to aim, as a share of the precision. That closes the bracket."""
    most_growth: float = 4
    """Until a flow fails, each is at most this many times the last."""
    secant_runs: int = 6
    """After so many, every other run halves the bracket, or doubles the flow."""
    most_runs: int = 60
    """The search ends after this many, whatever the bracket."""
    boundless: float = 1000
    """A hydrant that gives this many times its fire flow is taken to have no limit."""


PARAMETERS = FireTestParameters()


class Available(NamedTuple):
    """The flow that a hydrant can deliver."""

    flow: float
    limited_by: int | None
    """The junction whose pressure fails first. None if a larger flow cannot be balanced."""


class _Trial(NamedTuple):
    flow: float
    surplus: Floats | None
    """By node, the pressure above its least. None if the run did not balance."""


class FireTest(NamedTuple):
    """A test of one hydrant."""

    network: Network
    hydrant: int
    fire_flow: float
    without_fire: Floats
    """By node, the pressure."""
    least: Floats
    """By node, the pressure that it must keep."""

    def surplus(self, pressure: Floats) -> Floats:
        """By node, the pressure above its least. Of the nodes that are cut off, only the hydrant fails."""
        has_water = pressure > NO_WATER
        surplus = np.where(has_water, pressure - self.least, np.inf)
        if not has_water[self.hydrant]:
            surplus[self.hydrant] = -np.inf
        return surplus

    def passes(self, pressure: Floats | None) -> bool:
        return pressure is not None and bool(self.surplus(pressure).min() >= 0)

    def available(self, solve: FireSolver, precision: float, ceiling: float = np.inf) -> Available | None:
        """The available flow, to within a share `precision` of it. None if it is no less than `ceiling`."""
        at_no_fire = self.surplus(self.without_fire)
        if at_no_fire.min() < 0:
            return Available(0.0, int(at_no_fire.argmin()))
        passing = last = _Trial(0.0, at_no_fire)
        failing = _Trial(np.inf, None)
        delivered = 0.0
        flow = self.fire_flow if ceiling == np.inf else ceiling
        for runs in range(1, PARAMETERS.most_runs + 1):
            pressure = solve(flow)
            trial = _Trial(flow, None if pressure is None else self.surplus(pressure))
            if pressure is not None and trial.surplus is not None and trial.surplus.min() >= 0:
                passing = trial
                delivered = flow * self.network.delivered_share(pressure[self.hydrant])
            else:
                failing = trial
            if delivered >= ceiling:
                return None
            if passing.flow >= failing.flow * (1 - precision):
                break
            if passing.flow > PARAMETERS.boundless * self.fire_flow:
                break

            overshoot = PARAMETERS.overshoot * precision
            aim = _first_failure(last, trial) * (1 + overshoot if trial is passing else 1 - overshoot)
            trusts_the_aim = runs < PARAMETERS.secant_runs or runs % 2 == 1
            if trusts_the_aim and passing.flow < aim < failing.flow:
                flow = min(aim, PARAMETERS.most_growth * flow)
            else:
                flow = min(2 * max(flow, passing.flow), (passing.flow + failing.flow) / 2)
            last = trial
        if failing.flow == np.inf and delivered >= passing.flow:
            return None
        return Available(float(delivered), None if failing.surplus is None else int(failing.surplus.argmin()))


def _first_failure(one: _Trial, other: _Trial) -> float:
    """The flow at which the first node would fail, to judge by two trials. NaN if they cannot tell."""
    if one.surplus is None or other.surplus is None:
        return np.nan
    low, high = sorted((one, other), key=lambda trial: trial.flow)
    assert low.surplus is not None and high.surplus is not None
    with np.errstate(invalid="ignore", divide="ignore"):
        drop = low.surplus - high.surplus
        share = float(np.fmin.reduce(np.where(drop > 0, low.surplus / drop, np.inf)))
    power = low.flow**FLOW_EXPONENT + share * (high.flow**FLOW_EXPONENT - low.flow**FLOW_EXPONENT)
    return float(power ** (1 / FLOW_EXPONENT)) if power > 0 else np.nan
