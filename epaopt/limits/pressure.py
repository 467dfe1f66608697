"""The pressures that the sidecar asks for."""

from epaopt.limits.limit import AT_LEAST, AT_MOST, PressureLimit
from epaopt.network.model import Network

NEEDS_A_VALVE = (
    "put a pressure-reducing valve or a break-pressure tank before it (`valves` offers places for one)"
)


class MinPressure(PressureLimit):
    """The least pressure at a junction, at every step."""

    name = "min_pressure"
    is_key = True
    side = AT_LEAST

    def remedy(self, network: Network, value: float) -> str:
        return (
            super().remedy(network, value)
            if value >= 0
            else (
                "bring more head to it, as by a pump under `pumps` or a higher floor under `tanks`; or "
                "put less demand on it"
            )
        )


class MaxPressure(PressureLimit):
    """The most pressure at a junction, at every step."""

    name = "max_pressure"
    is_key = True
    side = AT_MOST
    wider_pipes_help = False

    def remedy(self, network: Network, value: float) -> str:
        return f"{NEEDS_A_VALVE}; or {super().remedy(network, value)}"
