"""EPANET's last word on a design: a cold run of the very file that is written.

A *design* is an array of options, and a `Confirmation` is what EPANET made of one. Throughout, `confirmed`
is the confirmation of the design that is being explained, and `file_run` is that of the user's own file.
"""

from contextlib import closing
from functools import cached_property
from typing import Any

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.compiling import clock
from epaopt.errors import many
from epaopt.network.model import Network
from epaopt.results import Design, NodeResult, Reading, SizingResult, TankResult
from epaopt.sidecar.sizing import WHOLE_LIFE_COST
from epaopt.sizing.cases.building import BOOKKEEPING_SECONDS
from epaopt.sizing.cases.case import KINDS, run_seconds
from epaopt.sizing.decisions.pipe_sizes import PipeWorks, lowest_at_nodes
from epaopt.sizing.decisions.pipes.options import UNRATED
from epaopt.sizing.decisions.plant.item import PlantAction
from epaopt.sizing.decisions.space import Works, money
from epaopt.sizing.evaluation.epanet.case_run import SimulationResult, least_resilience
from epaopt.sizing.evaluation.evaluator import violation
from epaopt.sizing.evaluation.resilience import MEASURES
from epaopt.sizing.explanation.confirming import readings
from epaopt.sizing.explanation.confirming.available_flows import AvailableFlows, available_flows
from epaopt.sizing.explanation.confirming.logbook import Logbook
from epaopt.sizing.explanation.confirming.rules import broken_rules
from epaopt.sizing.explanation.confirming.runs import WrittenStudy, make_runs
from epaopt.sizing.explanation.confirming.tables import pipe_rows, pressure_rows
from epaopt.sizing.study import Study
from epaopt.task.job import Job
from epaopt.task.pieces import in_pieces


class NotFeasible(Exception):
    """Ends a confirmation that is wanted only if the design is feasible."""


class Confirmation:
    """The file of one design, run in every load case, and the verdict on it. Making one makes the runs.

    They are shared among the workers of `job`, if there is one. With `must_be_feasible` they end at the first
    that fails, by raising `NotFeasible`.
    """

    network: Network
    """The design's own file. Unlike the study's network, it lacks the twins that are not laid."""
    works: Works
    """What was done to get that file."""
    rating: Floats
    """By node, the lowest pressure class of the pipes there."""
    run_results: list[SimulationResult]
    """One for each load case. Of many fires or closures, it has the worst of each limit at each place."""
    seconds: float
    """How long the runs took."""

    def __init__(
        self,
        study: Study,
        network: Network,
        works: Works,
        job: Job | None = None,
        must_be_feasible: bool = False,
    ) -> None:
        began = clock()
        self.study = study
        self.network = network
        self.works = works
        self.rating = _rating(study.network, works.pipes)
        self.job = job
        self._written = WrittenStudy.of(study, network, works.pipes, self.rating)
        self._logbook = self._make_runs(must_be_feasible)
        self.verdict = self._logbook.verdict
        self.tanks = self._logbook.tanks
        self.run_results = self._logbook.envelopes.results
        self.seconds = clock() - began

    @classmethod
    def of(cls, study: Study, design: Ints, job: Job | None = None) -> "Confirmation":
        """Write a design into the user's file, and run that."""
        return cls(study, study.space.written(design), study.space.works(design), job)

    @classmethod
    def if_feasible(cls, study: Study, design: Ints, job: Job | None) -> "Confirmation | None":
        """The same, or None as soon as any run shows that the design is not feasible.

        A choice of pumps or tanks must also hold in finer time steps.
        """
        written = study.space.written(design)
        works = study.space.works(design)
        try:
            confirmation = cls(study, written, works, job, must_be_feasible=True)
            if study.space.scheme.turns_on_timing:
                cls(study.in_finer_steps(only_over_time=True), written, works, job, must_be_feasible=True)
        except NotFeasible:
            return None
        return confirmation

    @classmethod
    def of_the_file(cls, study: Study, job: Job | None) -> "Confirmation | None":
        """That of the file's own design, with none of the study's plant. None if it has placeholders."""
        own = study.of_the_file(job)
        works = own.space.works_in_file()
        return None if works is None else cls(own, own.space.original, works, job)

    @property
    def is_feasible(self) -> bool:
        return self.verdict.is_feasible

    @property
    def violation(self) -> float:
        """How far the design is from feasible, by the worst of each limit at each place in each load case."""
        return sum(violation(run_result.margins) for run_result in self.run_results)

    @property
    def broken(self) -> list[Reading]:
        """What makes the design infeasible, the worst first."""
        if self.is_feasible:
            return []
        return self.verdict.broken_rules + readings.broken(self.network, self.run_results)

    def result(self) -> SizingResult:
        """The design's figures and tables, but for the hydrants' available flows: see `hydrants`."""
        study = self.study
        network = self.network
        run_results = self.run_results
        measures = least_resilience(run_results)
        fields = _design_fields(self.works, measures)
        if not self._has_resilience_indices(todini=measures[0]):
            fields |= {"todini": None, "network_resilience": None}
        could_be_cheaper = fields["cost"] > study.space.least_cost + study.space.scheme.cost
        return SizingResult(
            **fields,
            objectives=[*study.objectives],
            feasible=self.is_feasible,
            file_cost=None,
            saving=None,
            binding=readings.binding(network, run_results, at_least_one=could_be_cheaper),
            broken=self.broken,
            unmet=self.verdict.unmet,
            failing=self.verdict.failing,
            tanks=self.tank_rows(),
            pipes=pipe_rows(study.pipe_sizes, self.works.pipes, network, run_results),
            pressures=self.pressures(),
            safeguards=self._safeguards(),
            waived=[each.reading() for each in sorted(self._logbook.waivers, key=lambda each: each.margin)],
            cut_off=readings.cut_off(network, run_results),
            hydrants=self._logbook.incidents.hydrants(self.verdict),
            closures=self._logbook.incidents.closures(self.verdict),
        )

    def tank_rows(self, file_run: "Confirmation | None" = None) -> list[TankResult]:
        """A row for each tank that is there in each load case, with its levels in any `file_run`."""
        is_left_out = self.study.space.scheme.has_tank(PlantAction.LEAVE_OUT)
        rows = self.tanks.rows(in_file=file_run.tanks if file_run else None)
        return [row for row in rows if not is_left_out[self.network.node_index[row.tank]]]

    def pressures(self, file_run: "Confirmation | None" = None) -> list[NodeResult]:
        """A row for each junction in each load case, with its pressure in the file if that run is given."""
        rows = []
        for case, run_result in enumerate(self.run_results):
            in_file = file_run.run_results[case] if file_run else None
            rows += pressure_rows(self.network, run_result, in_file)
        return rows

    @cached_property
    def hydrants(self) -> AvailableFlows:
        """The hydrants' rows with their available flows, which take more runs."""
        log = self._logbook.incidents
        return available_flows(self._written, log.hydrants(self.verdict), log.fire_runs, self.job)

    def _make_runs(self, must_be_feasible: bool) -> Logbook:
        runs = self._written.runs
        logbook = Logbook(len(self.network.node_ids), broken_rules(self.study, self.works.pipes))
        whose = "the file's design" if self.network is self.study.space.original else "the design"
        phase = f"Confirming {whose} in {many(len(runs), 'run')} of EPANET"
        seconds_each = (
            float(run_seconds(len(self.network.link_ids), runs.trials).mean()) + BOOKKEEPING_SECONDS
        )
        pieces = in_pieces(self.job, phase, make_runs, self._written.per_thread(), len(runs), seconds_each)
        with closing(pieces):
            for piece in pieces:
                logbook.merge(piece)
                if must_be_feasible and not logbook.verdict.is_feasible:
                    raise NotFeasible
        return logbook

    def _has_resilience_indices(self, todini: float) -> bool:
        """Whether Todini's index and the network resilience mean anything for this design."""
        if todini < -1:  # this only says that the junctions lack more power than there is to spare
            return False
        has_demand = any(np.isfinite(run_result.resilience[0]) for run_result in self.run_results)
        return has_demand and all(each.is_solved for each in self.run_results)

    def _safeguards(self) -> list[str]:
        """The safeguards that applied, each in a few words."""
        safeguards = [
            KINDS[kind].safeguard
            for run_result in self.run_results
            for kind in np.unique(run_result.case.rows.kind)
            if KINDS[kind].safeguard
        ]
        if self.study.pipe_sizes.standby:
            safeguards.append("a standby pipe keeps its size")
        return list(dict.fromkeys(safeguards))


def front_point(study: Study, design: Ints, first_objective: float, measures: Floats) -> Design:
    """A design as it is saved in a front, with figures that have been worked out already."""
    whole_life = (
        money(first_objective + study.space.scheme.cost) if study.objectives[0] == WHOLE_LIFE_COST else None
    )
    return Design(**_design_fields(study.space.works(design), measures), whole_life_cost=whole_life)


def _design_fields(works: Works, measures: Floats) -> dict[str, Any]:
    """The fields of a `results.Design`: the works, their cost, and the measures of resilience."""
    return works.describe() | {name: float(value) for name, value in zip(MEASURES, measures, strict=True)}


def _rating(network: Network, works: PipeWorks) -> Floats:
    ratings = np.full(len(network.link_ids), UNRATED)
    ratings[list(works)] = [option.rating for option in works.values()]
    return lowest_at_nodes(network, ratings)
