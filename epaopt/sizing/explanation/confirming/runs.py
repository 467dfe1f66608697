"""The confirming runs of one file, made a piece at a time by any thread or computer."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.compute.workers import PerThread
from epaopt.network.conditions import Incident
from epaopt.network.model import Network
from epaopt.network.simulation import Simulation
from epaopt.sizing.cases.building import CaseBuilder, CaseInputs
from epaopt.sizing.cases.case import Case, RunList
from epaopt.sizing.cases.unservable import Layable
from epaopt.sizing.decisions.pipe_sizes import PipeWorks, nominal_sizes
from epaopt.sizing.decisions.pipes.options import Action
from epaopt.sizing.evaluation.epanet.case_run import CaseRun, History
from epaopt.sizing.evaluation.epanet.case_runs import CaseRuns
from epaopt.sizing.evaluation.fires.hydrant_tests import HydrantTests
from epaopt.sizing.explanation.confirming.logbook import Logbook
from epaopt.sizing.explanation.confirming.shortfalls import RunShortfalls
from epaopt.sizing.study import Study


class WrittenStudy(NamedTuple):
    """A study's runs, for the file of one design."""

    network: Network
    runs: RunList
    rating: Floats
    """By node, the lowest pressure class there. The file holds neither this nor the next."""
    nominal: Floats
    """By link, the size by which it is ordered."""
    inputs: CaseInputs

    @classmethod
    def of(cls, study: Study, written: Network, works: PipeWorks, rating: Floats) -> "WrittenStudy":
        names = study.network.link_ids
        left_out = [names[link] for link, option in works.items() if option.action is Action.LEAVE_OUT]
        # A placeholder that is left out may be open in the file.
        closed = tuple(name for name in left_out if name in written.link_index)
        cases = []
        for case in study.cases:
            conditions = replace(case.conditions, closed=case.conditions.closed + closed)
            cases.append(replace(case, conditions=conditions))
        # The file numbers its links in its own way.
        link_in_written = np.array([written.link_index.get(name, -1) for name in names])
        nominal = written.diameter.copy()
        is_written = link_in_written >= 0
        nominal[link_in_written[is_written]] = nominal_sizes(study.network, works)[is_written]
        return cls(written, RunList(cases, link_in_written), rating, nominal, study.case_inputs)

    def per_thread(self) -> "PerThread[RunMaker]":
        return PerThread(partial(RunMaker, self))


class RunMaker:
    """Makes any of the runs, in one thread. What it sets up for a load case, it keeps until the next."""

    def __init__(self, study: WrittenStudy) -> None:
        self.network = study.network
        self._study = study
        self._runs = CaseRuns(study.network, study.runs)
        self._runs.change(self._set_products)
        self._load_case = -1
        self._builder: CaseBuilder | None = None
        self._hydrant_tests: HydrantTests | None = None

    def make(self, index: int, logbook: Logbook) -> None:
        """Make a run, and show it to the logbook while its history is at hand."""
        load_case = self._turn_to(int(self._study.runs.load_case_of[index]))
        if self._study.inputs.defers_references and load_case.variants:
            run, history = self._as_reference_too(index, load_case)
        else:
            run = self._runs[index]
            history = run.history()
        run_result = run.simulate(history)
        shortfalls = []
        if run_result.is_solved:
            shortfalls = RunShortfalls(run, history, run_result, self._layable, self._least_in_a_fire).all()
        logbook.record(run, history, run_result, shortfalls)

    def hydrant_tests(self, load_case: int) -> HydrantTests:
        """Those of a load case that has fires."""
        minima = self._turn_to(load_case).fire_minima
        assert minima is not None
        if self._hydrant_tests is None:
            first_run = int(np.searchsorted(self._study.runs.load_case_of, load_case))
            simulation = self._runs[first_run].simulation
            self._hydrant_tests = HydrantTests(simulation, minima, self._study.inputs.settings.safeguards)
        return self._hydrant_tests

    def _turn_to(self, load_case: int) -> Case:
        case = self._study.runs.load_cases[load_case]
        if load_case != self._load_case:
            self._load_case = load_case
            self._layable = Layable.of(self._study.inputs.space.pipe_sizes, self.network, case.conditions)
            self._builder = None
            self._hydrant_tests = None
        return case

    def _as_reference_too(self, index: int, load_case: Case) -> tuple[CaseRun, History]:
        """A run of the user's own file, from which its case is built first."""
        inputs = self._study.inputs
        runs = self._study.runs
        if self._builder is None:
            stated = inputs.settings.load_cases[self._load_case - 1]  # the base case comes first
            self._builder = CaseBuilder(inputs, stated, load_case.conditions)
        incident = load_case.variants[index - runs.first_of_load_case[index]].incident
        case = replace(runs.in_target(self._builder.build(incident)), named=load_case.named)
        simulation, _ = self._builder.simulation(case.conditions, of_file=True)
        self._set_products(simulation)
        run = CaseRun(simulation, case)
        return run, run.history(already_run=self._builder.has_solved_file)

    def _least_in_a_fire(self, incident: Incident) -> Floats:
        return self.hydrant_tests(self._load_case).least_pressures(incident)

    def _set_products(self, simulation: Simulation) -> None:
        simulation.rating = self._study.rating
        simulation.set_nominal(self._study.nominal)


def make_runs(makers: PerThread[RunMaker], piece: range) -> Logbook:
    maker = makers.get()
    logbook = Logbook(len(maker.network.node_ids), [])
    for index in piece:
        maker.make(index, logbook)
    logbook.close()
    return logbook
