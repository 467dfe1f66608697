"""Best-first search over the plants, in which their pipes are raced.

A loop over the combinations gives each the same long search from nothing. Here most plants are never looked
at, the rest get a short look that goes on from a neighbour's pipes, and only those that come near the best
get more. A small problem has every plant solved exactly, which is a proof.
"""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from epaopt.compute.deadline import Deadline, Stopped
from epaopt.errors import amount, many
from epaopt.sizing.decisions.plant.item import Plant, cost_of, in_order, with_items
from epaopt.sizing.decisions.plant.valves import ValveItem
from epaopt.sizing.lower_bounds.lower_bound import LowerBound
from epaopt.sizing.schemes.looks import Look, LookOrder, take_look
from epaopt.sizing.schemes.moves import PlantMoves
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.solvers.enumeration import are_few
from epaopt.sizing.study import Study
from epaopt.task.job import Job

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlantSearchParameters:
    """Times are estimated from the network's size, so that a search with no time limit repeats."""

    batch: int = 4
    """How many looks are asked for at a time, unless there are more cores and a time limit."""
    thorough_every: int = 2
    """One look in every so many batches is a second one, at a plant that is near the best."""
    near_the_best: float = 0.02
    """As a share of its cost."""
    most_thorough: int = 4
    """At one plant."""
    for_failing: float = 0.01
    """In ranking plants, one that fails counts as dearer by this share of the best cost."""
    per_violation: float = 0.1
    """And by this share for each unit of its violation."""
    patience: int = 60
    """With no time limit, the search ends after so many looks in a row with no gain."""
    core_seconds: float = 60.0
    """Or after as many runs of EPANET as are estimated to take this long."""
    least_looks: int = 12
    """No look takes so much of a time limit that each core has room for fewer."""
    exhaustive_seconds: float = 20.0
    """Every plant is tried if that is estimated to take no longer, nor most of the time limit."""
    seconds_per_study: float = 0.012


PARAMETERS = PlantSearchParameters()


class PlantSearch:
    """The looks that have been taken, and what to look at next. `first` is the study of any plant."""

    def __init__(self, studies: SchemeStudies, first: Study, job: Job) -> None:
        self.looks: dict[Plant, Look] = {}
        self.evaluations = 0
        self.has_tried_all = False
        self._studies = studies
        self._first = first
        self._job = job
        self._moves = PlantMoves(studies)
        self._rng = np.random.default_rng(job.seeds("plant"))
        self._near: dict[Plant, Iterator[Plant]] = {}
        self._exhausted: set[Plant] = set()
        self._thorough: Counter[Plant] = Counter()
        self._without_gain = 0
        self._together = first.space.scheme.plant

    @property
    def best(self) -> Look:
        """If no look has found a design, it is of the plant that was studied first."""
        none = Look(self._first.space.scheme.plant)
        return min(
            (each for each in self.looks.values() if each.design is not None),
            key=lambda each: each.score,
            default=none,
        )

    @property
    def ranked(self) -> list[Look]:
        """The best of each shape first. Plants have one *shape* if they differ only in settings."""
        best = self.best
        by_shape: dict[frozenset[object], Look] = {}
        for look in sorted(self.looks.values(), key=lambda each: each.score):
            if look.design is not None:
                by_shape.setdefault(_shape(look.plant), look)
        if best.violation:
            return list(by_shape.values())
        return sorted(by_shape.values(), key=lambda look: _penalised_cost(look, best))

    def bound_on_others(self, plant: Plant) -> float:
        """What no design with any other plant costs less than."""
        if not self.has_tried_all:
            return -np.inf
        return min((look.bound for other, look in self.looks.items() if other != plant), default=np.inf)

    def run(self, deadline: Deadline) -> None:
        with suppress(Stopped), deadline.enforced():
            if most_steps := self._most_steps_if_few(deadline):
                _log.info("Solver: every plant in turn, since there are few")
                self._try_every_plant(most_steps, deadline)
            if not (
                self.has_tried_all
                and all(look.is_settled or look.bound >= self.best.cost for look in self.looks.values())
            ):
                _log.info("Solver: best-first search over the plant, since the sidecar offers some")
                self._search(deadline)
        _log.info("Solver: %s had a look, in %.2f s", many(len(self.looks), "plant"), deadline.elapsed())

    def _search(self, deadline: Deadline) -> None:
        self._take(self._first_orders(), deadline)
        batch = PARAMETERS.batch
        if deadline.seconds:
            batch = max(batch, self._job.workers.count)
        batches = 0
        while not self._is_finished(deadline):
            batches += 1
            orders = self._second_looks(1) if batches % PARAMETERS.thorough_every == 0 else []
            orders += islice(self._first_looks(), batch - len(orders))
            if len(orders) < batch:
                orders += self._second_looks(batch - len(orders))
            if not orders:
                return
            self._take(orders, deadline)

    def _is_finished(self, deadline: Deadline) -> bool:
        most = self._studies.settings.max_evaluations
        if deadline.seconds is None:
            most = most or math.ceil(PARAMETERS.core_seconds / self._first.epanet_seconds)
            if self._without_gain >= PARAMETERS.patience:
                return True
        return deadline.passed() or self.evaluations >= (most or np.inf)

    def _first_orders(self) -> list[LookOrder]:
        """The least work, the most, and some between; each with the valves that it seems to need."""
        offers = self._studies.offers
        first = self._first
        design = first.space.safest() if first.start is None else first.start
        plants = [offers.least_work(), *map(offers.at_share, (0.5, 1.0, 0.75))]
        plants = [self._moves.valves.mended(plant, design) for plant in dict.fromkeys(plants)]
        is_thorough = not first.pipe_sizes.reinforces
        return [
            LookOrder(plant, None, is_thorough, self._to_beat) for plant in plants if plant not in self.looks
        ]

    def _first_looks(self) -> Iterator[LookOrder]:
        """At plants that have had none, which are near the best that still has such neighbours."""
        asked = {self._together}
        if self._together not in self.looks:
            yield LookOrder(self._together, self.best.design, False, self._to_beat)
        for centre in self.ranked:
            if centre.plant in self._exhausted:
                continue
            assert centre.design is not None
            if centre.plant not in self._near:
                self._near[centre.plant] = self._moves.near(centre.plant, centre.design, not centre.violation)
            for plant in self._near[centre.plant]:
                if plant not in self.looks and plant not in asked and self._least_cost(plant) < self._to_beat:
                    asked.add(plant)
                    yield LookOrder(plant, centre.design, False, self._to_beat)
            self._exhausted.add(centre.plant)

    def _second_looks(self, count: int) -> list[LookOrder]:
        """At the plants near the best that have had the fewest."""
        best = self.best
        within = best.cost * (1 + PARAMETERS.near_the_best)
        near = [
            look
            for look in self.ranked
            if not look.is_settled
            and self._thorough[look.plant] < PARAMETERS.most_thorough
            and (best.violation or _penalised_cost(look, best) <= within)
        ]
        leaders = near[: 2 * PARAMETERS.batch]
        chosen = sorted(leaders, key=lambda look: self._thorough[look.plant])[:count]
        self._thorough.update(look.plant for look in chosen)
        return [LookOrder(look.plant, look.design, True, self._to_beat) for look in chosen]

    def _take(self, orders: list[LookOrder], deadline: Deadline) -> None:
        def deadline_of_a_look() -> Deadline:
            own = deadline.share(1.0)
            if deadline.seconds is None:
                return own
            return replace(
                own, seconds=min(deadline.seconds_left(), deadline.seconds / PARAMETERS.least_looks)
            )

        def take(order: LookOrder, rng: np.random.Generator) -> Look:
            return take_look(self._studies, order, rng, deadline_of_a_look())

        before = self.best
        gains = []
        for look in self._job.workers.map(take, zip(orders, self._rng.spawn(len(orders)), strict=True)):
            self._keep(look)
            if look.score < before.score and before.design is not None:
                gains.append(look)
        # Changes that each gained by themselves are tried together.
        self._together = before.plant
        for look in sorted(gains, key=lambda each: each.score, reverse=True):
            self._together = with_items(
                self._together - (before.plant - look.plant), *(look.plant - before.plant)
            )

    def _keep(self, look: Look) -> None:
        best = self.best
        known = self.looks.get(look.plant, look)
        better = min(look, known, key=lambda each: each.score)
        self.looks[look.plant] = better._replace(
            bound=max(look.bound, known.bound),
            failed_in_finer_steps=look.failed_in_finer_steps or known.failed_in_finer_steps,
        )
        self.evaluations += look.evaluations
        self._without_gain = 0 if look.score < best.score else self._without_gain + 1
        if look.score < best.score and not look.violation:
            self._job.progress.best(f"cost {amount(look.cost, self._studies.settings.currency)}")
        _log.debug(
            "Look: %s, with a violation of %.3g and a cost of %.6g",
            "; ".join(map(str, in_order(look.plant))),
            *look.score,
        )

    @property
    def _to_beat(self) -> float:
        best = self.best
        return np.inf if best.violation else best.cost

    def _least_cost(self, plant: Plant) -> float:
        return cost_of(plant) + self._first.space.least_cost

    def _most_steps_if_few(self, deadline: Deadline) -> int | None:
        """The highest setting that a valve could need, if there is time to try every plant."""
        first = self._first
        offers = self._studies.offers
        most_steps = offers.most_steps
        seconds_each = PARAMETERS.seconds_per_study + 3 * first.epanet_seconds
        if are_few(first, np.inf):
            seconds_each += first.epanet_seconds * math.prod(first.space.counts.tolist())
        elif not LowerBound.would_take_tree(first):
            return None
        allowed = min(PARAMETERS.exhaustive_seconds, deadline.seconds_left())
        is_in_time = most_steps and offers.count(most_steps) * seconds_each <= allowed
        return most_steps if is_in_time and not self._studies.settings.max_evaluations else None

    def _try_every_plant(self, most_steps: int, deadline: Deadline) -> None:
        """The cheapest first, until the plant alone leaves no room to gain."""
        plants = sorted(self._studies.offers.every_plant(most_steps), key=cost_of)
        for first in range(0, len(plants), PARAMETERS.batch):
            deadline.check()
            batch = plants[first : first + PARAMETERS.batch]
            if self._least_cost(batch[0]) >= self._to_beat:
                break
            self._take(
                [LookOrder(plant, self.best.design, False, self._to_beat) for plant in batch], deadline
            )
        self.has_tried_all = True


def _penalised_cost(look: Look, best: Look) -> float:
    if not look.violation:
        return look.cost
    return look.cost + best.cost * (PARAMETERS.for_failing + PARAMETERS.per_violation * look.violation)


def _shape(plant: Plant) -> frozenset[object]:
    return frozenset(item.site if isinstance(item, ValveItem) else item for item in plant)
