"""The heads in a scheme, beside those that its limits allow: what shows where a valve is wanted."""

from dataclasses import dataclass, replace

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.limits.pressure import MaxPressure, MinPressure
from epaopt.sizing.study import Study


@dataclass(frozen=True)
class Heads:
    """By node of the user's network, from a run of each load case; NaN where there is no water."""

    highest: Floats
    """With every tap shut too, if pipes have classes."""
    room_above: Floats
    """How much higher it could be, at its nearest to max_pressure. It is infinite where there is none."""
    room_below: Floats
    """The same for min_pressure."""
    needed: Floats
    """The most that any min_pressure asks; minus infinity where there is none."""
    allowed: Floats
    """The least that any max_pressure allows; infinity where there is none."""

    @classmethod
    def of(cls, study: Study, design: Ints) -> "Heads":
        """Of a load case's fires or closures, only the first is run."""
        network = study.network
        per_head = network.units.pressure_per_head
        highest, room_above, room_below, needed, allowed = np.full((5, len(network.node_ids)), np.inf)
        highest[:] = np.nan
        needed[:] = -np.inf
        first_runs = study.with_cases([replace(case, variants=()) for case in study.cases])
        for run in first_runs.epanet().simulate(design):
            highest = np.fmax(highest, network.elevation + run.peak_pressure / per_head)
            for kind, room in ((MaxPressure, room_above), (MinPressure, room_below)):
                rows = np.flatnonzero(run.case.of_kind(kind) & np.isfinite(run.worst_bound))
                nodes = run.case.rows.element[rows]
                spare = kind.side * (run.worst_reading[rows] - run.worst_bound[rows]) / per_head
                room[nodes] = np.fmin(room[nodes], spare)
                head = network.elevation[nodes] + run.worst_bound[rows] / per_head
                if kind is MaxPressure:
                    allowed[nodes] = np.minimum(allowed[nodes], head)
                else:
                    needed[nodes] = np.maximum(needed[nodes], head)
        own = [network.node_index[name] for name in study.space.scheme.users.node_ids]
        return cls(highest[own], room_above[own], room_below[own], needed[own], allowed[own])
