"""The flow that is available at every hydrant of a design, found on all the workers.

On a small network EPANET finds each. On a large one our own solver does, and EPANET checks it twice over:
every hydrant's pressure at its fire flow must agree, and one available flow in each piece of the work is
replayed. A hydrant that fails the first check, or a piece that fails the second, is left to EPANET.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epaopt.compute.workers import PerThread
from epaopt.errors import many
from epaopt.network.conditions import Incident
from epaopt.results import HydrantResult
from epaopt.sizing.cases.case import run_seconds
from epaopt.sizing.evaluation.fires.available_flow import Available
from epaopt.sizing.evaluation.fires.fast_solver import FastSolverSetup, can_solve
from epaopt.sizing.evaluation.fires.hydrant_tests import PARAMETERS, Unsure
from epaopt.sizing.explanation.confirming.incidents import FireRun, Key
from epaopt.sizing.explanation.confirming.runs import RunMaker, WrittenStudy
from epaopt.task.job import Job
from epaopt.task.pieces import in_pieces

FAST_FROM_SECONDS = 3.0
"""Our own solver is used if EPANET looks to need longer. Below that, it is not worth compiling."""
_EPANET_RUNS_EACH = 8  # about, for one hydrant
_FAST_RUNS_EACH = 0.15  # what our own solver takes for one, in runs of EPANET
_SEARCH_SECONDS = 5e-4  # for one hydrant, beside the solves


class AvailableFlows(NamedTuple):
    """The hydrants' rows with their available flows, and where those came from."""

    rows: list[HydrantResult]
    by_fast_solver: int = 0
    replayed: int = 0

    @property
    def method(self) -> str | None:
        """A sentence for the assumptions, unless EPANET found them all."""
        if not self.by_fast_solver:
            return None
        return (
            f"EPANET solved every hydrant at its fire flow. The available flows of {self.by_fast_solver:,} "
            f"are from epaopt's own solver; EPANET replayed {self.replayed:,} of those, and agreed to "
            f"within {PARAMETERS.replay_tolerance:.0%}."
        )


class _Hydrant(NamedTuple):
    row: HydrantResult
    load_case: int
    runs: list[FireRun]
    """The worst first. Each takes several solves, unless an earlier one gave less."""


class _Work(NamedTuple):
    makers: PerThread[RunMaker]
    hydrants: list[_Hydrant]
    setup: FastSolverSetup | None


class _Found(NamedTuple):
    """The least available flow of a hydrant's runs, and the run that has it."""

    available: Available | None
    incident: Incident
    is_fast: bool


def available_flows(
    study: WrittenStudy, rows: list[HydrantResult], fire_runs: dict[Key, list[FireRun]], job: Job | None
) -> AvailableFlows:
    if not rows:
        return AvailableFlows(rows)
    cases = study.runs.load_cases
    place_of = {case.conditions.name: place for place, case in enumerate(cases)}
    hydrants = [
        _Hydrant(
            row, place_of[row.load_case], sorted(fire_runs[row.load_case, row.node], key=lambda run: run.rank)
        )
        for row in rows
    ]
    one_run = float(run_seconds(len(study.network.link_ids), cases[hydrants[0].load_case].trials))
    # With closures, each run needs one of its own without the fire, which is most of the work.
    has_closures = any(len(hydrant.runs) > 1 for hydrant in hydrants)
    seconds_each = _SEARCH_SECONDS + one_run * _EPANET_RUNS_EACH
    setup = None
    if seconds_each * len(rows) > FAST_FROM_SECONDS and can_solve(study.network) and not has_closures:
        setup = FastSolverSetup(study.network)
        seconds_each = _SEARCH_SECONDS + one_run * _FAST_RUNS_EACH
    seconds_each *= sum(len(hydrant.runs) for hydrant in hydrants) / len(hydrants)

    phase = f"Finding the flow that is available at {many(len(rows), 'hydrant')}"
    work = _Work(study.per_thread(), hydrants, setup)
    pieces = list(in_pieces(job, phase, _of_piece, work, len(rows), seconds_each))
    return AvailableFlows(
        rows=[row for piece in pieces for row in piece.rows],
        by_fast_solver=sum(piece.by_fast_solver for piece in pieces),
        replayed=sum(piece.replayed for piece in pieces),
    )


def _of_piece(work: _Work, piece: range) -> AvailableFlows:
    maker = work.makers.get()
    hydrants = work.hydrants[piece.start : piece.stop]
    found = [_least_flow(maker, hydrant, work.setup) for hydrant in hydrants]
    fast = [k for k, each in enumerate(found) if each.is_fast]
    if fast and not _is_replayed(maker, hydrants[fast[0]], found[fast[0]]):
        for k in fast:
            found[k] = _least_flow(maker, hydrants[k], None)
        fast = []
    names = maker.network.node_ids
    rows = [_with_flow(hydrant.row, each, names) for hydrant, each in zip(hydrants, found, strict=True)]
    return AvailableFlows(rows, by_fast_solver=len(fast), replayed=min(len(fast), 1))


def _least_flow(maker: RunMaker, hydrant: _Hydrant, setup: FastSolverSetup | None) -> _Found:
    tests = maker.hydrant_tests(hydrant.load_case)
    worst = hydrant.runs[0]
    if setup and worst.residual_pressure is not None:
        with suppress(Unsure):
            available = tests.in_fast_solver(setup, worst.incident, worst.residual_pressure)
            if available and available.flow:  # no other answer can be replayed
                return _Found(available, worst.incident, is_fast=True)
    least = _Found(None, worst.incident, is_fast=False)
    precision = PARAMETERS.fast_precision if setup else PARAMETERS.precision
    for run in hydrant.runs:
        ceiling = least.available.flow if least.available else np.inf
        if ceiling == 0:
            break
        if available := tests.in_epanet(run.incident, ceiling, precision):
            least = _Found(available, run.incident, is_fast=False)
    return least


def _is_replayed(maker: RunMaker, hydrant: _Hydrant, found: _Found) -> bool:
    assert found.available
    return maker.hydrant_tests(hydrant.load_case).is_replayed(found.incident, found.available.flow)


def _with_flow(row: HydrantResult, found: _Found, node_ids: list[str]) -> HydrantResult:
    if found.available is None:
        return row
    flow, limited_by = found.available
    return replace(
        row,
        available_flow=flow,
        limited_by=None if limited_by is None else node_ids[limited_by],
        limited_with_closed=found.incident.pipe,
    )
