"""Reinforcing a network for a fire at each of many hydrants, by greedy construction and ruin and recreate.

Each hydrant that fails is mended by adding, one at a time, the work that gives it the most head for the
money. Then each work in turn is taken out, or made smaller, and the hydrants that relied on it are mended
without it; and so is each whole site, if sites are charged for. That is kept if it costs less (the vrp-core
manual, 'RuinAndRecreate').

The fires are solved by our own solver, which is what lets this serve a city. It knows only of the minima on
pressure, so EPANET checks the design in every run. A hydrant that fails there is asked for that much more.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.workers import Workers
from epaopt.limits.limit import PressureLimit
from epaopt.network.units import FOOT
from epaopt.search.effort import Effort
from epaopt.search.method import Findings
from epaopt.sizing.cases.case import Case
from epaopt.sizing.decisions.pipes.capacity import RankedOptions, capacities
from epaopt.sizing.evaluation.epanet.case_runs import CaseRuns
from epaopt.sizing.evaluation.epanet.every_run import EveryRun
from epaopt.sizing.evaluation.fires.fast_solver import FastSolverSetup, can_solve
from epaopt.sizing.evaluation.fires.fire_model import Fire, FireModel
from epaopt.sizing.evaluation.linear_model import Moves
from epaopt.sizing.evaluation.sensitivity.coefficients import HeadLossCoefficients
from epaopt.sizing.evaluation.sensitivity.linear_run import Lineariser
from epaopt.sizing.study import Study


@dataclass(frozen=True)
class FireReinforcementParameters:
    """Heads are in metres."""

    kept_head: float = 0.02
    """What a junction must have in hand, since our solver and EPANET differ a little."""
    watched_within: float = 3.0
    """A hydrant that has no more to spare is checked whenever a work that it relies on is taken out."""
    relied_on_share: float = 0.1
    """It relies on the pipes that carry this share of its fire flow."""
    shortlist: int = 24
    """The pipes whose options are weighed for a hydrant: those in which its fire loses the most head."""
    most_works: int = 400
    """A hydrant that so many changes have not mended is given up."""
    least_saving: float = 1e-3
    """The passes of ruin and recreate end with one that saves a smaller share of the cost."""
    improving_share: float = 0.5
    """They also end after this share of the time that is left."""
    kicking_share: float = 0.9
    """The same for the kicks that follow them."""
    kicked_range: tuple[int, int] = (1, 3)
    """The least and the most works that a kick takes out at once."""
    kick_noise: float = 0.3
    """The spread of the logarithm of random factors on the values of works, while a kick is mended."""
    kick_allowance: float = 0.25
    """A kick is given up once the design costs this share more than before."""
    acceptance: float = 0.004
    """The search goes on from a design that costs at most this share more than the best."""
    patience: int = 15
    """The kicks end after so many in a row with no gain, times the persistence."""
    most_checks: int = 4
    """How many designs EPANET checks."""
    sweep_piece: int = 200
    """The hydrants that a worker takes at a time."""


PARAMETERS = FireReinforcementParameters()
_FEET_PER_MARGIN = PressureLimit.serious[0] / FOOT


class _FireKey(NamedTuple):
    """Names one hydrant's fire."""

    model: int
    """Its load case, among those with fires."""
    fire: int
    """Its place in that load case."""


def takes(study: Study) -> bool:
    """Whether a study's incidents are all fires that our own solver models."""
    incidents = [case.variants[0].incident for case in study.runs.load_cases if case.variants]
    return bool(incidents) and not any(each.pipe for each in incidents) and can_solve(study.network)


class FireReinforcement:
    """The heuristic, from the file's design. `design` is the one in hand, whatever EPANET makes of it."""

    def __init__(
        self, study: Study, findings: Findings, effort: Effort, workers: Workers, rng: np.random.Generator
    ) -> None:
        assert study.start is not None
        self.design = study.rules.repaired(study.space.without_works(study.start))
        self.has_levelled_off = False
        self._swept: Ints | None = None  # the last design that was tried on every fire
        self._latest: Ints | None = None  # the last with no change half made
        self._study = study
        self._findings = findings
        self._deadline = effort.deadline
        self._patience = PARAMETERS.patience * effort.persistence
        self._rng = rng
        self._noise = 0.0
        self._workers = workers
        self._pipe_sizes = study.pipe_sizes
        self._coefficients = HeadLossCoefficients(study.pipe_sizes)
        self._capacity = capacities(study.pipe_sizes)
        self._ranked = RankedOptions.of(study.pipe_sizes, self._capacity, study.pipe_sizes.is_option)
        self._models: list[FireModel] = []
        self._first_runs: list[int] = []
        self._more_wanted: dict[_FireKey, float] = defaultdict(float)  # feet, where EPANET gave less
        self._last_spare: dict[_FireKey, float] = {}
        self._relying_on: dict[int, set[_FireKey]] = defaultdict(set)  # by decision

    def run(self) -> None:
        if not self._set_up_models():
            return
        self._mend_all()
        self._improve(self._deadline.share(PARAMETERS.improving_share))
        if not self._study.is_too_slow_for_trials:
            self._iterate(self._deadline.share(PARAMETERS.kicking_share))
        self._mend_all()
        every_run = self._study.every_run(self._workers)
        for _ in range(PARAMETERS.most_checks):
            checked = self.design.copy()
            failing = self._check(every_run)
            for hydrant, margin in failing.items():
                self._more_wanted[hydrant] -= margin * _FEET_PER_MARGIN
                self._mend(hydrant)
            if (self.design == checked).all():
                return

    @property
    def finished_designs(self) -> list[Ints]:
        """Those that are likely to pass, even if the search was stopped part way."""
        return [each for each in (self._latest, self._swept) if each is not None]

    def _set_up_models(self) -> bool:
        """Returns False if our solver does not agree with EPANET on some load case."""
        study = self._study
        setup = FastSolverSetup(study.network)
        topology = Lineariser(study.network, study.tariff, setup.plan).topology
        runs = CaseRuns(study.network, study.runs, self._pipe_sizes.may_close)
        runs.change(lambda simulation: study.space.apply(self.design, simulation))
        for first in np.unique(study.runs.first_of_load_case[study.runs.is_incident]).tolist():
            load_case: Case = study.runs.load_cases[study.runs.load_case_of[first]]
            simulation = runs[first].simulation
            simulation.stage(simulation.incident._replace(flow=0.0))
            solver = setup.solver(simulation)
            if solver is None:
                return False
            self._models.append(FireModel(load_case, solver, topology))
            self._first_runs.append(first)
        return True

    def _mend_all(self) -> None:
        """Solve every fire, and mend those that fail, the worst first. Its works serve others on the way."""
        for model in self._models:
            model.settle()
        hydrants = [
            _FireKey(k, index)
            for k, model in enumerate(self._models)
            for index in range(model.load_case.runs)
        ]
        size = PARAMETERS.sweep_piece
        pieces = ((hydrants[first : first + size],) for first in range(0, len(hydrants), size))
        spare = np.concatenate(list(self._workers.map(self._spare_heads, pieces)))
        self._findings.evaluations += 1
        for place in np.argsort(spare, kind="stable")[
            : (spare < PARAMETERS.watched_within / FOOT).sum()
        ].tolist():
            self._mend(hydrants[place])
        self._swept = self._latest = self.design.copy()

    def _spare_heads(self, hydrants: Iterable[_FireKey]) -> Floats:
        fires = map(self._fire, hydrants)
        return np.array([np.inf if fire is None else fire.spare for fire in fires])

    def _fire(self, hydrant: _FireKey, last: Fire | None = None) -> Fire | None:
        """The fire, with what it can spare beyond all that it is asked to keep in hand."""
        self._deadline.check()
        fire = self._models[hydrant.model].fire(hydrant.fire, last.solution if last else None)
        if fire is None:
            return None
        return fire._replace(
            spare=fire.spare - PARAMETERS.kept_head / FOOT - self._more_wanted.get(hydrant, 0.0)
        )

    def _mend(self, hydrant: _FireKey, barred: Collection[int] = (), most_cost: float = np.inf) -> bool:
        """Add works until the hydrant passes, and say whether it does.

        The `barred` decisions stay as they are, and the design's cost stays below `most_cost`.
        """
        model = self._models[hydrant.model]
        fire = self._fire(hydrant)
        for _ in range(PARAMETERS.most_works):
            if fire is None:
                return False
            if fire.spare >= 0:
                self._note_reliance(hydrant, fire)
                return True
            move = self._best_work(model, fire, barred)
            if move is None:
                return False
            self._set(*move)
            self._keep_to_taper()
            if self._cost >= most_cost:
                return False
            fire = self._fire(hydrant, fire)
        return False

    def _best_work(self, model: FireModel, fire: Fire, barred: Collection[int]) -> tuple[int, int] | None:
        """The decision and option that make up the most of the shortfall for their cost."""
        pipe_sizes = self._pipe_sizes
        loss = model.added_loss(fire)
        loss[list(pipe_sizes.twin_of.values())] = loss[list(pipe_sizes.twin_of)]
        loss[pipe_sizes.decision_of < 0] = 0
        count = min(PARAMETERS.shortlist, len(loss))
        decisions = np.setdiff1d(
            pipe_sizes.decision_of[np.argpartition(-loss, count - 1)[:count]], [-1, *barred]
        )
        is_wider = self._capacity[decisions] > self._capacity[decisions, self.design[decisions], None]
        row, option = np.nonzero(is_wider & pipe_sizes.is_option[decisions])
        if not len(row):
            return None
        moves = Moves(decisions[row], option)
        gain = np.minimum(model.gains(fire, self._coefficients.changes(moves)), -fire.spare)
        costs = self._study.space.costs_near(self.design, decisions)
        value = gain / np.maximum(moves.added_costs(costs, self.design), 1e-9)
        if self._noise:
            value *= self._rng.lognormal(0, self._noise, len(value))
        best = int(value.argmax())
        return (int(moves.decision[best]), int(option[best])) if value[best] > 0 else None

    def _note_reliance(self, hydrant: _FireKey, fire: Fire) -> None:
        model = self._models[hydrant.model]
        flow = model.load_case.variants[hydrant.fire].incident.flow
        self._last_spare[hydrant] = fire.spare
        for decision in self._pipe_sizes.decision_of[
            model.carriers(fire, PARAMETERS.relied_on_share * flow)
        ].tolist():
            self._relying_on[decision].add(hydrant)

    def _set(self, decision: int, option: int) -> None:
        self.design[decision] = option
        changes = self._coefficients.changes(Moves(np.array([decision]), np.array([option])))
        for model in self._models:
            model.change(changes)

    def _go_to(self, design: Ints) -> None:
        for decision in np.flatnonzero(self.design != design).tolist():
            self._set(decision, design[decision])

    def _keep_to_taper(self) -> None:
        if self._study.rules:
            self._go_to(self._study.rules.repaired(self.design))

    @property
    def _cost(self) -> float:
        return float(self._study.space.cost(self.design))

    def _improve(self, deadline: Deadline) -> None:
        """Passes of ruin and recreate."""
        cost_before = np.inf
        while self._cost < (1 - PARAMETERS.least_saving) * cost_before:
            cost_before = self._cost
            for alternatives in self._ruins():
                if deadline.passed():
                    return
                if any(map(self._recreated, alternatives)):
                    self._latest = self.design.copy()
        self.has_levelled_off = True

    def _iterate(self, deadline: Deadline) -> None:
        """Iterated local search: kick the design, descend again near there, and keep the best."""
        best = self.design.copy()
        least_cost = self._cost
        without_gain = 0
        while without_gain < self._patience and least_cost > self._study.space.least_cost:
            if deadline.passed():
                break
            before = self.design.copy()
            without_gain += 1
            is_mended = self._kicked()
            if is_mended and self._cost < least_cost:
                self._mend_all()  # a hydrant that was not watched may have been harmed
            if is_mended and self._cost < least_cost:
                best = self.design.copy()
                least_cost = self._cost
                without_gain = 0
            elif not is_mended or self._cost > (1 + PARAMETERS.acceptance) * least_cost:
                self._go_to(before)
        self._go_to(best)

    def _kicked(self) -> bool:
        """Take out a few works that serve the same hydrants, mend those at random, and trim what is near."""
        space = self._study.space
        works = space.optional_works_in(self.design)
        if not len(works):
            return False
        first = int(self._rng.choice(works))
        others = self._rng.permutation(self._related_works(self._relying_on[first])).tolist()
        kicked = [first, *others][: self._rng.integers(*PARAMETERS.kicked_range, endpoint=True)]
        self._noise = PARAMETERS.kick_noise
        most_cost = (1 + PARAMETERS.kick_allowance) * self._cost
        is_mended = self._recreated({each: space.do_nothing[each] for each in kicked}, most_cost)
        self._noise = 0.0
        if is_mended:
            for decision in self._rng.permutation(self._related_works(self._relying_on_any(kicked))).tolist():
                self._trim(decision)
        return is_mended

    def _trim(self, decision: int) -> None:
        """Take the first of its lesser options that saves."""
        for option in self._lesser_options(decision):
            if self._recreated({decision: option}):
                return

    def _related_works(self, hydrants: set[_FireKey]) -> Ints:
        works = self._study.space.optional_works_in(self.design)
        return works[[not hydrants.isdisjoint(self._relying_on[work]) for work in works.tolist()]]

    def _relying_on_any(self, decisions: Iterable[int]) -> set[_FireKey]:
        return set().union(*(self._relying_on[decision] for decision in decisions))

    def _ruins(self) -> Iterator[list[dict[int, int]]]:
        """The changes of one pass, as options by decision. Of each list, the first that saves is kept."""
        space = self._study.space
        works = space.optional_works_in(self.design)
        for decision in works[np.argsort(-space.costs[works, self.design[works]], kind="stable")].tolist():
            yield [{decision: option} for option in self._lesser_options(decision)]
        if not space.sites:
            return
        for decisions in space.sites.decisions_by_site(self.design):
            yield [
                {each: space.do_nothing[each] for each in decisions.tolist() if space.do_nothing[each] >= 0}
            ]
        # A short pipe that joins two sites may cost less than one of their charges.
        idle = np.flatnonzero(self.design == space.do_nothing)
        costs = space.costs_near(self.design, idle)
        for decision in idle[costs[idle].min(axis=1) < 0].tolist():
            yield [{decision: int(costs[decision].argmin())}]

    def _lesser_options(self, decision: int) -> list[int]:
        """No work at all, and then one size less."""
        no_work = int(self._study.space.do_nothing[decision])
        if self.design[decision] == no_work:
            return []
        ranked = self._ranked
        is_less = ranked.capacity[decision] < self._capacity[decision, self.design[decision]]
        return list(dict.fromkeys([no_work, *ranked.option[decision, is_less][-1:].tolist()]))

    def _recreated(self, options: dict[int, int], most_cost: float | None = None) -> bool:
        """Give decisions other options, and mend their hydrants otherwise.

        It is undone unless the design then costs less than `most_cost`, which by default is its cost now.
        """
        before = self.design.copy()
        most_cost = most_cost or self._cost
        for decision, option in options.items():
            self._set(decision, option)
        self._keep_to_taper()
        self._findings.evaluations += 1
        # Those with least to spare when last seen come first, so that a change which is no good fails soon.
        in_turn = sorted(self._relying_on_any(options), key=lambda each: (self._last_spare[each], each))
        barred = options.keys()
        if all(self._mend(hydrant, barred, most_cost) for hydrant in in_turn) and self._cost < most_cost:
            return True
        self._go_to(before)
        return False

    def _check(self, every_run: EveryRun) -> dict[_FireKey, float]:
        """Have EPANET check the design, and offer it. Returns the margins of the hydrants that fail."""
        study = self._study
        least, violations = every_run.of(self.design)
        cost = float(study.costs(self.design[None], study.epanet())[0])
        self._findings.evaluations += 1
        self._findings.offer(
            self.design, cost, float(violations.sum() + study.rules.violations(self.design[None])[0])
        )
        failing: dict[_FireKey, float] = {}
        for k, (model, first) in enumerate(zip(self._models, self._first_runs, strict=True)):
            margins = least[first : first + model.load_case.runs]
            failing |= {
                _FireKey(k, index): float(margins[index]) for index in np.flatnonzero(margins < 0).tolist()
            }
        return failing
