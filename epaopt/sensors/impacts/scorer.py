"""Scores from impact tables, for sensors that never fail."""

from collections.abc import Mapping, Sequence

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.compiling import unless_tiny
from epaopt.results import Estimate
from epaopt.sensors.impacts.interchange import Outcomes, certain_outcomes, swapped_excess, totals
from epaopt.sensors.impacts.table import ImpactTable, least
from epaopt.sensors.placement.scorer import Scorer
from epaopt.sidecar.sensors import MEAN, WORST

_MEAN_OF = "mean "  # before a name, asks for its mean whatever the statistic is
_RESAMPLES = 400  # of the bootstrap
# A scan tries several thresholds for a tail. They are the layout's own impacts, worst first:
_TAIL_STEPS = (0.5, 1, 1.5, 2.5, 5)  # at these multiples of the tail's weight,
_WORST_RANKS = (0, 1, 3, 8, 24, 80)  # or for the worst case, at these ranks


class ImpactScorer(Scorer):
    """A statistic of the events' impacts, each taken at the first sensor to detect it.

    `tables` has a table for each score, and `weights` the events' probabilities. `tail` is the share of the
    events, worst first, whose mean is taken: MEAN, WORST, or between them the conditional value at risk. With
    `exclude`, missed events are left out. `detected_name` names one more score, the weight of the detected
    events.
    """

    sensors_per_scan = 64

    def __init__(
        self,
        tables: Mapping[str, ImpactTable],
        weights: Floats,
        sources: Ints,
        tail: float = MEAN,
        exclude: bool = False,
        detected_name: str = "likelihood",
    ) -> None:
        self.tables = {**tables, detected_name: next(iter(tables.values())).hit_or_miss()}
        self.names = list(self.tables)
        self.weights = weights
        self.detected_name = detected_name
        self.sources = sources  # the nodes of each event, filled up with -1
        self._tail = tail
        self._exclude = exclude

    def tail(self, name: str) -> float:
        """The share of the events, worst first, of which this score is the mean."""
        return MEAN if name == self.detected_name or name.startswith(_MEAN_OF) else self._tail

    def excludes(self, name: str) -> bool:
        """Whether missed events are left out of this score."""
        return self._exclude and name != self.detected_name

    def is_linear(self, name: str) -> bool:
        """Whether a mixed-integer program can hold it, which a tail of only the detected events is not."""
        return self.tail(name) == MEAN or not self.excludes(name)

    def missed(self, layout: Ints) -> Floats:
        """By event, the chance that no sensor detects it."""
        return 1 - self._outcomes(self.detected_name, layout).chance

    def score(self, names: Sequence[str], layout: Ints) -> Floats:
        return np.array([self._statistic(name, self._outcomes(name, layout), self.weights) for name in names])

    def score_swaps(self, names: Sequence[str], layout: Ints, leaving: Ints, sites: Ints) -> Floats:
        def excess(name: str, weights: Floats, threshold: float) -> Floats:
            return self._swapped_excess(name, weights, threshold, layout, leaving, sites)

        values = np.empty((len(names), len(leaving), len(sites)))
        if self._exclude or self.detected_name in names:
            detected = 1 - excess(self.detected_name, self.weights, 0.0)
        for value, name in zip(values, names, strict=True):
            counted = np.where(detected > 1e-11, detected, np.nan) if self.excludes(name) else 1.0
            tail = self.tail(name)
            if name == self.detected_name:
                value[:] = detected
            elif tail == MEAN:
                value[:] = excess(name, self.weights, 0.0) / counted
            else:  # any threshold gives an upper bound on a tail, and the right one gives its value
                if tail == WORST:
                    weights = (self.weights > 0).astype(float)
                    counted = counted / counted  # 1, or NaN where nothing is detected
                else:
                    weights = self.weights / tail
                thresholds = self._thresholds(name, layout)
                bounds = [threshold + excess(name, weights, threshold) / counted for threshold in thresholds]
                value[:] = np.min(bounds, axis=0)
        return np.moveaxis(values, 0, -1)

    def scan_seconds(self, names: Sequence[str]) -> float:
        table = self.tables[self.detected_name]
        passes = sum(1 if self.tail(name) == MEAN else len(_WORST_RANKS) + 2 for name in names)
        if self._exclude:
            passes += 1
        seconds_per_pass = 2.5e-9 * len(table.event) + 2e-8 * len(table.missed) + 2e-7 * len(table.first)
        return 3e-4 + passes * seconds_per_pass

    def describe(self, layout: Ints) -> list[tuple[float, Ints]]:
        """For each sensor, the weight of the events that it detects first, and the sources of all it sees."""
        table = self._first_detections()
        best = least(table, layout)
        parts = [table.only(np.array([site])) for site in layout]
        firsts = [part.event[part.impacts == best[part.event]] for part in parts]
        ties = np.bincount(np.concatenate([table.event[:0], *firsts]), minlength=len(best))
        return [
            (float((self.weights[first] / ties[first]).sum()), np.setdiff1d(self.sources[part.event], -1))
            for part, first in zip(parts, firsts, strict=True)
        ]

    def scans_exactly(self, names: Sequence[str]) -> bool:
        return all(self.tail(name) == MEAN for name in names)

    def is_submodular(self, name: str) -> bool:
        return self.tail(name) == MEAN and not self.excludes(name)

    def tie_breaker(self, name: str) -> str | None:
        return None if self.tail(name) == MEAN else _MEAN_OF + name

    def estimates(self, layout: Ints, rng: np.random.Generator) -> dict[str, Estimate]:
        """Bootstrap intervals. A sample says nothing of a worst event outside it, so that has none."""
        count = len(self.weights)
        found = {}
        resamples = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES) * self.weights
        resamples = resamples[resamples.any(axis=1)]
        for name in self.names:
            if self.tail(name) == WORST:
                continue
            best = self._outcomes(name, layout)
            value = self._statistic(name, best, self.weights)
            if np.isfinite(value):
                values = [self._statistic(name, best, weights / weights.sum()) for weights in resamples]
                low, high = np.nanquantile(values, [0.025, 0.975]).tolist()
                found[name] = Estimate(value=value, low=low, high=high)
        return found

    def _table(self, name: str) -> ImpactTable:
        return self.tables[name.removeprefix(_MEAN_OF)]

    def _outcomes(self, name: str, layout: Ints) -> Outcomes:
        return certain_outcomes(self._table(name), layout)

    def _first_detections(self) -> ImpactTable:
        """The table that decides which sensor is the first to detect an event."""
        return self.tables.get("detection_time", self.tables[self.names[0]])

    def _swapped_excess(
        self, name: str, weights: Floats, threshold: float, layout: Ints, leaving: Ints, sites: Ints
    ) -> Floats:
        """The weighted sum of the impacts above a threshold after each swap, by leaving sensor and site."""
        charged = not self.excludes(name)
        table = self._table(name)
        return unless_tiny(swapped_excess, len(table.event))(
            table, weights, charged, threshold, layout, leaving, sites
        )

    def _statistic(self, name: str, best: Outcomes, weights: Floats) -> float:
        """One score, from the events' outcomes."""
        of_detected, of_missed, detected = totals(self._table(name), weights, best)
        if name == self.detected_name:
            return 1 - of_missed if detected > 0.5 else detected  # so that all and none are exact
        if self.excludes(name) and not detected:
            return np.nan
        tail = self.tail(name)
        if tail == MEAN:
            return of_detected / detected if self.excludes(name) else of_detected + of_missed
        impacts, weights = self._distribution(name, best, weights)
        if tail == WORST:
            return float(impacts.max())
        order = np.argsort(-impacts)
        within = np.diff(np.minimum(np.cumsum(weights[order]), tail), prepend=0)
        return float((within * impacts[order]).sum() / tail)

    def _distribution(self, name: str, best: Outcomes, weights: Floats) -> tuple[Floats, Floats]:
        """The impacts of the events that count towards a score, and their weights, which add up to 1."""
        if self.excludes(name):
            impacts = best.impact / np.maximum(best.chance, 1e-300)
            weights = weights * best.chance
        else:
            impacts = best.impact + (1 - best.chance) * self._table(name).missed
        return impacts[weights > 0], weights[weights > 0] / weights.sum()

    def _thresholds(self, name: str, layout: Ints) -> list[float]:
        """The thresholds that a scan tries for a tail, around the one that is right for this layout."""
        impacts, weights = self._distribution(name, self._outcomes(name, layout), self.weights)
        order = np.argsort(-impacts)
        tail = self.tail(name)
        if tail == WORST:
            ranks = np.array(_WORST_RANKS)
        else:
            ranks = np.searchsorted(np.cumsum(weights[order]), tail * np.array(_TAIL_STEPS))
        return list(np.unique(np.r_[impacts[order], 0.0][np.minimum(ranks, len(order))]).tolist())
