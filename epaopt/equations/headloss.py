"""EPANET's three head-loss formulas, with its constants.

A pipe loses (r f + m) q |q| at a flow q, where m is its minor loss and r its resistance. The factor f is
|q|^-0.148 for Hazen-Williams, the friction factor for Darcy-Weisbach, and 1 for Chezy-Manning.
"""

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.compute.compiling import inlined, kernel
from epaopt.compute.vector_math import exp, log
from epaopt.network.codes import Formula
from epaopt.network.model import Network
from epaopt.network.units import FOOT

# A pipe's coefficients. LINEAR is the resistance of a closed pipe, whose loss is in proportion to its flow.
FRICTION, MINOR, LINEAR, RELATIVE_ROUGHNESS, REYNOLDS_PER_FLOW, VELOCITY_PER_FLOW = range(6)

HAZEN_WILLIAMS = int(Formula.HAZEN_WILLIAMS)
DARCY_WEISBACH = int(Formula.DARCY_WEISBACH)
FLOW_EXPONENT = 1.852  # of Hazen and Williams' formula; near enough for the others, where a guess will do
CLOSED = 1e-8  # EPANET's conductance for a closed link
_LEAST_SLOPE = 1e-7  # of head loss against flow, so that no conductance is infinite
LEAST_FLOW = 1e-7  # ft3/s; a smaller flow has the slope of this one
_WATER_VISCOSITY = 1.1e-5  # ft2/s
_TWO_OVER_LN10 = 2 / float(np.log(10.0))


def coefficients(network: Network, diameter: Floats, roughness: Floats) -> Floats:
    """The head-loss coefficients of each option, in feet and seconds, as links by options by coefficients.

    `diameter` and `roughness` are tables of links by options. A diameter of 0 is a closed pipe.
    """
    units = network.units
    is_open = diameter > 0
    feet = np.where(is_open, diameter * units.metres_per_diameter / FOOT, 1.0)
    length = network.length[:, None] * units.metres_per_length / FOOT
    roughness = np.where(network.is_pipe[:, None], roughness, 1.0)
    area = np.pi * feet**2 / 4
    if network.formula is Formula.HAZEN_WILLIAMS:
        friction = 4.727 * length / roughness**FLOW_EXPONENT / feet**4.871
    elif network.formula is Formula.DARCY_WEISBACH:
        friction = length / (2 * 32.2 * feet * area**2)
    else:
        friction = (roughness / (1.49 * area)) ** 2 * (feet / 4) ** -1.333 * length
    columns = (
        friction * is_open,
        minor_resistance(network.minor_loss[:, None], feet) * is_open,
        ~is_open / CLOSED,
        roughness / 1000 * units.metres_per_length / FOOT / feet,
        feet / (area * _WATER_VISCOSITY * network.relative_viscosity),
        np.where(is_open, 1 / area, np.nan),
    )
    return np.stack(columns, axis=-1)


def minor_resistance(loss_coefficient: Floats, diameter: Floats) -> Floats:
    """The m of a fitting or a valve with this loss coefficient, and this diameter in feet."""
    return 0.02517 * loss_coefficient / diameter**4


@inlined
def _darcy(relative_roughness: float, reynolds: float) -> tuple[float, float]:
    """The friction factor f and Re df/dRe: laminar, Swamee and Jain's, or Dunlop's cubic between them."""
    smooth = 5.74 * exp(-0.9 * log(max(reynolds, 4000.0)))
    total = relative_roughness / 3.7 + smooth
    root = -1 / (_TWO_OVER_LN10 * log(total))
    f = root * root
    slope = -1.8 * _TWO_OVER_LN10 * f * root * smooth / total
    r = reynolds / 2000
    g = 2 * f + slope
    x2 = 0.128 - 17 * f + 2.5 * g
    x3 = -0.128 + 13 * f - 2 * g
    x4 = 0.032 - 3 * f + 0.5 * g
    if reynolds < 4000:
        f = 7 * f - g + r * (x2 + r * (x3 + r * x4))
        slope = r * (x2 + r * (2 * x3 + 3 * r * x4))
    if reynolds <= 2000:
        f = 64 / reynolds
        slope = -64 / reynolds
    return f, slope


@inlined
def loss_and_slope(formula: int, pipes: Floats, pipe: int, flow: float) -> tuple[float, float]:
    """A pipe's head loss at a flow, and its derivative. `pipes` has a row for each coefficient."""
    q = max(abs(flow), LEAST_FLOW)
    f = 1.0
    slope = 0.0
    if formula == HAZEN_WILLIAMS:
        f = exp(-0.148 * log(q))
        slope = -0.148 * f
    elif formula == DARCY_WEISBACH:
        f, slope = _darcy(pipes[RELATIVE_ROUGHNESS, pipe], q * pipes[REYNOLDS_PER_FLOW, pipe])
    quadratic = (pipes[FRICTION, pipe] * f + pipes[MINOR, pipe]) * q
    derivative = 2 * quadratic + pipes[FRICTION, pipe] * slope * q + pipes[LINEAR, pipe]
    return (quadratic + pipes[LINEAR, pipe]) * flow, max(derivative, _LEAST_SLOPE)


@kernel
def losses(formula: int, pipes: Floats, flow: Floats) -> Floats:
    """Each pipe's head loss at its own flow."""
    loss = np.empty(len(flow))
    for pipe in range(len(flow)):
        loss[pipe], _ = loss_and_slope(formula, pipes, pipe, flow[pipe])
    return loss
