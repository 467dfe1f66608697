"""Setting up the phases of a plan: the study of each, and what the file fails then."""

import numpy as np

from epaopt.sizing.decisions.plant.item import Plant
from epaopt.sizing.decisions.plant.scheme import Scheme
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.planning.horizon import Horizon, PhaseStudies, Schedule
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.study import Study
from epaopt.task.job import Job

_MOST_REMEMBERED = 60  # pairs of a phase and a plant


class Horizons:
    """The horizon of each schedule of plant. The user's file is run only once for each phase.

    `first` is the study of any plant, or of the file if none is on offer.
    """

    def __init__(self, studies: SchemeStudies, first: Study, job: Job) -> None:
        self.studies = studies
        self.settings = studies.settings
        self._first = first
        self._job = job
        self._count = len(self.settings.phases) or 1
        self._known: dict[tuple[int, Plant], tuple[PhaseStudies, dict[str, float]]] = {}
        self._file_runs: list[Confirmation] = []
        if first.has_file and first.space.works_in_file() is not None:
            of_file = (
                studies.of_scheme(Scheme.as_it_stands(studies.network), job)
                if self.settings.has_plant
                else first
            )
            for phase in range(self._count):
                file_run = Confirmation.of_the_file(self._stated(of_file, phase), job)
                self._file_runs += filter(None, [file_run])

    @property
    def file_run(self) -> Confirmation | None:
        """That of the last phase, if its nodes are those of every design."""
        return self._file_runs[-1] if self._file_runs and not self.settings.has_plant else None

    def of(self, schedule: Schedule) -> Horizon:
        known = [self._phase(phase, plant) for phase, plant in enumerate(schedule)]
        names = known[-1][0].stated.network.node_ids
        peaks = [[peak.get(name, np.nan) for name in names] for _, peak in known]
        return Horizon([studies for studies, _ in known], np.fmax.reduce(peaks))

    def _phase(self, phase: int, plant: Plant) -> tuple[PhaseStudies, dict[str, float]]:
        """A phase's studies, and each node's highest pressure then."""
        if (phase, plant) in self._known:
            return self._known[phase, plant]
        study = self.studies.of(plant) if self.settings.has_plant else self._first
        stated = self._file_runs[phase].study if self.file_run else self._stated(study, phase)
        waived = None
        if self.settings.existing_violations == "no_worse":
            waived = (
                study if phase == self._count - 1 else study.in_phase(phase, self._job, with_waivers=True)
            )
        if self.file_run:
            reference = self._file_runs[phase]
        else:
            reference = Confirmation.of(
                stated, study.space.safest() if study.start is None else study.start, self._job
            )
        failing = frozenset(self._file_runs[phase].verdict.failing_needs) if self._file_runs else None
        peak = np.fmax.reduce([run_result.peak_pressure for run_result in reference.run_results])
        found = (
            PhaseStudies(stated, waived, failing, reference.verdict.cut_off_needs),
            dict(zip(reference.network.node_ids, peak.tolist(), strict=True)),
        )
        if len(self._known) >= _MOST_REMEMBERED:
            del self._known[next(iter(self._known))]
        self._known[phase, plant] = found
        return found

    def _stated(self, study: Study, phase: int) -> Study:
        if phase == self._count - 1 and self.settings.existing_violations == "fix":
            return study
        return study.in_phase(phase, self._job, with_waivers=False)
