"""The constraints that need no hydraulics: taper, the number of sizes, and a cap on the cost of the works."""

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits.by_size import SAME_SIZE
from epaopt.network.branches import feeders
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions.space import DesignSpace
from epaopt.sizing.decisions.taper import NOT_NEW, FeederForest, is_larger
from epaopt.task.objectives import SLACK

_VIOLATION_PER_PIPE = 0.1  # for each pipe that breaks a rule
_SERIOUS_EXCESS = 0.1  # the share above a cap on cost that counts as a margin of -1


class Rules:
    """A study's rules. It is false if there is none that a design could break."""

    nominal: Floats
    """By link and option, the nominal size; NaN where no new pipe is laid."""
    bores: Floats
    """The distinct inner diameters of new pipes, in rising order."""
    bore: Ints
    """By link and option, its place among `bores`; -1 where no new pipe is laid."""
    max_sizes: int | None
    """None if the catalogue has no more bores than the sidecar allows."""
    tapers: Ints
    """Rows of a feeder and a pipe that may be no larger, along the branches."""
    forest: FeederForest | None
    """With `taper: everywhere`, what finds more such rows for a design."""
    taper_sizes: Floats
    """By link and option, the size that taper goes by: see taper.py."""
    cost_cap: float | None
    """Less the plant. Only if pumping counts too, or else the cheapest design is within any cap."""

    def __init__(self, space: DesignSpace, settings: Sizing) -> None:
        self._space = space
        pipe_sizes = self._pipe_sizes = space.pipe_sizes
        self._links = np.flatnonzero(pipe_sizes.decision_of >= 0)
        self._decisions = pipe_sizes.decision_of[self._links]

        self.nominal = np.full(pipe_sizes.diameters.shape, np.nan)
        if settings.taper or settings.max_sizes:
            is_offered = pipe_sizes.is_new & pipe_sizes.is_option[pipe_sizes.decision_of]
            self.nominal[is_offered] = pipe_sizes.nominals[is_offered]
        is_new = ~np.isnan(self.nominal)

        diameters = np.unique(pipe_sizes.diameters[is_new])
        self.bores = diameters[np.diff(diameters, prepend=0) > SAME_SIZE * diameters]
        self.bore = np.where(is_new, np.searchsorted(self.bores, pipe_sizes.diameters, side="right") - 1, -1)
        self.stated_max_sizes = settings.max_sizes
        self.max_sizes = None
        if settings.max_sizes and settings.max_sizes < len(self.bores):
            self.max_sizes = settings.max_sizes

        self.tapers = np.zeros((0, 2), dtype=np.int64)
        if settings.taper:
            feeder = feeders(space.original)
            fed = np.flatnonzero(feeder >= 0)
            pairs = np.column_stack([feeder[fed], fed])
            may_be_new = np.asarray(is_new.any(axis=1))
            self.tapers = pairs[may_be_new[pairs].all(axis=1)]

        self.forest = FeederForest(space.network) if settings.taper == "everywhere" else None
        is_left_out = (pipe_sizes.diameters == 0) & space.network.is_pipe[:, None]
        self.taper_sizes = np.where(pipe_sizes.is_new | is_left_out, pipe_sizes.nominals, NOT_NEW)

        self.cost_cap = None
        if settings.energy and len(space.network.pumps) and "cost" in settings.require:
            self.cost_cap = settings.require["cost"] - space.scheme.cost

    def __bool__(self) -> bool:
        return bool(self.max_sizes or len(self.tapers) or self.forest) or self.cost_cap is not None

    @property
    def margin_per_cost(self) -> float:
        """What a unit of money adds to the margin under the cap."""
        return 1 / (_SERIOUS_EXCESS * max(self.cost_cap or 0.0, 1.0))

    def cost_margin(self, cost: Floats | float) -> Floats:
        """How far works of this cost are within their cap."""
        cap = np.inf if self.cost_cap is None else self.cost_cap * (1 + SLACK)
        return np.asarray((cap - cost) * self.margin_per_cost)

    def violations(self, designs: Ints) -> Floats:
        """By design, how far it breaks the rules. With too many sizes, the pipes of the rarest count."""
        if not self:
            return np.zeros(len(designs))
        pipes_at_fault = np.array([len(self.breaks_taper(design)) for design in designs], dtype=np.int64)
        if self.max_sizes:
            pipes_at_fault += np.sort(self.uses(designs))[:, : -self.max_sizes].sum(axis=1)
        over_the_cap = -np.minimum(self.cost_margin(self._space.cost(designs)), 0)
        return np.asarray(_VIOLATION_PER_PIPE * pipes_at_fault + over_the_cap)

    def taper_pairs(self, sizes: Floats, preference: Floats | None = None) -> Ints:
        """Rows of a feeder and a pipe that may be no larger. `sizes` are by link, from `taper_sizes`."""
        pairs = self.tapers[sizes[self.tapers[:, 0]] > 0]
        if self.forest is None:
            return np.asarray(pairs)
        return np.unique(np.vstack([pairs, self.forest.pairs(sizes, preference)]), axis=0)

    def sizes_in(self, design: Ints) -> Floats:
        return np.asarray(self.taper_sizes[self._pipe_sizes.cells_of(design)])

    def breaks_taper(self, design: Ints) -> Ints:
        """The rows of a feeder and a pipe that is larger."""
        return self.larger_than_feeders(self.sizes_in(design))

    def larger_than_feeders(self, sizes: Floats) -> Ints:
        pairs = self.taper_pairs(sizes)
        return np.asarray(pairs[is_larger(sizes[pairs[:, 1]], sizes[pairs[:, 0]])])

    def uses(self, designs: Ints) -> Ints:
        """By design and each of `bores`, the number of new pipes."""
        bore = self.bore[self._links, designs[:, self._decisions]]
        return np.array([np.bincount(row + 1, minlength=len(self.bores) + 1)[1:] for row in bore])

    def options_within(self, bores: Bools) -> Bools:
        """By decision on pipes, the options that need no other bores than those marked."""
        allowed = self._pipe_sizes.is_option.copy()
        bores_or_none = np.append(bores, True)
        np.logical_and.at(allowed, self._decisions, bores_or_none[self.bore[self._links]])
        return allowed

    def options_bearing(self, pressure: Floats) -> Bools:
        """By decision on pipes, the options whose class bears these pressures by node; or else the best."""
        pipe_sizes = self._pipe_sizes
        network = pipe_sizes.network
        at_junctions = np.nan_to_num(pressure * network.is_junction)
        in_pipes = at_junctions[network.ends[self._links]].max(axis=1)
        excess = np.zeros(pipe_sizes.costs.shape)
        np.maximum.at(excess, self._decisions, in_pipes[:, None] - pipe_sizes.ratings[self._links])
        return np.asarray(pipe_sizes.is_option & (excess <= excess.min(axis=1, keepdims=True) + 1e-9))

    def repaired(self, design: Ints, allowed: Bools | None = None) -> Ints:
        """The design with its rarest sizes given up for wider ones, and then feeders widened to taper.

        `allowed` are the options that the pipes may take; by default, all.
        """
        if allowed is None:
            allowed = self._pipe_sizes.is_option
        if self.max_sizes:
            allowed = allowed & self.options_within(self._commonest_bores(design))
        design = self._space.with_pipes(design, _nearest_allowed(design[: len(allowed)], allowed))
        while self._widen_feeders(design, allowed):
            pass
        return design

    def _commonest_bores(self, design: Ints) -> Bools:
        """As many as max_sizes allows. The widest in use is among them, since none could stand in for it."""
        uses = self.uses(design[None])[0].astype(float)
        uses[np.flatnonzero(uses)[-1:]] = np.inf
        return np.isin(np.arange(len(uses)), np.argsort(-uses, kind="stable")[: self.max_sizes])

    def _widen_feeders(self, design: Ints, allowed: Bools) -> bool:
        """Give each feeder that is too small its cheapest option that is not. Says if any was changed."""
        decision_of = self._pipe_sizes.decision_of
        before = design.copy()
        for feeder, pipe in self.breaks_taper(design).tolist():
            decision = decision_of[feeder]
            option = design[decision_of[pipe]]
            least = self.taper_sizes[pipe, option] * (1 - SAME_SIZE)
            large_enough = allowed[decision] & (self.nominal[feeder] >= least)
            if large_enough.any() and self.taper_sizes[feeder, design[decision]] < least < NOT_NEW / 2:
                design[decision] = np.where(large_enough, self._pipe_sizes.costs[decision], np.inf).argmin()
        return bool((design != before).any())


def _nearest_allowed(options: Ints, allowed: Bools) -> Ints:
    """Each option if it is allowed, or the next wider one that is, or else the widest that is."""
    distance = np.arange(allowed.shape[1]) - options[:, None]
    distance = np.where(distance < 0, allowed.shape[1] - distance, distance)
    nearest = np.where(allowed, distance, np.inf).argmin(axis=1)
    return np.where(allowed.any(axis=1), nearest, options)
