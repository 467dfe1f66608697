"""The pressures that the sidecar asks for."""

from epaopt.limits.limit import AT_LEAST, AT_MOST, PressureLimit


class MinPressure(PressureLimit):
    """The least pressure at a junction, at every step."""

    name = "min_pressure"
    is_key = True
    side = AT_LEAST


class MaxPressure(PressureLimit):
    """The most pressure at a junction, at every step."""

    name = "max_pressure"
    is_key = True
    side = AT_MOST
    wider_pipes_help = False
