"""The contamination model of a study: its impacts, and the checks on how far they can be trusted."""

import math

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.network.units import clock_time
from epaopt.results import Agreement, Estimate
from epaopt.sensors.contamination import routing
from epaopt.sensors.contamination.events import Events, Threat
from epaopt.sensors.contamination.replay import QualitySolver, agreement
from epaopt.sensors.contamination.simulation import Simulator, in_batch_order
from epaopt.sensors.contamination.tsg import read_tsg
from epaopt.sensors.flows import DAY, LONGEST_DEFAULT, Flows, simulate
from epaopt.sensors.impacts.scorer import ImpactScorer
from epaopt.sensors.impacts.table import by_site
from epaopt.sensors.memory import check_fits
from epaopt.sensors.study import Study
from epaopt.task.job import Job

_STEADY_HORIZON, _USUAL_STEP, _COARSE_STEP = 2 * DAY, 300, 900
_DEFAULT_ROWS = 20_000_000
_DEFAULT_WORK, _MOST_DEFAULT_EVENTS = 2e10, 30_000  # rows times events, about 10 s of one core at worst
_FRESH_EVENTS = 4000
_REPLAY_ROWS = 3_000_000
_CLEAN_WATER = 1e-30  # mg/L; a tolerance that merges only clean segments, which is far quicker than 0
_POOR_AGREEMENT = 0.95


class Contamination:
    def __init__(self, study: Study, job: Job) -> None:
        self._study, self._job = study, job
        settings, network = study.settings, study.network
        self.horizon = settings.horizon or min(network.duration, LONGEST_DEFAULT) or _STEADY_HORIZON
        listed = read_tsg(settings.events.file, study, self.horizon) if settings.events.file else None
        flows = simulate(network, self.horizon, job.warnings)
        self.step = self._choose_step(flows)
        self._rows = routing.row_count(network, flows, self.horizon, self.step)
        advice, what = "set a shorter horizon or a longer quality_step", f"{self._rows:,} node-steps"
        check_fits(study, self._rows * routing.BYTES_PER_ROW, what, advice, "horizon")
        if self._rows > routing.MAX_ROWS:
            raise study.mistake(
                f"{what} are more than the limit of {routing.MAX_ROWS:,}; {advice}", "horizon"
            )
        affordable = int(np.clip(_DEFAULT_WORK / self._rows, 1000, _MOST_DEFAULT_EVENTS))
        self._threat = Threat(study, flows, self.horizon, affordable, listed)
        self.events = in_batch_order(self._threat.draw(np.random.default_rng(job.seeds("events"))), network)
        self.simulator = Simulator(study, flows, self.horizon, self.step, job)
        self._state_assumptions(flows)

    def scorer(self) -> ImpactScorer:
        return self._scorer(self.events, f"Simulating {len(self.events.start):,} events")

    def agreement(self, scorer: ImpactScorer) -> Agreement:
        """Replay a few of the events whose impacts were used."""
        self._job.progress.phase("Replaying events in EPANET")
        count = min(max(_REPLAY_ROWS // self._rows, 2), 8, len(self.events.start))
        chosen = np.random.default_rng(self._job.seeds("replay")).choice(
            len(self.events.start), count, replace=False
        )
        limit = self._study.settings.detection_limit
        with QualitySolver(self._study.network, self.horizon, self.step, _CLEAN_WATER) as solver:
            theirs = np.array([solver.first_detections(self.events, event, limit) for event in chosen])
        found = agreement(by_site(scorer.tables["detection_time"], chosen), theirs, self.step)
        if found.share < _POOR_AGREEMENT:
            self._job.warnings.append(
                f"EPANET's own quality solver agrees on only {found.share:.0%} of first detections. "
                "Faint traces are the usual cause; a detection_limit such as 0.001 mg/L ignores them."
            )
        return found

    def fresh_sample(self, layout: Ints) -> dict[str, Estimate]:
        """A layout is fitted to the events that it was chosen on, so other events judge it more fairly."""
        if not self._threat.is_sampled:
            return {}
        rng = np.random.default_rng(self._job.seeds("fresh events"))
        count = int(np.clip(self._threat.count, 1000, _FRESH_EVENTS))
        events = in_batch_order(self._threat.sample(count, rng), self._study.network)
        return self._scorer(events, "Scoring on a fresh sample of events").estimates(layout, rng)

    def _scorer(self, events: Events, phase: str) -> ImpactScorer:
        settings, weights = self._study.settings, self._threat.weights(events)
        tables = self.simulator.tables(events, phase)
        return ImpactScorer(
            tables, weights, events.nodes, settings.statistic, settings.undetected == "exclude"
        )

    def _choose_step(self, flows: Flows) -> int:
        network, given = self._study.network, self._study.settings.quality_step
        if given:
            if given > network.hydraulic_step:
                cause = f"it cannot be longer than the hydraulic step, {clock_time(network.hydraulic_step)}"
                raise self._study.mistake(cause, "quality_step")
            return given
        step = network.quality_step if network.duration else min(_USUAL_STEP, network.hydraulic_step)
        step *= math.ceil(routing.row_count(network, flows, self.horizon, step) / _DEFAULT_ROWS)
        return min(step, network.hydraulic_step)

    def _state_assumptions(self, flows: Flows) -> None:
        network, settings, job = self._study.network, self._study.settings, self._job
        period = f"{self.horizon / 3600:g} h, in steps of {self.step / 60:g} min"
        job.assumptions.append(self._threat.description())
        job.assumptions.append(
            f"The contaminant is followed for {period}, and does not decay."
            if network.duration
            else f"The model is steady-state, so its flows are held constant for {period}."
        )
        if self.step > _COARSE_STEP and not settings.quality_step:
            job.warnings.append(
                f"Detection times are only as fine as the quality step, {self.step / 60:g} min. "
                "Set quality_step: 5 min for finer ones."
            )
        if not flows.mean_demand.any():
            job.warnings.append("The network has no demand, so nobody draws the contaminated water.")
