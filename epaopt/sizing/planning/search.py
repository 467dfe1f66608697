"""The search for a plan, by column generation. Each round has three steps.

1. Bundles are found for some of the needs, from the plans of the last round (bundles.py).
2. Annealing chooses among all the bundles so far, for the budgets and for others near them (covering/).
3. EPANET judges those plans. Where the pool's prediction was wrong, the next round asks for what explains it.
"""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.deadline import Deadline, Stopped
from epaopt.network.connections import by_part
from epaopt.search.effort import Effort
from epaopt.sizing.planning.bundles import BundleTables, Order, Workshop, fill_orders
from epaopt.sizing.planning.covering.annealing import cover
from epaopt.sizing.planning.horizon import Horizon, Plan, Requirement
from epaopt.sizing.planning.judging import Judged
from epaopt.sizing.planning.pool import BundlePool
from epaopt.sizing.planning.pumping import running_costs
from epaopt.sizing.planning.records import PlanRecords
from epaopt.task.job import Job

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlanSearchParameters:
    """Times are estimated from the network's size, so that a search with no time limit repeats."""

    ordering_seconds: float = 1.5
    """What the bundles of a round may take."""
    per_judging: float = 10
    """Or so many times what it takes to judge a plan, if that is more."""
    most_orders_per_need: int = 8
    most_places: int = 4
    """Of one run, whose wrong predictions are looked into at a time."""
    seconds_per_bundle: float = 0.01
    """Beside its runs."""
    runs_per_bundle: int = 20
    piece_seconds: float = 0.2
    """For a worker at a time."""
    from_nothing: float = 0.15
    """The share of the orders that start from no works, and not from a plan."""
    ruin_shares: tuple[float, ...] = (0.0, 0.0, 0.1, 0.3)
    """An order that starts from a plan leaves out one of these shares of its works."""
    another_way: float = 0.4
    """The share of the others that may not use some work of a bundle that is known."""
    on_another_bundle: float = 0.3
    """The share that build on the bundle of some other need."""
    most_noise: float = 0.6
    other_budgets: tuple[float, float] = (0.8, 1.5)
    """Besides the true budgets, each round tries one smaller and one larger, within these factors."""
    effort_per_element: float = 6000
    effort_range: tuple[float, float] = (2e6, 1e8)
    """That of one annealing."""
    patience: int = 6
    """The search ends after so many rounds in a row with no gain, times the persistence."""
    most_rounds: int = 25
    """The same for all the rounds."""
    most_repairs: int = 4
    """How many times a plan that EPANET turns down is made again at once."""


PARAMETERS = PlanSearchParameters()


class PlanSearch:
    """The plans that it judges go to `records`. Any method may raise `Stopped`."""

    def __init__(
        self, horizon: Horizon, records: PlanRecords, job: Job, seed: np.random.SeedSequence
    ) -> None:
        self.rounds = 0
        self._horizon = horizon
        self._records = records
        self._workers = job.workers
        self._rng = np.random.default_rng(seed)
        self._tables = BundleTables(horizon)
        self.pool = BundlePool(self._tables)
        self._workshop = job.workers.share(Workshop(self._tables, records.judges))
        self._urgent: dict[Requirement, Order] = {}
        self._recent: list[Plan] = []
        self._passing_design = horizon.space.safest()
        self._running_costs: Floats = np.zeros((len(horizon) + 1, *horizon.space.costs.shape))

    def begin(self) -> None:
        """Learn what fails with no works."""
        horizon = self._horizon
        for requirement in sorted(self._records.judge(horizon.all_in(0, horizon.base)).failing):
            self.pool.known[requirement].passes_with_no_works = False

    def start_from(self, design: Ints) -> None:
        """Take in a design that mends all that it can, whatever it costs."""
        self._passing_design = design
        for phase in sorted({0, len(self._horizon) - 1}):
            self.try_plan(self._horizon.all_in(phase, design))

    def price_what_fails(self, deadline: Deadline) -> None:
        """Find a bundle for each need that the best plan leaves failing."""
        best = self._records.best
        designs = [self._horizon.design_in(best.plan, phase) for phase in range(len(self._horizon))]
        orders = [
            Order(each, designs[each.phase], passing_design=self._passing_design)
            for each in sorted(best.failing)
        ]
        self._find_bundles(orders, deadline)

    def run(self, effort: Effort) -> None:
        rounds_without_gain = 0
        while rounds_without_gain < PARAMETERS.patience * effort.persistence:
            before = self._records.best.score
            self.learn_from(self._records.best)  # later conflicts may have put its predictions wrong
            self._find_bundles(self._orders(), effort.deadline)
            low, high = PARAMETERS.other_budgets
            self._propose([1.0, 1.0, self._rng.uniform(low, 1), self._rng.uniform(1, high)], effort.deadline)
            self.rounds += 1
            rounds_without_gain = 0 if self._records.best.score < before else rounds_without_gain + 1
            _log.debug("Round %d of the plan: %s", self.rounds, self._records.best.score)
            effort.check(self._records.evaluations)
            if self.rounds >= PARAMETERS.most_rounds * effort.persistence or self._has_nothing_to_gain():
                return

    def settle(self, deadline: Deadline) -> None:
        """Make a last plan from all that is known."""
        self._propose([1.0], deadline)

    def try_other_budgets(self, sums: list[float], deadline: Deadline) -> None:
        """Make a plan for each of these sums. There must be one phase."""
        for first in range(0, len(sums), self._workers.width):
            deadline.check()
            budgets = [np.array([each]) for each in sums[first : first + self._workers.width]]
            for plan in self._covered(budgets):
                self.try_plan(plan)

    def learn_from(self, judged: Judged) -> None:
        """Ask for what would explain each requirement that did not do as the pool predicts."""
        pool = self.pool
        designs = [self._horizon.design_in(judged.plan, phase) for phase in range(len(self._horizon))]
        for requirement in sorted(judged.failing | pool.known.keys()):
            if not self._horizon.weight(requirement):
                continue
            design = designs[requirement.phase]
            bundles = pool.bundles_in(design, requirement)
            is_expected_to_pass = pool.tally(design, requirement) > 0
            if requirement not in judged.failing:
                pool.note_use(requirement, bundles)
                if not is_expected_to_pass:
                    conflicts = pool.conflicts_in(design, requirement)
                    despite = conflicts[-1] if conflicts else None
                    self._urgent[requirement] = Order(requirement, design, passes_despite=despite)
            elif is_expected_to_pass:
                self._urgent[requirement] = Order(
                    requirement, design, fails_despite=bundles[-1] if bundles else ()
                )

    def _has_nothing_to_gain(self) -> bool:
        best = self._records.best
        is_free = not best.cost and not self._horizon.pumping_days.any()
        return is_free and not (best.score.broken or best.score.failing)

    def try_plan(self, plan: Plan) -> Judged:
        judged = self._records.judge(plan)
        self.learn_from(judged)
        self._recent = [*self._recent, plan][-4:]
        return judged

    def _propose(self, factors: list[float], deadline: Deadline) -> None:
        """Make and judge a plan for each of these multiples of the budgets. The first must be 1."""
        horizon = self._horizon
        if horizon.pumping_days.any():
            self._running_costs, savers = running_costs(self._tables, self._records)
            self.pool.worth_trying |= savers
        judged = [
            self.try_plan(plan) for plan in self._covered([factor * horizon.budgets for factor in factors])
        ]
        first = judged[0]
        for _ in range(PARAMETERS.most_repairs):
            orders = self._urgent_orders(only_forbidden=True) if first.score.broken else []
            if not orders or deadline.passed():
                return
            self._find_bundles(orders, deadline)
            first = self.try_plan(next(self._covered([horizon.budgets])))

    def _covered(self, budgets: list[Floats]) -> Iterator[Plan]:
        """A plan for each set of budgets, from the best so far that is within it."""
        problem, decisions = self.pool.problem(self._running_costs)
        effort = float(np.clip(PARAMETERS.effort_per_element * len(problem.set_of), *PARAMETERS.effort_range))
        shared = self._workers.share(problem)
        pieces = []
        for each in budgets:
            design, phases = self._records.best_within(each).plan
            for_pipes = np.maximum(each - self._horizon.plant_costs, 0)
            pieces.append(
                (shared, for_pipes, design[decisions], phases[decisions], effort, self._rng.spawn(1)[0])
            )
        for options, phases in list(self._workers.spread(cover, pieces)):
            yield self.pool.plan_of(decisions, options, phases)

    def _seconds_for(self, requirement: Requirement) -> float:
        """Roughly what a bundle for it takes."""
        index = self._tables.run_index
        runs = float(index.seconds[index.of(requirement)].sum())
        return PARAMETERS.seconds_per_bundle + PARAMETERS.runs_per_bundle * runs

    def _in_time(self, requirements: list[Requirement], share: float) -> list[Requirement]:
        """As many as fit in a share of a round's time, and at least one. Quick ones tend to come first."""
        allowed = share * max(
            PARAMETERS.ordering_seconds, PARAMETERS.per_judging * self._records.judging_seconds
        )
        seconds = np.array([self._seconds_for(each) for each in requirements])
        order = np.argsort(seconds * self._rng.exponential(size=len(seconds)), kind="stable")
        count = np.searchsorted(np.cumsum(seconds[order]), allowed) + 1
        return [requirements[place] for place in order[:count]]

    def _orders(self) -> list[Order]:
        """For the needs that have had none, for the predictions that were wrong, and for needs at random."""
        known = self.pool.known
        needs = [
            each for each in known if not known[each].passes_with_no_works and self._horizon.weight(each)
        ]
        untried = [each for each in needs if not (known[each].orders or known[each].bundles)]
        orders = [
            Order(each, self._horizon.base, passing_design=self._passing_design)
            for each in self._in_time(untried, 1.0)
        ]
        orders += self._urgent_orders(only_forbidden=False)
        if self.rounds:
            # A need that nothing has mended yet is asked for ever more seldom.
            chosen = [
                each
                for each in needs * PARAMETERS.most_orders_per_need
                if known[each].bundles
                or self._rng.random() * known[each].orders < 1 / PARAMETERS.most_orders_per_need
            ]
            orders += map(self._random_order, self._in_time(chosen, 0.3 if untried else 1.0))
        return orders

    def _urgent_orders(self, only_forbidden: bool) -> list[Order]:
        """Those that there is time for. One that other bundles have answered meanwhile is dropped."""
        self._urgent = {
            requirement: order
            for requirement, order in self._urgent.items()
            if (self.pool.tally(order.design, requirement) > 0) == (order.fails_despite is not None)
        }
        forbidden = [each for each in self._urgent if np.isinf(self._horizon.weight(each))]
        others = (
            []
            if only_forbidden
            else [each for each in self._urgent if np.isfinite(self._horizon.weight(each))]
        )
        chosen = self._in_time(self._few_places(forbidden), 0.3) + self._in_time(
            self._few_places(others), 0.7
        )
        return [self._urgent.pop(each) for each in chosen]

    def _few_places(self, requirements: list[Requirement]) -> list[Requirement]:
        """These, but only a few places in each run, since what is found for one often serves the rest."""
        counts: Counter[tuple[int, str]] = Counter()
        kept = []
        for place in self._rng.permutation(len(requirements)):
            each = requirements[place]
            counts[each.phase, each.load_case] += each.is_a_place
            if not each.is_a_place or counts[each.phase, each.load_case] <= PARAMETERS.most_places:
                kept.append(each)
        return kept

    def _random_order(self, requirement: Requirement) -> Order:
        """An order from part of a recent plan. If that meets the need already, another way is asked for."""
        horizon = self._horizon
        rng = self._rng
        plans = [self._records.best.plan, *self._recent]
        as_of = (
            requirement.phase if rng.random() < 0.5 else int(rng.integers(requirement.phase, len(horizon)))
        )
        design = horizon.design_in(plans[rng.integers(len(plans))], as_of)
        ruined = 1.0 if rng.random() < PARAMETERS.from_nothing else rng.choice(PARAMETERS.ruin_shares)
        design = np.where(rng.random(len(design)) < ruined, horizon.base, design)
        known = self.pool.known[requirement].bundles
        bundles = self.pool.bundles_in(design, requirement)
        if not bundles and rng.random() < PARAMETERS.another_way:
            bundles = known
        barred = self._with_another_bundle(design, requirement.phase)
        if bundles:
            works = bundles[rng.integers(len(bundles))]
            decision, option = works[rng.integers(len(works))]
            design[decision] = self._less_than(decision, option)
            if bundles is known or rng.random() < 0.5:
                barred.append(decision)
        noise = rng.uniform(0, PARAMETERS.most_noise)
        return Order(requirement, design, tuple(barred), noise, None if known else self._passing_design)

    def _with_another_bundle(self, design: Ints, phase: int) -> list[int]:
        """At times, put a bundle of this phase or an earlier one into the design. Returns its decisions.

        They must stay as they are, as they would if an earlier phase had built them.
        """
        if self._rng.random() > PARAMETERS.on_another_bundle:
            return []
        others = [known for each, known in self.pool.known.items() if each.phase <= phase and known.bundles]
        if not others:
            return []
        bundles = others[self._rng.integers(len(others))].bundles
        works = np.array(bundles[self._rng.integers(len(bundles))])
        design[works[:, 0]] = works[:, 1]
        return list(works[:, 0].tolist())

    def _less_than(self, decision: int, option: int) -> int:
        """No work, or as often any option that costs less than this one."""
        costs = self._horizon.space.costs[decision]
        cheaper = np.flatnonzero(self._tables.ranked[0].allowed[decision] & (costs < costs[option]))
        if not len(cheaper) or self._rng.random() < 0.5:
            return int(self._horizon.base[decision])
        return int(self._rng.choice(cheaper))

    def _find_bundles(self, orders: list[Order], deadline: Deadline) -> None:
        ends = np.cumsum([self._seconds_for(each.requirement) for each in orders])
        pieces = [
            (self._workshop, [orders[place] for place in places], self._rng.spawn(1)[0], deadline)
            for places in by_part(np.arange(len(orders)), (ends / PARAMETERS.piece_seconds).astype(np.int64))
        ]
        with suppress(Stopped):
            for deliveries in self._workers.spread(fill_orders, pieces):
                for delivery in deliveries:
                    self._records.evaluations += delivery.designs
                    self.pool.add(delivery)
