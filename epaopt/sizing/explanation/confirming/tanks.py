"""The levels of the tanks and the work of the pumps in each load case, as the confirming runs showed them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.limits.levels import MinLevel, are_empty, runs_empty
from epaopt.network.hydraulics import Balance
from epaopt.network.model import Network
from epaopt.results import BASE_CASE, TankResult
from epaopt.sizing.cases.case import Case
from epaopt.sizing.evaluation.epanet.case_run import History
from epaopt.sizing.evaluation.tariff import PumpingLog

_NO_OUTFLOW = 1e-6  # m3/s: a tank that gives less would last for ever
_LEAST_RANGE = 1e-9  # of a tank's levels, to divide by


class Trajectory(NamedTuple):
    """How the tanks and pumps go in one run."""

    closed: str | None  # the pipe that is out of service, if the run is one of many closures
    log: PumpingLog
    level: Floats  # by step and tank
    lift: Floats  # by step and pump
    least_fill: float  # the lowest that any tank gets, as a share of its range


class FireStorage(NamedTuple):
    """How long a tank would last, if it went on giving what it does at the moment of a fire."""

    seconds: float
    tank: str
    in_case: str  # to end a sentence with


class TankLog:
    """A record of the tanks and pumps in the base case, and in each other load case that runs over time.

    Of a load case's closures, the worst is kept. It takes in runs by `record`, and later logs by `merge`.
    """

    trajectories: dict[str, Trajectory]
    """By load case, the run in which a tank gets lowest."""
    shortest_fire: FireStorage | None
    """The tank that would be empty soonest in any fire."""

    def __init__(self) -> None:
        self.trajectories = {}
        self.shortest_fire = None
        self._rows: dict[tuple[str, str], TankResult] = {}  # by load case and tank

    def record(self, network: Network, case: Case, history: History) -> None:
        conditions = case.conditions
        if conditions.is_static or history.series.worst is Balance.FAILED:
            return
        if conditions.incident.hydrant and len(network.tanks):
            self._keep_fire(_fire_storage(network, case, inflow=history.demand[0, network.tanks]))
        is_snapshot = conditions.is_snapshot(network)
        if is_snapshot and conditions.name != BASE_CASE:
            return
        trajectory = _trajectory(network, case, history)
        if history.series.worst < Balance.UNBALANCED:
            self._keep_trajectory(conditions.name, trajectory)
        if not is_snapshot:
            self._keep_rows(_rows_of(network, case, trajectory))

    def merge(self, later: "TankLog") -> None:
        if later.shortest_fire:
            self._keep_fire(later.shortest_fire)
        for load_case, trajectory in later.trajectories.items():
            self._keep_trajectory(load_case, trajectory)
        self._keep_rows(later._rows.values())

    def rows(self, in_file: "TankLog | None" = None) -> list[TankResult]:
        """A row for each tank in each load case, with its levels in the file if that log is given."""
        befores = in_file._rows if in_file else {}
        rows = []
        for key, row in self._rows.items():
            if before := befores.get(key):
                row = replace(
                    row, lowest_before=before.lowest, end_before=before.end, empty_at_before=before.empty_at
                )
            rows.append(row)
        return rows

    def _keep_fire(self, storage: FireStorage) -> None:
        if self.shortest_fire is None or storage < self.shortest_fire:
            self.shortest_fire = storage

    def _keep_trajectory(self, load_case: str, trajectory: Trajectory) -> None:
        known = self.trajectories.get(load_case)
        if known is None or trajectory.least_fill < known.least_fill:
            self.trajectories[load_case] = trajectory

    def _keep_rows(self, rows: Iterable[TankResult]) -> None:
        for row in rows:
            key = row.load_case, row.tank
            if key not in self._rows or _rank(row) < _rank(self._rows[key]):
                self._rows[key] = row


def _level_range(network: Network) -> Floats:
    return np.maximum(network.max_level - network.min_level, _LEAST_RANGE)


def _trajectory(network: Network, case: Case, history: History) -> Trajectory:
    level = history.pressure[:, network.tanks] / network.units.pressure_per_head
    level = np.clip(level, network.min_level, network.max_level)
    fill = (level - network.min_level) / _level_range(network)
    log = PumpingLog(
        history.series.times.copy(),
        np.nan_to_num(history.power),
        history.flow[:, network.pumps],
        history.demand[:, network.tanks],
    )
    head = network.elevation + history.pressure / network.units.pressure_per_head
    inlets, outlets = network.ends[network.pumps].T
    lift = head[:, outlets] - head[:, inlets]
    return Trajectory(
        case.conditions.incident.pipe, log, level, lift, least_fill=float(fill.min(initial=1.0))
    )


def _fire_storage(network: Network, case: Case, inflow: Floats) -> FireStorage:
    """How long the storage would last in this fire. `inflow` is by tank."""
    units = network.units
    depth = case.conditions.initial_levels(network) - network.min_level
    area = (network.max_volume - network.min_volume) / _level_range(network)
    volume = depth * area * units.metres_per_length**3
    outflow = -inflow * units.cubic_metres_per_flow
    seconds = np.divide(volume, outflow, out=np.full(len(volume), np.inf), where=outflow > _NO_OUTFLOW)
    tank = int(seconds.argmin())
    return FireStorage(float(seconds[tank]), network.node_ids[network.tanks[tank]], case.in_case)


def _rows_of(network: Network, case: Case, trajectory: Trajectory) -> list[TankResult]:
    level = trajectory.level
    is_empty = runs_empty(are_empty(network, level))
    limits = case.rows.where(case.of_kind(MinLevel))
    required = dict(zip(limits.element, limits.stated - network.elevation[limits.element], strict=True))
    rows = []
    for tank, node in enumerate(network.tanks):
        times_empty = trajectory.log.times[is_empty[:, tank]]
        rows.append(
            TankResult(
                tank=network.node_ids[node],
                load_case=case.conditions.name,
                start=float(level[0, tank]),
                lowest=float(level[:, tank].min()),
                end=float(level[-1, tank]),
                required=round(float(required[node]), 9) if node in required else None,
                empty_at=float(times_empty[0]) / 60 if len(times_empty) else None,
                closed=trajectory.closed,
            )
        )
    return rows


def _rank(row: TankResult) -> tuple[float, float, float]:
    """A key that sorts the worst first: the soonest empty, then the lowest, then the lowest at the end."""
    empty_at = np.inf if row.empty_at is None else row.empty_at
    return empty_at, row.lowest, row.end
