"""The velocities that the sidecar asks for. A closed pipe has none, and breaks neither limit."""

from epaopt.limits.limit import AT_LEAST, AT_MOST, Limit
from epaopt.network.codes import Link
from epaopt.network.units import Quantity


class _Velocity(Limit):
    """A limit on the velocity in pipes."""

    is_key = True
    reads = Link.VELOCITY
    quantity = Quantity.VELOCITY
    serious = 1, "m/s"
    noise = 1e-4, "m/s"
    words = "a velocity of"
    can_be_negative = False


class MinVelocity(_Velocity):
    """The least velocity in an open pipe, at every step."""

    name = "min_velocity"
    side = AT_LEAST
    wider_pipes_help = False


class MaxVelocity(_Velocity):
    """The most velocity in a pipe, at every step; or a list of {up_to, limit} by size."""

    name = "max_velocity"
    side = AT_MOST
    can_go_by_size = True
