"""Fast interchange: every swap of one sensor, scored in one pass over a table (Resende and Werneck 2003).

The method is Whitaker's. An event notices the loss of a sensor only if that was the first to detect it, and
then falls back on the second. So the two best impacts of each event are all that has to be known about a
layout.
"""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.compiling import kernel
from epaopt.sensors.impacts.table import ImpactTable, impact_at, least


class Outcomes(NamedTuple):
    """What becomes of each event under one layout."""

    chance: Floats  # that it is detected
    impact: Floats  # the expected one, counting 0 if it is missed


def certain_outcomes(table: ImpactTable, layout: Ints) -> Outcomes:
    """The outcomes with sensors that never fail."""
    impact = least(table, layout)
    is_detected = impact < np.inf
    return Outcomes(is_detected.astype(float), np.where(is_detected, impact, 0.0))


@kernel
def totals(table: ImpactTable, weights: Floats, outcomes: Outcomes) -> tuple[float, float, float]:
    """The weighted impact of the detected events and of the missed ones, and the weight of the detected."""
    of_detected = of_missed = detected = 0.0
    for event in range(len(weights)):
        of_detected += weights[event] * outcomes.impact[event]
        of_missed += weights[event] * (1 - outcomes.chance[event]) * table.missed[event]
        detected += weights[event] * outcomes.chance[event]
    return of_detected, of_missed, detected


@kernel
def swapped_excess(
    table: ImpactTable,
    weights: Floats,
    charged: bool,
    threshold: float,
    layout: Ints,
    leaving: Ints,
    sites: Ints,
) -> Floats:
    """The weighted sum of the impacts above a threshold after each swap, by leaving sensor and site.

    A missed event counts its undetected impact only if it is `charged`.
    """
    events = len(weights)
    staying = len(leaving)  # the row for events whose first sensor is not among those that leave
    two_best = np.full((events, 2), np.inf)
    owner = np.full(events, staying, np.int32)
    for site in layout:
        row = staying
        for candidate in range(len(leaving)):
            row = candidate if leaving[candidate] == site else row
        for entry in range(table.first[site], table.first[site + 1]):
            event = table.event[entry]
            impact = impact_at(table, entry)
            if impact < two_best[event, 0]:
                two_best[event, 0], two_best[event, 1], owner[event] = impact, two_best[event, 0], row
            elif impact < two_best[event, 1]:
                two_best[event, 1] = impact
    # What each sensor's loss would cost, if no site took its place.
    excess = np.empty((events, 2))
    total = 0.0
    loss = np.zeros(staying + 1)
    for event in range(events):
        if owner[event] == staying:
            two_best[event, 1] = two_best[event, 0]
        for rank in range(2):
            impact = (
                two_best[event, rank] if two_best[event, rank] < np.inf else table.missed[event] * charged
            )
            excess[event, rank] = weights[event] * max(impact - threshold, 0.0)
        total += excess[event, 0]
        loss[owner[event]] += excess[event, 1] - excess[event, 0]
    # What each site saves whoever leaves, and what it regains of each sensor's loss.
    sums = np.empty((staying, len(sites)))
    regained = np.empty(staying + 1)
    for column in range(len(sites)):
        change = 0.0
        regained[:] = 0
        for entry in range(table.first[sites[column]], table.first[sites[column] + 1]):
            event = table.event[entry]
            impact = impact_at(table, entry)
            if impact < two_best[event, 1]:
                new = weights[event] * max(impact - threshold, 0.0)
                for_all = new - excess[event, 0] if impact < two_best[event, 0] else 0.0
                change += for_all
                regained[owner[event]] += new - excess[event, 1] - for_all
        for row in range(staying):
            sums[row, column] = total + change + loss[row] + regained[row]
    return sums
