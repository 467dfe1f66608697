"""Steepest descent on a plan's plant, one site at a time, while its works on pipes stay as they are."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from epaopt.compute.deadline import Deadline, Stopped
from epaopt.sizing.decisions.plant.item import Item, Plant, cost_of, in_order, with_items
from epaopt.sizing.decisions.plant.offers import Offers
from epaopt.sizing.decisions.plant.valves import ValveItem
from epaopt.sizing.planning.horizon import Horizon, PlanScore, Requirement, Schedule
from epaopt.sizing.planning.horizons import Horizons
from epaopt.sizing.planning.judging import Judge, Judged

_SETTING_CHANGES = 1, 2, 4, 8, 16, 32  # in metres or psi, either way


def better_schedule(
    horizons: Horizons, horizon: Horizon, judged: Judged, deadline: Deadline
) -> Schedule | None:
    """One that does better with the same works on pipes, if any is found."""
    scorer = _WithSamePipes(horizons, horizon, judged)
    best = horizon.schedule
    with suppress(Stopped), deadline.enforced():
        best_score = scorer.score(best)
        centre = None
        while best != centre:
            centre = best
            for schedule in _neighbours(horizons.studies.offers, centre):
                score = scorer.score(schedule)
                if score and (best_score is None or score < best_score):
                    best = schedule
                    best_score = score
    return None if best == horizon.schedule else best


class _WithSamePipes:
    """Judges the plant of each phase once, however many schedules share it."""

    def __init__(self, horizons: Horizons, horizon: Horizon, judged: Judged) -> None:
        self._horizons = horizons
        self._horizon = horizon
        self._plan = judged.plan
        self._on_pipes = judged.costs - horizon.plant_costs
        self._known: dict[tuple[int, Plant], tuple[PlanScore, float]] = {}

    def score(self, schedule: Schedule) -> PlanScore | None:
        """None if the budgets cannot pay for it, or if it leaves anyone without water."""
        spent = np.diff([0.0, *map(cost_of, schedule)]) + self._on_pipes
        if (spent > self._horizon.budgets).any() or any(
            map(self._horizons.studies.cuts_anyone_off, schedule)
        ):
            return None
        scores, pumping = zip(
            *(self._in_phase(schedule, phase) for phase in range(len(schedule))), strict=True
        )
        present_value = float(spent @ self._horizon.discounts + sum(pumping))
        return PlanScore(
            sum(each.broken for each in scores), sum(each.failing for each in scores), present_value
        )

    def _in_phase(self, schedule: Schedule, phase: int) -> tuple[PlanScore, float]:
        key = phase, schedule[phase]
        if key not in self._known:
            horizon = self._horizons.of(schedule)
            judge = Judge(horizon)
            design = self._horizon.design_in(self._plan, phase)
            failing: set[Requirement] = judge.failing(phase, design, range(len(horizon.study.runs)))
            self._known[key] = horizon.score(frozenset(failing), 0.0), judge.pumping_cost(phase, design)
        return self._known[key]


def _neighbours(offers: Offers, schedule: Schedule) -> Iterator[Schedule]:
    """Each work left out, and each other choice at each site built in each phase."""
    built = in_order(schedule[-1])
    for item in filter(offers.can_wait, built):
        yield tuple(offers.without(plant, item) for plant in schedule)
    for item in _other_choices(offers, built):
        for phase in range(len(schedule) if offers.can_wait(item) else 1):
            earlier = [offers.without(with_items(plant, item), item) for plant in schedule[:phase]]
            yield (*earlier, *(with_items(plant, item) for plant in schedule[phase:]))


def _other_choices(offers: Offers, built: list[Item]) -> Iterator[Item]:
    """The cheapest first, in case the time runs out."""
    for valve in built:
        if isinstance(valve, ValveItem):
            changes = (sign * change for change in _SETTING_CHANGES for sign in (-1, 1))
            yield from (valve.set_to(valve.steps + change) for change in changes if valve.steps + change > 0)
            yield valve
    yield from sorted((item for items in offers.choices for item in items), key=lambda item: item.cost)
