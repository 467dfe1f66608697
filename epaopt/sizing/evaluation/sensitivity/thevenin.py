"""A whole change of one pipe's size, by a Thévenin equivalent of the rest of the network.

For the equivalent, see Johnson (2001), 'Origins of the Equivalent Circuit Concept'.

A derivative is a poor guide to the next size, since a pipe's loss goes about as the fifth power of its
diameter, and no guide at all to laying a pipe or leaving it out. So the changed pipe keeps its true curve,
and only the rest of the network is linearised. Seen from the pipe's two ends, that rest is one *equivalent
conductance* G in parallel with it. If R is the resistance of the whole linearised network between those ends,
and p the pipe's own conductance,

    G = 1 / R - p

Let the pipe carry q and lose h. After the change it has the curve h_new, and a flow d is *diverted* from it
into the rest. The head across both then rises by

    Δh = h_new(q - d) - h        along the pipe
    G Δh = d (1 + c d / q_ref)   through the rest

Newton's method solves these for d. The quadratic term is there because the rest is pipes too, which lose more
than in proportion as they take on flow. It is the second term of the Taylor series of their loss q^n, so
c = (n - 1) / 2, and it applies only if they do take on flow. q_ref is the flow that they have already: that
of one pipe with the conductance G and the loss h, or q if that is more.

The *equivalent injection* is the flow that makes the same Δh in the unchanged linearised network, if it is
fed in at the pipe's start and drawn off at its end:

    j = (G + p) Δh

adjoint.py finds what that injection does everywhere else. For a small change, j is p times the change in the
pipe's loss at its old flow, which gives the derivative. On a branch G is 0, nothing is diverted, and the
result is exact.
"""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.compiling import inlined
from epaopt.equations.headloss import FLOW_EXPONENT, loss_and_slope

_CURVATURE = (FLOW_EXPONENT - 1) / 2  # c
_PRECISION = 1e-3  # as a share of the flow that is diverted
_MOST_ITERATIONS = 30


class Changes(NamedTuple):
    """The changes whose effects are wanted. A *change* gives one pipe other head-loss coefficients.

    A *move* is what a search can choose: one change, or one for each pipe of a group. Its effect is the sum
    of theirs.
    """

    link: Ints
    """By change, its pipe."""
    move: Ints
    """By change, the move that it is part of."""
    coefficients: Floats
    """The new coefficients, by coefficient and change."""
    moves: int
    """The number of moves."""
    equivalent_share: float = 1.0
    """The share of G that a pipe may count on as it is narrowed. Less than 1 allows for others narrowing."""


class EquivalentCircuit(NamedTuple):
    """One pipe at a solved step, in parallel with the rest of the network."""

    flow: float
    """q, from the pipe's start to its end."""
    loss: float
    """h, the head at its start less that at its end."""
    conductance: float
    """p, its own dq/dh."""
    equivalent_conductance: float
    """G, that of all else between its ends."""


@inlined
def divert(formula: int, changes: Changes, change: int, pipe: EquivalentCircuit) -> tuple[float, float]:
    """The pipe's flow after a change, and the change's equivalent injection."""
    direction = np.sign(pipe.flow)
    reference_flow = max(abs(pipe.flow), FLOW_EXPONENT * abs(pipe.loss) * pipe.equivalent_conductance, 1e-12)
    # These are d, Δh, and the right side of the equation for the rest, which ends up equal to G Δh.
    diverted = rise = linear_flow = 0.0
    equivalent = pipe.equivalent_conductance
    for _ in range(_MOST_ITERATIONS):
        loss, slope = loss_and_slope(formula, changes.coefficients, change, pipe.flow - diverted)
        bend = _CURVATURE * max(direction * diverted, 0.0) / reference_flow
        rise = loss - pipe.loss
        linear_flow = diverted * (1 + bend)
        if not diverted and direction * rise > 0:  # the first iteration shows that the pipe is narrowed
            equivalent *= changes.equivalent_share
        step = (equivalent * rise - linear_flow) / (equivalent * slope + 1 + 2 * bend)
        diverted = diverted + step
        rise = rise - slope * step
        linear_flow = linear_flow + step * (1 + 2 * bend)
        if abs(step) <= _PRECISION * abs(diverted) + 1e-7 * abs(pipe.flow):
            break
    return pipe.flow - diverted, linear_flow + pipe.conductance * rise
