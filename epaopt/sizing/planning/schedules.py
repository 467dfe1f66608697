"""Which plant is worth planning the pipes for, and in which phases it is built.

A *schedule* is the plant that stands in each phase. An item is built once, and stays.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, islice, product

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline, Stopped
from epaopt.search.pareto import non_dominated, thinned
from epaopt.sizing.decisions.plant.item import Item, Plant, cost_of, in_order, with_items
from epaopt.sizing.decisions.plant.offers import Offers
from epaopt.sizing.planning.horizon import Schedule, budgets_of
from epaopt.sizing.planning.horizons import Horizons
from epaopt.sizing.planning.judging import Judge
from epaopt.sizing.schemes.search import PlantSearch


@dataclass(frozen=True)
class ScheduleParameters:
    """How many schedules are weighed."""

    most_leaders: int = 3
    """The best plants with no budget, whose parts are tried too."""
    most_timings: int = 81
    """For one plant. Of more, the items are all built together."""
    most_screened: int = 150
    most_planned: int = 5


PARAMETERS = ScheduleParameters()


def every_schedule(offers: Offers, horizons: Horizons, plants: Iterable[Plant]) -> Iterator[Schedule]:
    """Each timing of each of these plants that the budgets can pay for."""
    budgets = budgets_of(horizons.settings)
    for plant in plants:
        if horizons.studies.cuts_anyone_off(plant):
            continue
        for schedule in _timings(offers, plant, len(budgets)):
            spent = np.diff([0.0, *map(cost_of, schedule)])
            if (spent <= budgets).all() and not horizons.studies.cuts_anyone_off(schedule[0]):
                yield schedule


def are_all_timed(offers: Offers, plants: list[Plant], phases: int) -> bool:
    """Whether `every_schedule` leaves no timing of these plants out."""
    return all(phases ** len(_can_wait(offers, plant)) <= PARAMETERS.most_timings for plant in plants)


def likely_schedules(horizons: Horizons, search: PlantSearch, deadline: Deadline) -> list[Schedule]:
    """A few that mend the most for their price: with no works on pipes, or with all that were found to help.

    `search` has sought the plant that mends everything, whatever it costs.
    """
    offers = horizons.studies.offers
    screened = []
    scores = []
    schedules = every_schedule(offers, horizons, dict.fromkeys(_likely_plants(offers, search)))
    with suppress(Stopped), deadline.enforced():
        screen = _Screen(horizons, search.best.design)
        for schedule in islice(schedules, PARAMETERS.most_screened):
            scores.append(screen.scores(schedule))
            screened.append(schedule)
    least_work = (offers.least_work(),) * len(budgets_of(horizons.settings))
    chosen = [] if horizons.studies.cuts_anyone_off(least_work[0]) else [least_work]
    if screened:
        table = np.array(scores)
        kept = np.arange(len(table))[non_dominated(table)]
        chosen += [screened[place] for place in kept[thinned(table[kept], PARAMETERS.most_planned)]]
    return list(dict.fromkeys(chosen)) or [(offers.fullest(),) * len(least_work)]


class _Screen:
    """Judges the plant of each phase once, however many schedules share it."""

    def __init__(self, horizons: Horizons, with_all_works: Ints | None) -> None:
        self._horizons = horizons
        self._with_all_works = with_all_works
        self._known: dict[tuple[int, Plant], tuple[float, float, float]] = {}

    def scores(self, schedule: Schedule) -> list[float]:
        """Its present value, and what it leaves failing with no works on pipes and with them all."""
        settings = self._horizons.settings
        discounts = (1 + settings.discount_rate) ** -np.array(settings.years_from_now)
        pumping, alone, with_pipes = np.sum(
            [self._in_phase(schedule, phase) for phase in range(len(schedule))], axis=0
        )
        return [float(np.diff([0.0, *map(cost_of, schedule)]) @ discounts + pumping), alone, with_pipes]

    def _in_phase(self, schedule: Schedule, phase: int) -> tuple[float, float, float]:
        key = phase, schedule[phase]
        if key not in self._known:
            horizon = self._horizons.of(schedule)
            judge = Judge(horizon)
            runs = range(len(horizon.study.runs))
            weights = []
            for design in (horizon.base, self._with_all_works):
                score = horizon.score(
                    frozenset(judge.failing(phase, horizon.base if design is None else design, runs)), 0.0
                )
                weights.append(score.failing + score.broken * len(horizon.space.network.node_ids))
            self._known[key] = judge.pumping_cost(phase, horizon.base), weights[0], weights[1]
        return self._known[key]


def _likely_plants(offers: Offers, search: PlantSearch) -> Iterator[Plant]:
    """The best with no budget and their parts; then each item by itself; then all else that had a look."""
    ranked = [look.plant for look in search.ranked]
    least_work = offers.least_work()
    yield least_work
    yield from ranked[: PARAMETERS.most_leaders]
    for plant in ranked[: PARAMETERS.most_leaders]:
        items = _can_wait(offers, plant)
        parts = (part for count in range(1, len(items) + 1) for part in combinations(items, count))
        for left_out in islice(parts, PARAMETERS.most_timings):
            yield _without(offers, plant, left_out)
    for items in offers.choices:
        yield from (with_items(least_work, item) for item in sorted(items, key=lambda item: item.cost))
    yield from ranked


def _timings(offers: Offers, plant: Plant, phases: int) -> Iterator[Schedule]:
    """The latest first."""
    items = _can_wait(offers, plant)
    latest_first = range(phases - 1, -1, -1)
    if phases ** len(items) <= PARAMETERS.most_timings:
        timings = list(product(latest_first, repeat=len(items)))
    else:
        timings = [(phase,) * len(items) for phase in latest_first]
    for built_in in timings:
        yield tuple(
            _without(
                offers, plant, [item for item, built in zip(items, built_in, strict=True) if built > phase]
            )
            for phase in range(phases)
        )


def _can_wait(offers: Offers, plant: Plant) -> list[Item]:
    return [item for item in in_order(plant) if offers.can_wait(item)]


def _without(offers: Offers, plant: Plant, items: Iterable[Item]) -> Plant:
    for item in items:
        plant = offers.without(plant, item)
    return plant
