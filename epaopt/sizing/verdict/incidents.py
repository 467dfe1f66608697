"""A row for each hydrant and each closure, from EPANET's runs of them."""

from dataclasses import replace

import numpy as np

from epaopt.network.conditions import Incident
from epaopt.network.hydraulics import Balance
from epaopt.network.model import Network
from epaopt.results import ClosureResult, HydrantResult
from epaopt.sizing.hydraulics.available_flow import available_flow
from epaopt.sizing.hydraulics.case_runs import CaseRuns
from epaopt.sizing.hydraulics.survey import Survey


class IncidentLog:
    """Where a load case has both fires and closures, a row is that of its tightest run."""

    def __init__(self, network: Network) -> None:
        self._network, self._runs = network, 0
        self._hydrants: dict[tuple[str, str], tuple[float, int, HydrantResult]] = {}
        self._closures: dict[tuple[str, str], tuple[float, ClosureResult]] = {}

    def noted(self, survey: Survey) -> Survey:
        """Give it every run, in order."""
        name, incident = survey.case.conditions.name, survey.case.conditions.incident
        margin = float(survey.margins[:-1].min(initial=np.inf) if survey.margins[-1] >= 0 else -np.inf)
        if hydrant := incident.hydrant:
            known = self._hydrants.get((name, hydrant))
            if known is None or margin < known[0]:
                self._hydrants[name, hydrant] = margin, self._runs, self._hydrant(survey, hydrant, incident)
        if pipe := incident.pipe:
            worst = self._closures.get((name, pipe))
            if worst is None or margin < worst[0]:
                self._closures[name, pipe] = margin, self._closure(survey, pipe, incident)
        self._runs += 1
        return survey

    def hydrants(self, runs: CaseRuns) -> list[HydrantResult]:
        """Finding what each could draw takes several more runs of it."""
        rows = []
        for _, index, row in self._hydrants.values():
            flow, node = available_flow(runs[index])
            limited_by = None if node is None else self._network.node_ids[node]
            rows.append(replace(row, available_flow=flow, limited_by=limited_by))
        return rows

    def closures(self) -> list[ClosureResult]:
        """A junction that the file already shuts off is not laid at any closure's door."""
        rows = [row for _, row in self._closures.values()]
        shut_off = {self._network.node_ids[node] for node in np.flatnonzero(self._network.is_shut_off)}
        return [replace(row, cut_off=[node for node in row.cut_off if node not in shut_off]) for row in rows]

    def _hydrant(self, survey: Survey, hydrant: str, incident: Incident) -> HydrantResult:
        node = self._network.node_index[hydrant]
        residual = survey.pressure[0][node]
        lowest, where = self._lowest(survey, but=node)
        return HydrantResult(
            node=hydrant,
            load_case=survey.case.conditions.name,
            fire_flow=incident.flow,
            residual_pressure=float(residual) if np.isfinite(residual) and _is_solved(survey) else None,
            lowest_pressure=lowest,
            lowest_node=where,
            passes=bool(survey.margins.min() >= 0 and node not in survey.cut_off),
            closed=incident.pipe,
        )

    def _closure(self, survey: Survey, pipe: str, incident: Incident) -> ClosureResult:
        network = self._network
        lowest, where = self._lowest(survey)
        return ClosureResult(
            pipe=pipe,
            load_case=survey.case.conditions.name,
            lowest_pressure=lowest,
            lowest_node=where,
            cut_off=[network.node_ids[node] for node in survey.cut_off if network.draws_water[node]],
            passes=bool(survey.margins.min() >= 0),
            hydrant=incident.hydrant,
        )

    def _lowest(self, survey: Survey, but: int = -1) -> tuple[float | None, str | None]:
        """Among the junctions that have a minimum, if any has: a pump's suction is no customer."""
        network, pressure = self._network, survey.pressure[0]
        counts = network.is_junction & np.isfinite(pressure) & (np.arange(len(pressure)) != but)
        if (limited := counts & ~np.isnan(survey.case.required_head)).any():
            counts = limited
        if not (counts.any() and _is_solved(survey)):
            return None, None
        node = int(np.where(counts, pressure, np.inf).argmin())
        return float(pressure[node]), network.node_ids[node]


def _is_solved(survey: Survey) -> bool:
    return survey.balance < Balance.UNBALANCED
