"""A row for each hydrant and each closure, from EPANET's runs of them."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from epaopt.network.conditions import Incident
from epaopt.network.model import Network
from epaopt.results import ClosureResult, HydrantResult
from epaopt.sizing.evaluation.epanet.case_run import SimulationResult
from epaopt.sizing.explanation.confirming.verdict import Fault, Verdict

Row = TypeVar("Row", HydrantResult, ClosureResult)
Key = tuple[str, str]
"""A load case, and the ID of a hydrant or of a closed pipe."""


class _RunRank(NamedTuple):
    """A key that sorts the runs of a hydrant or a closure, the worst first."""

    passes: bool
    least_margin: float


class FireRun(NamedTuple):
    """One run of a hydrant. It has several if its load case has closures too."""

    rank: _RunRank
    incident: Incident
    residual_pressure: float | None


class IncidentLog:
    """A record of a design's fires and closures. It takes in runs by `record`, and later logs by `merge`.

    Where a load case has both, a row has the figures of its worst run. The verdict says whether it passes.
    """

    def __init__(self) -> None:
        self._hydrants: dict[Key, tuple[_RunRank, HydrantResult]] = {}
        self._closures: dict[Key, tuple[_RunRank, ClosureResult]] = {}
        self.fire_runs: dict[Key, list[FireRun]] = {}

    def record(self, network: Network, run_result: SimulationResult, passes: bool) -> None:
        load_case = run_result.case.conditions.name
        incident = run_result.case.conditions.incident
        least_margin = -np.inf
        if run_result.balances_well_enough:
            least_margin = float(run_result.limit_margins.min(initial=np.inf))
        rank = _RunRank(passes, least_margin)
        if incident.hydrant:
            key = load_case, incident.hydrant
            row = _hydrant(network, run_result, incident.hydrant, incident)
            self.fire_runs.setdefault(key, []).append(FireRun(rank, incident, row.residual_pressure))
            _keep_worst(self._hydrants, key, rank, row)
        if incident.pipe:
            closure = _closure(network, run_result, incident.pipe, incident)
            _keep_worst(self._closures, (load_case, incident.pipe), rank, closure)

    def merge(self, later: "IncidentLog") -> None:
        for key, (rank, row) in later._hydrants.items():
            self.fire_runs.setdefault(key, []).extend(later.fire_runs[key])
            _keep_worst(self._hydrants, key, rank, row)
        for key, (rank, closure) in later._closures.items():
            _keep_worst(self._closures, key, rank, closure)

    def hydrants(self, verdict: Verdict) -> list[HydrantResult]:
        """The hydrants' rows, without their available flows."""
        return [_judged(row, verdict.hydrants[key]) for key, (_, row) in self._hydrants.items()]

    def closures(self, verdict: Verdict) -> list[ClosureResult]:
        return [_judged(row, verdict.closures[key]) for key, (_, row) in self._closures.items()]


def _judged(row: Row, fault: Fault | None) -> Row:
    return replace(row, passes=fault is None, why_not=fault.text if fault else None)


def _keep_worst(rows: dict[Key, tuple[_RunRank, Row]], key: Key, rank: _RunRank, row: Row) -> None:
    if key not in rows or rank < rows[key][0]:
        rows[key] = rank, row


def _hydrant(
    network: Network, run_result: SimulationResult, hydrant: str, incident: Incident
) -> HydrantResult:
    node = network.node_index[hydrant]
    residual = run_result.least_pressure[node]
    lowest, where = _lowest_pressure(network, run_result, apart_from=node)
    return HydrantResult(
        node=hydrant,
        load_case=run_result.case.conditions.name,
        fire_flow=incident.flow,
        residual_pressure=float(residual) if np.isfinite(residual) and run_result.is_solved else None,
        lowest_pressure=lowest,
        lowest_node=where,
        passes=False,  # until the verdict is in
        closed=incident.pipe,
    )


def _closure(network: Network, run_result: SimulationResult, pipe: str, incident: Incident) -> ClosureResult:
    """A closure's row. It is not blamed for a junction that the file already shuts off."""
    is_customer = network.draws_water & ~network.is_shut_off
    lowest, where = _lowest_pressure(network, run_result)
    return ClosureResult(
        pipe=pipe,
        kind=incident.noun,
        load_case=run_result.case.conditions.name,
        lowest_pressure=lowest,
        lowest_node=where,
        cut_off=[network.node_ids[node] for node in run_result.cut_off if is_customer[node]],
        passes=False,  # until the verdict is in
        hydrant=incident.hydrant,
    )


def _lowest_pressure(
    network: Network, run_result: SimulationResult, apart_from: int | None = None
) -> tuple[float | None, str | None]:
    """The lowest pressure at a junction, and that junction's ID.

    Only those that have a minimum count, if any has: a pump's suction is no customer.
    """
    pressure = run_result.least_pressure
    counts = network.is_junction & np.isfinite(pressure)
    if apart_from is not None:
        counts[apart_from] = False
    has_minimum = ~np.isnan(run_result.case.required_head)
    if (counts & has_minimum).any():
        counts &= has_minimum
    if not (counts.any() and run_result.is_solved):
        return None, None
    node = int(np.where(counts, pressure, np.inf).argmin())
    return float(pressure[node]), network.node_ids[node]
