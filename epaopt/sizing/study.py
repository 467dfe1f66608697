"""A sizing problem, ready to search: what is decided, what must hold, and what evaluates a design."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.workers import Workers
from epaopt.limits.delivery import MeanInflowLimit
from epaopt.network.conditions import Conditions
from epaopt.network.model import Network
from epaopt.network.patterns import Timing, timing_without_repeats
from epaopt.network.simulation import Simulation
from epaopt.results import BASE_CASE
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import WHOLE_LIFE_COST, Sizing
from epaopt.sizing.cases.building import CaseInputs, build_cases, safest_simulation
from epaopt.sizing.cases.case import Case, RunList, run_seconds
from epaopt.sizing.cases.the_file import BaseRun, file_simulation
from epaopt.sizing.decisions.pipe_sizes import has_sizes
from epaopt.sizing.decisions.pipes.options import new_pipes
from epaopt.sizing.decisions.plant.scheme import Scheme
from epaopt.sizing.decisions.rules import Rules
from epaopt.sizing.decisions.space import DesignSpace
from epaopt.sizing.evaluation.epanet.evaluator import EpanetEvaluator
from epaopt.sizing.evaluation.epanet.every_run import EveryRun
from epaopt.sizing.evaluation.evaluator import Evaluator
from epaopt.sizing.evaluation.gravity.evaluator import GravityEvaluator
from epaopt.sizing.evaluation.gravity.model import GravityModel, build_model, can_model
from epaopt.sizing.evaluation.resilience import MEASURES
from epaopt.sizing.evaluation.sensitivity.linear_run import Lineariser
from epaopt.sizing.evaluation.sensitivity.sensitivities import Sensitivities
from epaopt.sizing.evaluation.tariff import Tariff
from epaopt.task.job import Job

_HOUR = 3600
_MUCH_LONGER = 4  # times the file's hydraulic step
_FINER = 4  # times as many steps, in which a choice of pumps or tanks must hold too
_TOO_SLOW_FOR_TRIALS = 20.0  # seconds of EPANET for one design, as with every fire in a city
_FEW_INCIDENTS = 3000  # incidents times links


class Study:
    """One sizing problem. It is only read, so workers can share it; each asks it for evaluators of its own.

    A *load case* is a set of demands and closures with its limits. It makes one *run* of EPANET, or one for
    each *incident* if it has fires or closures to be taken in turn.

    With a `scheme`, the study is of that network and not of the user's, and `settings` are moved onto it.

    `job` gives the workers for the runs that it takes to set the study up. A study that is `only_for_a_check`
    of the file may put those off, and must not be searched.
    """

    cases: list[Case]
    """The load cases, in the file's own time steps. A design is confirmed in these."""
    runs: RunList
    """Every run that a search must allow for."""
    search_cases: Sequence[Case]
    """The runs that this study's evaluators make: all of `runs`, unless it is `restricted_to` some."""
    start: Ints | None
    """The design that is nearest to the file's, if the file has one."""
    gravity_model: GravityModel | None
    """The study as the compiled solver takes it, if that solver models all of it."""

    def __init__(
        self,
        original: Network,
        sidecar: Sidecar,
        settings: Sizing,
        job: Job | None = None,
        only_for_a_check: bool = False,
        scheme: Scheme | None = None,
    ) -> None:
        scheme = scheme or Scheme.as_it_stands(original)
        settings = self.settings = scheme.moved(settings)
        self._sidecar = sidecar
        self.is_in_finer_steps = False
        self.was_never_designed = False  # the file has diameters, but only those that it was drawn with
        self._lift_in_file: Floats | None = None
        standby = self._look_at_the_file(scheme, job, only_for_a_check)
        self.has_file = self._lift_in_file is not None  # it has a design to compare with

        self.space = DesignSpace(scheme, sidecar, settings, standby)
        self.pipe_sizes = self.space.pipe_sizes
        self.network = self.space.network
        self.rules = Rules(self.space, settings)
        self.start = self.space.nearest_to_file() if self.has_file else None

        self.tariff = Tariff(self.network, settings.energy)
        if self.tariff.lacks_prices:
            cause = "the network's [ENERGY] section has no price; give one there, or here as '0.15 /kWh'"
            raise sidecar.mistake(cause, "sizing", "energy", "price")
        if self.tariff.days and self.has_tanks_over_time:
            self.tariff.allow_for_storage(self._reference_simulation())
        self.objectives: list[str] = list(dict.fromkeys([*settings.objectives, *settings.require]))
        if settings.energy:
            self.objectives[0] = WHOLE_LIFE_COST

        # A confirming run closes each pipe that is left out, and so is not quite the same as a reference run.
        leaves_out_a_pipe = self.pipe_sizes.is_absent[: len(scheme.network.link_ids)].any()
        defers_references = only_for_a_check and self.has_file and not leaves_out_a_pipe
        self.case_inputs = CaseInputs(self.space, settings, self._lift_in_file, defers_references)
        if settings.is_a_plan and not only_for_a_check:
            self._turn_to_phase(-1, settings)
        self._build_cases(job)

    def in_phase(self, phase: int, job: Job | None, *, with_waivers: bool) -> "Study":
        """The study of one phase of a plan. A plan's own study is that of its last."""
        other = copy(self)
        violations = "no_worse" if with_waivers else "fix"
        other._turn_to_phase(phase, self.settings.model_copy(update={"existing_violations": violations}))
        other._build_cases(job)
        return other

    def of_the_file(self, job: Job | None) -> "Study":
        """The study in which the file's own design is run. It has no plant, but the same nodes and links."""
        scheme = self.space.scheme
        if scheme.network is scheme.users:
            return self
        settings = scheme.moved_for_the_file(self.settings)
        other = Study(scheme.as_filed, self._sidecar, settings, job, only_for_a_check=not settings.is_a_plan)
        if other.case_inputs.growth != self.case_inputs.growth:
            other.case_inputs = other.case_inputs._replace(growth=self.case_inputs.growth)
            other._build_cases(job)
        return other

    def evaluator(self, deadline: Deadline | None = None, workers: Workers | None = None) -> Evaluator:
        """The fastest evaluator that models the whole study."""
        if self.gravity_model is None:
            return self.epanet(deadline, workers)
        return self.compiled()

    def compiled(self) -> GravityEvaluator:
        """An evaluator that uses our own solver. There must be a `gravity_model`."""
        assert self.gravity_model is not None
        return GravityEvaluator(self.pipe_sizes, self.rules, self.search_cases, self.gravity_model)

    def epanet(self, deadline: Deadline | None = None, workers: Workers | None = None) -> EpanetEvaluator:
        """An evaluator that uses EPANET. It shares tables of designs among `workers`, if they are given."""
        return EpanetEvaluator(
            self.space, self.rules, self.tariff, self.search_cases, deadline or Deadline(), workers
        )

    def every_run(self, workers: Workers | None = None) -> EveryRun:
        """What checks one design at a time in all of `runs`, which it shares among any `workers`."""
        return EveryRun(self.space, self.runs, workers)

    def sensitivities(self, deadline: Deadline | None = None) -> Sensitivities:
        """A simulator that also linearises the limits. It knows of no decisions but those on pipes."""
        runs = self.runs if self.search_cases is self.runs else RunList(list(self.search_cases))
        lineariser = Lineariser(self.network, self.tariff)
        return Sensitivities(lineariser, runs, self.pipe_sizes.may_close, deadline or Deadline())

    @property
    def measures(self) -> list[int]:
        """The objectives after cost, as places among the measures of resilience."""
        return [MEASURES.index(name) for name in self.objectives[1:]]

    def costs(self, designs: Ints, evaluator: Evaluator) -> Floats:
        """The first objective: the cost of the works, and that of pumping where it counts."""
        return self.space.cost(designs) + evaluator.running_costs(designs)

    def assess(self, designs: Ints, evaluator: Evaluator) -> tuple[Floats, Floats, Floats]:
        """By design: the violation, the objectives with resilience negated, and all three measures."""
        violations, measures = evaluator.assess(designs)
        objectives = np.column_stack([self.costs(designs, evaluator), -measures[:, self.measures]])
        return violations, objectives, measures

    @property
    def evaluation_seconds(self) -> float:
        """Roughly what the fastest evaluator takes for a design. It is not timed, so that runs repeat."""
        model = self.gravity_model
        if model is None:
            return self.epanet_seconds
        per_snapshot = 5e-9 * len(self.network.link_ids) + 6e-8 * len(model.skeleton.chain_ends)
        return 3e-7 + per_snapshot * len(model.snapshots.case)

    @property
    def epanet_seconds(self) -> float:
        """Roughly what EPANET takes for a design, from the network's size and its solver's trials."""
        return float(run_seconds(len(self.network.link_ids), self._trials).sum())

    @property
    def is_too_slow_for_trials(self) -> bool:
        """Whether a search that checks design after design in EPANET would get nowhere."""
        return self.epanet_seconds > _TOO_SLOW_FOR_TRIALS

    @property
    def has_many_incidents(self) -> bool:
        """Whether there are so many fires or closures that a search should make only the runs that bind."""
        if self.search_cases is not self.runs:
            return False
        incidents = int(self.runs.is_incident.sum())
        return incidents > 1 and incidents * len(self.network.link_ids) > _FEW_INCIDENTS

    def restricted_to(self, runs: Ints) -> "Study":
        """The study with only these of its runs."""
        return self.with_cases([self.runs[index] for index in runs.tolist()])

    def with_cases(self, cases: list[Case]) -> "Study":
        """The study with these runs in place of its own."""
        other = copy(self)
        other._search_on(cases)
        return other

    def for_the_works_alone(self) -> "Study":
        """The study with no cost of pumping, and no cap."""
        other = copy(self)
        other.tariff = Tariff(self.network, None)
        other.rules = copy(self.rules)
        other.rules.cost_cap = None
        return other

    @property
    def longer_step(self) -> int | None:
        """A hydraulic step of up to an hour that the patterns allow, if the file's is far shorter."""
        if not self.has_tanks_over_time:
            return None
        step = math.gcd(timing_without_repeats(self.network).step, _HOUR)
        return step if step >= _MUCH_LONGER * self.network.hydraulic_step else None

    def in_steps_of(self, seconds: int) -> "Study":
        """The study with another hydraulic step. Its tanks, and so its margins, differ a little."""
        other = copy(self)
        other._search_all(
            build_cases(self.case_inputs, None, Timing(seconds, self.network.duration), self.cases)
        )
        return other

    def in_finer_steps(self, *, only_over_time: bool) -> "Study":
        """The study at a quarter of the file's hydraulic step, which cannot change a snapshot."""
        network = self.network
        timing = Timing(max(network.hydraulic_step // _FINER, 1), network.duration)
        other = copy(self)
        other.is_in_finer_steps = True
        other.cases = build_cases(self.case_inputs, None, timing, self.cases)
        if only_over_time:
            other.cases = [case for case in other.cases if not case.conditions.is_snapshot(network)]
        other._search_all(other.cases)
        return other

    def with_finer_steps_too(self) -> "Study":
        """The study whose search also makes each run over time at a quarter of the step."""
        finer = [
            replace(case, conditions=replace(case.conditions, name=f"{case.conditions.name} (finer steps)"))
            for case in self.in_finer_steps(only_over_time=True).cases
        ]
        other = copy(self)
        other._search_all(self.cases + finer)
        return other

    @property
    def has_tanks_over_time(self) -> bool:
        """If so, a small change of design can make pressures jump, as tanks fill, empty and switch pumps."""
        return bool(self.network.duration and len(self.network.tanks))

    def _turn_to_phase(self, phase: int, settings: Sizing) -> None:
        self.settings = settings
        self.case_inputs = self.case_inputs._replace(
            settings=settings,
            growth=settings.phases[phase].growth(self.network) if settings.phases else (),
            has_floors=settings.existing_violations == "fix",
        )

    def _build_cases(self, job: Job | None) -> None:
        self.cases = build_cases(self.case_inputs, job)
        self._search_all(self._without_repeated_steps(job))

    def _look_at_the_file(self, scheme: Scheme, job: Job | None, only_for_a_check: bool) -> list[int]:
        """Find whether it holds a design to compare with. Returns the standby pipes that keep their size."""
        settings = self.settings
        links = np.arange(len(scheme.network.link_ids))
        optional = np.isin(links, settings.optional)
        if settings.start == "scratch" or not has_sizes(scheme.network, optional):
            return []
        network = scheme.as_filed
        run = BaseRun(network, optional)
        is_new = np.isin(links, list(new_pipes(network, settings))) & ~network.is_placeholder
        self.was_never_designed = run.was_never_designed(is_new)
        if self.was_never_designed:
            return []
        self._lift_in_file = run.most_lift
        if not settings.safeguards:
            return []
        is_new[settings.ordered] = False
        is_standby = run.standby_pipes(
            settings, is_new & ~network.link_on_island, job, every_incident=not only_for_a_check
        )
        return list(np.flatnonzero(is_standby).tolist())

    def _reference_simulation(self) -> Simulation:
        """The base case with the file's design, or else with the safest."""
        base = Conditions(BASE_CASE)
        if self.has_file and not self.space.scheme.is_chosen:
            return file_simulation(self.space.scheme.as_filed, self.pipe_sizes.may_close, base)
        simulation = safest_simulation(self.space, base)
        if self.start is not None:
            self.space.apply(self.start, simulation)
        return simulation

    def _without_repeated_steps(self, job: Job | None) -> list[Case]:
        """The load cases, shortened. With no tank, a step that repeats another's demands adds nothing."""
        network = self.network
        if not network.duration or len(network.tanks):
            return self.cases
        timing = timing_without_repeats(network)
        if self.cases[0].of_kind(MeanInflowLimit).any():  # a mean needs the whole run
            timing = timing._replace(duration=network.duration)
        saves_half = 2 * timing.duration / timing.step <= network.duration / network.hydraulic_step
        return build_cases(self.case_inputs, job, timing, self.cases) if saves_half else self.cases

    def _search_all(self, load_cases: list[Case]) -> None:
        # The static case is left to the confirmation if no product on offer can fail it.
        if not self.pipe_sizes.class_may_bind:
            load_cases = [case for case in load_cases if not case.conditions.is_static]
        self.runs = RunList(load_cases)
        self._search_on(self.runs)

    def _search_on(self, cases: Sequence[Case]) -> None:
        self.search_cases = cases
        self._trials = cases.trials if isinstance(cases, RunList) else RunList(list(cases)).trials
        self.gravity_model = None
        if not self.has_many_incidents and can_model(self.space, cases):
            self.gravity_model = build_model(self.pipe_sizes, cases)
