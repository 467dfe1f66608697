"""The searches for the works on pipes, with one schedule of plant, and the plan that EPANET confirms."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline, Stopped
from epaopt.errors import InfeasibleError, amount, many
from epaopt.results import SizingResult
from epaopt.search.effort import Effort
from epaopt.sizing.planning import exhaustive, figures
from epaopt.sizing.planning.confirming import ConfirmedPlan, confirm
from epaopt.sizing.planning.horizon import Horizon, Plan, PlanScore
from epaopt.sizing.planning.judging import Judged
from epaopt.sizing.planning.records import PlanRecords
from epaopt.sizing.planning.search import PlanSearch
from epaopt.sizing.planning.trimming import trim
from epaopt.sizing.selection import NoDesign, with_bound
from epaopt.sizing.solvers.search import SearchOutcome, search
from epaopt.task.allowance import Allowance
from epaopt.task.job import Job
from epaopt.task.progress import Progress

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlanParameters:
    """How the time is shared. Each share is of what is left."""

    mending_all_share: float = 0.15
    """For the least-cost search, which finds what it takes to mend everything."""
    ample_share: float = 0.7
    """For that search again, if the budget turns out to be enough."""
    rounds_share: float = 0.85
    curve_share: float = 0.4
    """Of the time that follows the search."""
    trimming_share: float = 0.3
    """Likewise."""
    curve_points: int = 10
    """The sums that are tried up to what mends everything, besides these multiples of the budget."""
    curve_factors: tuple[float, ...] = (1.25, 0.75, 1.5, 0.5, 2.0, 0.25)
    most_checks: int = 3
    """How many times a plan that fails its check in every run is made again."""
    most_confirmations: int = 3
    enough_rounds: int = 4
    """A search that had time for fewer was starved."""


PARAMETERS = PlanParameters()
_MOST_OBJECTIONS = 8


class Planner:
    """The searches for one plan, and what they found."""

    def __init__(self, horizon: Horizon, job: Job, with_all_works: Ints | None = None) -> None:
        """`with_all_works` is a design that mends all that it can, if one is known already."""
        self._with_all_works = with_all_works
        self.horizon = horizon
        self._job = job
        self._seeds = job.seeds("sizing")
        self.records = PlanRecords(horizon, job)
        self._search = PlanSearch(horizon, self.records, job, self._seeds.spawn(1)[0])
        self._mending_all: list[SearchOutcome] = []
        self._proven_best: Judged | None = None  # if every plan was tried
        self._is_starved = False
        self._deadline = Deadline()

    @property
    def is_exact(self) -> bool:
        """Whether every plan has been weighed."""
        return self._proven_best is not None

    @property
    def standing(self) -> tuple[bool, PlanScore]:
        """Whether its best plan overspends, and that plan's score. Less is better."""
        best = self.records.best
        return bool((best.costs > self.horizon.budgets).any()), best.score

    def may_beat(self, score: PlanScore) -> bool:
        overspends, own = self.standing
        return not overspends and own < score

    def search(self, deadline: Deadline, start: Plan | None = None) -> None:
        horizon = self.horizon
        self._deadline = deadline
        with self._job.interruptible():
            self._search.begin()
            if start:
                self._search.try_plan(start)
        with suppress(Stopped), deadline.enforced():
            if not len(horizon.space) or exhaustive.has_few_plans(horizon, self.records.index, deadline):
                _log.info("Solver: dynamic programming over every design, since there are few")
                self._try_every_plan()
            else:
                self._mend_all(deadline.share(PARAMETERS.mending_all_share))
                if self._is_ample():
                    self._mend_all(deadline.share(PARAMETERS.ample_share))
                _log.info("Solver: column generation over bundles of works, since the money is limited")
                self._generate_columns(deadline.share(PARAMETERS.rounds_share))

    def search_more(self, deadline: Deadline) -> None:
        self._deadline = deadline
        if not self.is_exact:
            with suppress(Stopped), deadline.enforced():
                self._generate_columns(deadline.share(PARAMETERS.rounds_share))

    def finish(self, allowance: Allowance) -> None:
        """What may follow the search: trimming the plan, making sure of it, and trying other budgets."""
        if self._proven_best is None:
            with allowance.extra("The search for needless works", PARAMETERS.trimming_share):
                trim(self.horizon, self.records)
            if not self.horizon.study.settings.phases:
                with allowance.extra("Some points of the budget's curve", PARAMETERS.curve_share):
                    self._draw_the_curve(allowance.deadline)
        with suppress(Stopped), Deadline(None, self._job.interrupt).enforced(grace=0):
            for _ in range(PARAMETERS.most_checks):
                if self.records.best.is_checked:
                    return
                checked = self.records.check(self.records.best)
                if checked.score.broken:
                    self._search.learn_from(checked)
                    self._search.settle(Deadline(None, self._job.interrupt))

    def confirmed_plan(self, allowance: Allowance) -> tuple[Judged, ConfirmedPlan]:
        """The best plan that EPANET confirms. It raises `NoDesign` if there is none."""
        horizon = self.horizon
        allowed = [each for each in self.records.within(horizon.budgets) if not each.score.broken]
        cheapest = min(self.records.plans, key=lambda each: each.cost)
        candidates = allowed[: PARAMETERS.most_confirmations]
        if (cheapest.costs <= horizon.budgets).all():
            candidates.append(cheapest)
        for judged in candidates:
            confirmed = confirm(horizon, judged.plan, self._job)
            if not confirmed.objections:
                return judged, confirmed
        self._job.check_interrupt()
        nearest = confirm(horizon, self.records.best.plan, self._job)
        raise NoDesign(self._no_plan(nearest), lambda: nearest.phases[-1], allowance)

    def with_figures(
        self, result: SizingResult, judged: Judged, confirmed: ConfirmedPlan, rivals: list["Planner"]
    ) -> SizingResult:
        """`rivals` are the planners of every schedule of plant, with this one among them."""
        horizon = self.horizon
        records = self.records
        settings = horizon.study.settings
        result = replace(
            result,
            budget=settings.budget,
            still_failing=figures.still_failing(horizon, confirmed, self._search.pool),
            method=settings.method,
            evaluations=records.evaluations + sum(each.findings.evaluations for each in self._mending_all),
            history=records.history,
            optimal=self._proven_best is not None and judged.score <= self._proven_best.score,
        )
        if self._is_starved:
            self._job.warnings.append(
                f"The search ran out of time after only {many(self._search.rounds, 'round')}. A longer "
                "--time-limit would most likely find a plan that mends more."
            )
        if settings.phases:
            return figures.with_phases(result, horizon, confirmed, judged)
        result = replace(
            result,
            budget_curve=figures.budget_curve(
                horizon, {each.horizon: each.records.plans for each in rivals}, judged, confirmed
            ),
        )
        if (
            self._mending_all and not result.unmet and not horizon.space.scheme.is_chosen
        ):  # it is then the least-cost design too
            best = max(self._mending_all, key=lambda outcome: outcome.bound)
            return with_bound(result, best.bound, best.why_no_bound)
        return result

    def _try_every_plan(self) -> None:
        horizon = self.horizon
        for plan in exhaustive.best_plans(horizon, self.records.judges, self.records.index, self._job):
            self._search.try_plan(plan)
        self.records.evaluations += int(horizon.space.counts.prod()) * len(horizon)
        self._proven_best = self.records.best
        if len(horizon.space):
            self._search.price_what_fails(self._deadline)

    def _mend_all(self, deadline: Deadline) -> None:
        """Search as if there were no budget, for the demands of the last phase."""
        job = self._job
        outcome = search(
            self.horizon.study,
            None,
            self._seeds.spawn(1)[0],
            deadline,
            job.workers,
            Progress(),
            self._with_all_works,
        )
        self._mending_all.append(outcome)
        designs = (
            [*outcome.unchecked[:1], outcome.findings.best]
            if outcome.findings.violation
            else [outcome.findings.best]
        )
        for design in designs:
            if design is not None:
                self._search.start_from(design)

    def _is_ample(self) -> bool:
        """Whether there is one budget, which mends everything, and time in which to make that cheaper."""
        best = self.records.best
        if len(self.horizon) > 1 or self._deadline.seconds is None or not best.cost:
            return False
        outcome = self._mending_all[-1]
        return not best.failing and best.cost <= self.horizon.budgets[0] and outcome.bound < best.cost

    def _generate_columns(self, deadline: Deadline) -> None:
        try:
            with suppress(Stopped), deadline.enforced():
                self._search.run(Effort.of(deadline, np.inf, self.horizon.study.settings.max_evaluations))
            self._search.settle(self._deadline)
        finally:
            is_short = self._search.rounds < PARAMETERS.enough_rounds and bool(self.records.best.failing)
            self._is_starved = is_short and deadline.passed() and not deadline.interrupt.is_set()

    def _draw_the_curve(self, deadline: Deadline) -> None:
        records = self.records
        budget = self.horizon.budgets[0]
        if records.best.cost:
            budget = min(budget, 2 * records.best.cost)  # sums near a lavish budget would all buy the same
        all_mended = min(
            records.plans, key=lambda each: (each.score.broken, len(each.failing), each.cost)
        ).cost
        evenly = np.linspace(0, max(all_mended, budget), PARAMETERS.curve_points + 1)[1:]
        sums = [*(factor * budget for factor in PARAMETERS.curve_factors), *evenly.tolist()]
        self._search.try_other_budgets(sums, deadline)
        for each in sorted(figures.nondominated(records.plans), key=lambda each: abs(each.cost - budget)):
            records.check(each)

    def _no_plan(self, nearest: ConfirmedPlan) -> InfeasibleError:
        horizon = self.horizon
        settings = horizon.study.settings
        budget = amount(horizon.budgets[0], settings.currency)
        whose = f"The budget of phase '{settings.phases[0].name}'" if settings.phases else "The budget"
        least = float(horizon.space.least_cost + horizon.plant_costs[0])
        bought = "the new plant and pipes" if horizon.plant_costs[0] else "the new pipes"
        ordered = sum(option.cost for option in horizon.space.pipe_sizes.ordered.values())
        if ordered > horizon.budgets[0]:
            return InfeasibleError(
                f"{whose}, {budget}, cannot pay for the works that are ordered, which cost "
                f"{amount(ordered, settings.currency)}.\nWhat would mend it:\n  Raise it, or take some out "
                "of `ordered`."
            )
        if least > horizon.budgets[0]:
            return InfeasibleError(
                f"{whose}, {budget}, cannot pay for {bought}, which cost at least "
                f"{amount(least, settings.currency)} in their cheapest sizes.\n"
                "What would mend it:\n  Raise it.\n"
                "  If the pipes are in the ground already, write `pipes: []` and `replace: all`.\n"
                "  If some can wait, or need not be laid, name them under `optional`."
            )
        lines = [
            "No plan was found that keeps to the budget, to the safeguards, and to all that passes in the "
            "file. In the nearest:"
        ]
        lines += [f"  {text}" for text in nearest.objections[:_MOST_OBJECTIONS]]
        if not nearest.objections:
            lines.append(f"  The works cost {amount(self.records.best.cost, settings.currency)}")
        lines += ["What would mend it:", "  Raise the budget."]
        if allowed := [each.cost for each in self.records.plans if not each.score.broken]:
            lines[-1] = f"  Raise the budget: a plan was found for {amount(min(allowed), settings.currency)}."
        if horizon.must_build.any():
            lines.append("  If the pipes are in the ground already, write `pipes: []` and `replace: all`.")
        return InfeasibleError("\n".join(lines))
