"""The design space: the decisions of every kind, joined into one list.

A *design* is an array with an option for each decision. The pipes' decisions come first, so the tables of
`PipeSizes` can be indexed with any design.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.network.model import Network
from epaopt.network.patch import Patch
from epaopt.network.simulation import Simulation
from epaopt.results import Design, PlantResult, Split
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions import DECISION_KINDS
from epaopt.sizing.decisions.kind import DecisionContext, DecisionKind, Effect
from epaopt.sizing.decisions.pipe_sizes import PipeSizes, PipeWorks
from epaopt.sizing.decisions.plant.scheme import Scheme
from epaopt.sizing.decisions.sites import SiteCharges


def money(amount: Any) -> float:
    """A sum without the noise of adding it up."""
    return round(float(amount), 6)


@dataclass(frozen=True)
class Works:
    """All that is done in a design, or in the file as it stands: by kind, and by link or node."""

    by_kind: dict[DecisionKind[Any], dict[int, Any]]
    site_charges: float = 0.0
    plant: Sequence[PlantResult] = ()
    splits: Sequence[Split] = ()

    @property
    def pipes(self) -> PipeWorks:
        return next(iter(self.by_kind.values()))

    @property
    def cost(self) -> float:
        costs = (work.cost for works in self.by_kind.values() for work in works.values())
        return money(math.fsum(costs) + self.site_charges + sum(row.cost for row in self.plant))

    def describe(self) -> dict[str, Any]:
        """The fields of `results.Design` that say what is built and what it costs."""
        fields: dict[str, Any] = {"cost": self.cost, "plant": [*self.plant], "splits": [*self.splits]}
        for kind, works in self.by_kind.items():
            fields |= kind.describe(works)
        return fields


class DesignSpace:
    """Every design that a sidecar allows for one scheme. It is only read, so workers can share it.

    `counts`, `costs` and `do_nothing` are as in `DecisionKind`. `standby` are the new pipes that keep their
    size. The plant costs the same in every design, and only `works` counts it.
    """

    def __init__(self, scheme: Scheme, sidecar: Sidecar, settings: Sizing, standby: list[int]) -> None:
        original = scheme.network
        self.scheme = scheme
        in_use = [kind for kind in DECISION_KINDS if kind.is_asked_for(settings)]
        self.original = original
        self.network = original
        self.effects = Effect.NONE
        for kind in in_use:
            self.network = kind.add_candidates(self.network, settings)
            self.effects |= kind.effects
        context = DecisionContext(
            original, self.network, sidecar, settings, self.effects, standby, scheme.is_chosen
        )
        self.kinds = [kind(context) for kind in in_use]
        assert isinstance(self.kinds[0], PipeSizes)
        self.pipe_sizes = self.kinds[0]

        self.sites = SiteCharges(self.pipe_sizes, scheme.site_ends(self.network), settings.site_cost)
        edges = accumulate(map(len, self.kinds), initial=0)
        self._parts = {kind: slice(*ends) for kind, ends in zip(self.kinds, pairwise(edges), strict=True)}
        self.counts: Ints = np.concatenate([kind.counts for kind in self.kinds])
        self.do_nothing: Ints = np.concatenate([kind.do_nothing for kind in self.kinds])
        self.costs: Floats = np.vstack(
            [_padded(kind.costs, self.counts.max(initial=1)) for kind in self.kinds]
        )

    def __len__(self) -> int:
        return len(self.counts)

    def is_modelled_by(self, effects: Effect) -> bool:
        """Whether a solver or bound that models these effects models all that a design can change."""
        return self.effects in effects

    def cost(self, designs: Ints) -> Floats:
        """The cost of the works and the sites of each design in a table of them, or of one."""
        of_works = np.asarray(self.costs[np.arange(len(self)), designs].sum(axis=-1))
        return of_works + self.sites.of(designs) if self.sites else of_works

    def costs_near(self, design: Ints, decisions: Ints) -> Floats:
        """`costs`, with what each option of these decisions would add to this design's charges for sites."""
        if not self.sites.differ_by_design:
            return self.costs
        on_pipes = np.unique(decisions[decisions < len(self.pipe_sizes)])
        added = self.sites.added_by(design, on_pipes)
        costs = self.costs.copy()
        costs[on_pipes] += _padded(added, costs.shape[1])
        return costs

    @property
    def least_cost(self) -> float:
        """The cost of the cheapest option of every decision, with an allowance for rounding."""
        return float(self.costs.min(axis=1).sum() + self.sites.least) * (1 + 1e-12)

    def safest(self) -> Ints:
        """The design that is likeliest to meet the limits. It is not sure to."""
        return np.concatenate([kind.safest() for kind in self.kinds])

    def nearest_to_file(self) -> Ints:
        return np.concatenate([kind.nearest_to_file() for kind in self.kinds])

    def with_pipes(self, design: Ints, pipe_options: Ints) -> Ints:
        """A copy of the design with other options for the pipes."""
        return np.concatenate([pipe_options, design[len(self.pipe_sizes) :]])

    def without_works(self, design: Ints) -> Ints:
        """The design with nothing done but what has to be built."""
        return np.where(self.do_nothing >= 0, self.do_nothing, design)

    def optional_works_in(self, design: Ints) -> Ints:
        """The decisions on which a design does work, though it could have done none."""
        return np.flatnonzero((self.do_nothing >= 0) & (design != self.do_nothing))

    def apply(self, design: Ints, simulation: Simulation) -> None:
        """Set the design in an open simulation of `network`."""
        for kind, part in self._parts.items():
            kind.apply(design[part], simulation)

    def written(self, design: Ints) -> Network:
        """The scheme's file with the design written into it."""
        patch = Patch(self.original.text)
        for kind, part in self._parts.items():
            kind.patch(design[part], patch)
        bores = self.pipe_sizes.pipes(design).diameter
        self.scheme.size_valves(patch, dict(zip(self.network.link_ids, bores.tolist(), strict=True)))
        return self.original.edited(patch.to_bytes())

    def works(self, design: Ints) -> Works:
        works = self._charged({kind: kind.works(design[part]) for kind, part in self._parts.items()})
        return replace(works, plant=self.scheme.rows, splits=self.scheme.splits)

    def works_in_file(self) -> Works | None:
        """The file as it stands, priced as if it were built new. None if it holds no design."""
        by_kind = {}
        for kind in self.kinds:
            works = kind.works_in_file()
            if works is None:
                return None
            by_kind[kind] = works
        return self._charged(by_kind)

    def restore(self, saved: Design) -> Ints | None:
        """The design that a saved one stands for. None if its options are no longer on offer."""
        parts = []
        for kind in self.kinds:
            options = kind.restore(saved)
            if options is None:
                return None
            parts.append(options)
        return np.concatenate(parts)

    def _charged(self, by_kind: dict[DecisionKind[Any], dict[int, Any]]) -> Works:
        sites = self.sites.sites_of(by_kind[self.pipe_sizes]) if self.sites else []
        return Works(by_kind, self.sites.each * len(sites))


def _padded(costs: Floats, width: int) -> Floats:
    """The table with its last column repeated up to this width."""
    return costs[:, np.minimum(np.arange(width), costs.shape[1] - 1)]
