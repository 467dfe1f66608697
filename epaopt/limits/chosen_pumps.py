"""What a new pump must do: stay on its curve, and run near its best efficiency. Nothing waives these."""

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.limits.limit import AT_LEAST, AT_MOST, CaseContext, Limit
from epaopt.limits.pumps import PumpStall
from epaopt.network.codes import Link, State
from epaopt.network.model import Network
from epaopt.network.units import Quantity

_RUNS = 1e-3, "L/s"  # a pump that delivers less is off
_SERIOUS_SHARE = 0.3  # of the bound


class NewPumpStall(PumpStall):
    """The limit that a new pump always has the head to deliver."""

    name = "new_pump_stall"
    safeguard = ""
    follows_design = True

    def bounds(self, setting: CaseContext) -> Floats:
        return setting.at_new_pumps([State.STALLED + 0.5] * len(setting.duties))

    def describe(
        self, network: Network, element: int, value: float, bound: float, bound_name: str = ""
    ) -> str:
        return f"{self.place(network, element)} stalls, since it cannot deliver the head"

    def remedy(self, network: Network, value: float) -> str:
        return "offer a pump with more head under `pumps`"


class _PumpFlow(Limit):
    """A limit on the flow through a new pump."""

    reads = Link.FLOW
    quantity = Quantity.FLOW
    serious = 1, "L/s"
    noise = _RUNS
    follows_design = True

    def gain(self, network: Network, elements: Ints, bounds: Floats) -> Floats:
        return self.side / (_SERIOUS_SHARE * np.maximum(bounds, self.in_units(network, _RUNS)))

    def noun(self, network: Network, element: int) -> str:
        return "Pump"


class PumpRunOut(_PumpFlow):
    """The limit that a new pump never runs past the last point of its curve."""

    name = "new_pump_run_out"
    side = AT_MOST
    words = "a flow of"
    bound_name = "end of its curve"
    wider_pipes_help = False

    def bounds(self, setting: CaseContext) -> Floats:
        return setting.at_new_pumps([duty.last_flow for duty in setting.duties.values()])

    def remedy(self, network: Network, value: float) -> str:
        return "offer a pump with more flow under `pumps`, or give more of its curve"


class _MeanDuty(_PumpFlow):
    """A limit on a new pump's mean flow in the base case, over the water that it pumps."""

    words = "a mean flow of"
    spans_the_run = True

    def over_the_run(self, network: Network, elements: Ints, readings: Floats, shares: Floats) -> Floats:
        """The mean, at each step at which the pump runs."""
        runs = readings > self.in_units(network, _RUNS)
        flow = np.where(runs, readings, 0.0)
        volume = shares @ flow
        mean = np.divide(shares @ flow**2, volume, out=np.full(len(volume), np.nan), where=volume > 0)
        return np.where(runs, mean, np.nan)


class LeastDuty(_MeanDuty):
    """The limit that a new pump does not run far to the left of its best efficiency."""

    name = "new_pump_min_flow"
    side = AT_LEAST
    bound_name = "least at which it runs well"

    def bounds(self, setting: CaseContext) -> Floats:
        return setting.at_new_pumps(
            [duty.least if setting.is_base else np.nan for duty in setting.duties.values()]
        )

    def remedy(self, network: Network, value: float) -> str:
        return "offer a pump with more head or less flow under `pumps`, or widen its duty_range"


class MostDuty(_MeanDuty):
    """The limit that a new pump does not run far to the right of its best efficiency."""

    name = "new_pump_max_flow"
    side = AT_MOST
    bound_name = "most at which it runs well"
    wider_pipes_help = False

    def bounds(self, setting: CaseContext) -> Floats:
        return setting.at_new_pumps(
            [duty.most if setting.is_base else np.nan for duty in setting.duties.values()]
        )

    def remedy(self, network: Network, value: float) -> str:
        return "offer a pump with less head or more flow under `pumps`, or widen its duty_range"
