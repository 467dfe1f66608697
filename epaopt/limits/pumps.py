"""Pumps and valves that cannot do their job, which EPANET warns of, and pumps that are pushed too hard."""

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.limits.limit import AT_LEAST, AT_MOST, CaseContext, Limit
from epaopt.network.codes import Link, LinkKind, State
from epaopt.network.model import Network
from epaopt.network.units import Quantity

_MORE_LIFT = 0.25  # the share by which a pump's lift may exceed its most in the file
_LEAST_MORE_LIFT = (5, "m")
_TROUBLES = {
    State.STALLED: "stalls, since it cannot deliver the head",
    State.PAST_ITS_CURVE: "runs past the end of its curve",
    State.SHORT_OF_FLOW: "cannot deliver its flow",
    State.SHORT_OF_PRESSURE: "cannot deliver its pressure",
}


def _but_for_new_pumps(setting: CaseContext, bounds: Floats) -> Floats:
    """A new pump has limits of its own, whatever the file's did."""
    bounds[list(setting.duties)] = np.nan
    return bounds


class StateLimit(Limit):
    """A limit on the state of a link, as EPANET numbers them."""

    reads = Link.STATE
    is_gradual = False

    def no_worse(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        return np.where((in_file - bounds) * self.side < 0, self.lifted, bounds)

    def gain(self, network: Network, elements: Ints, bounds: Floats) -> float:
        return 0.2 * self.side  # so that trouble counts about as much as a metre of pressure

    def noun(self, network: Network, element: int) -> str:
        return "Pump" if network.link_kind[element] == LinkKind.PUMP else "Valve"

    def describe(
        self, network: Network, element: int, value: float, bound: float, bound_name: str = ""
    ) -> str:
        return f"{self.place(network, element)} {_TROUBLES[State(int(value))]}, which a safeguard forbids"


class PumpStall(StateLimit):
    """The safeguard that no pump stalls where the file's does not."""

    name = "pump_stall"
    safeguard = "no pump stalls where the file's does not"
    side = AT_LEAST

    def bounds(self, setting: CaseContext) -> Floats:
        bounds = np.where(setting.network.link_kind == LinkKind.PUMP, State.STALLED + 0.5, np.nan)
        return _but_for_new_pumps(setting, bounds)

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        return self.no_worse(network, bounds, in_file)


class PumpOrValveWarning(StateLimit):
    """The safeguard that no pump runs past its curve, and no valve falls short of its setting."""

    name = "pump_or_valve_warning"
    safeguard = "no pump or valve raises a new EPANET warning"
    side = AT_MOST
    wider_pipes_help = False
    looks_at_widest = True

    def bounds(self, setting: CaseContext) -> Floats:
        return _but_for_new_pumps(setting, np.where(setting.network.is_pipe, np.nan, State.ACTIVE + 0.5))

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        """A flow valve that stands wide open for part of the day is no fault, whenever that is."""
        return np.broadcast_to(self.no_worse(network, bounds, in_file).max(axis=0), bounds.shape)

    def beside_widest(self, network: Network, bounds: Floats, with_widest: Floats) -> Floats:
        """A flow valve that only caps a flow need never reach its setting."""
        return np.where((with_widest == State.SHORT_OF_FLOW).any(axis=0), self.lifted, bounds)


class PumpLift(Limit):
    """The safeguard that no pump lifts much more than it does in the file.

    A pump of constant power will push its flow through any pipe, at a pressure that would burst it.

    EPANET reads a pump's lift as a negative head loss.
    """

    name = "pump_lift"
    safeguard = f"no pump lifts over {_MORE_LIFT:.0%}, or 5 m, more than its most in the file"
    reads = Link.HEADLOSS
    side = AT_LEAST
    quantity = Quantity.LENGTH
    serious = 10, "m"
    words = "a lift of"
    bound_name = "safeguard for pumps"

    def bounds(self, setting: CaseContext) -> Floats:
        network = setting.network
        bounds = np.full(len(network.link_ids), np.nan)
        if setting.has_file:
            bounds[network.pumps] = np.nan_to_num(-self._most(network, setting.lift_in_file), nan=self.lifted)
        return _but_for_new_pumps(setting, bounds)

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        lift = np.fmax.reduce(-in_file)
        in_this_run = np.where(lift > 0, -self._most(network, lift), np.nan)
        looser = np.fmin(np.where(np.isfinite(bounds), bounds, np.nan), in_this_run)
        return np.where(np.isnan(looser), self.lifted, looser)

    def shown(self, network: Network, element: int, reading: float) -> float:
        return -reading

    def noun(self, network: Network, element: int) -> str:
        return "Pump"

    def _most(self, network: Network, lift: Floats) -> Floats:
        return np.asarray(lift + np.maximum(_MORE_LIFT * lift, self.in_units(network, _LEAST_MORE_LIFT)))
