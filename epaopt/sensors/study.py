"""A sensor task's settings, beside the network that they apply to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.errors import InputError, some
from epaopt.network.model import Network
from epaopt.sensors.graph import Graph, graph_of
from epaopt.sensors.placement.rules import Rules
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sensors import Sensors


@dataclass(frozen=True)
class Study:
    network: Network
    original: Network  # the sidecar's links count in this one; sizing may have added pipes since
    sidecar: Sidecar

    @property
    def settings(self) -> Sensors:
        assert self.sidecar.sensors
        return self.sidecar.sensors

    @property
    def on_links(self) -> bool:
        return self.settings.model == "exposure"

    @property
    def site_ids(self) -> list[str]:
        return self.network.link_ids if self.on_links else self.network.node_ids

    @property
    def site_index(self) -> dict[str, int]:
        return self.network.link_index if self.on_links else self.network.node_index

    @cached_property
    def graph(self) -> Graph:
        return graph_of(self.network)

    def mistake(self, cause: str, *keys: str) -> InputError:
        return self.sidecar.mistake(cause, "sensors", *keys)

    def sites(self, named: list[int]) -> Ints:
        """Sites that the sidecar names, in the order in which it names them."""
        ids = self.original.link_ids if self.on_links else self.original.node_ids
        return np.array([self.site_index[ids[site]] for site in named], dtype=np.int64)

    def adjacent_sites(self, site: int) -> Ints:
        graph = self.graph
        if not self.on_links:
            return graph.other[graph.first[site] : graph.first[site + 1]]
        return np.concatenate(
            [graph.link[graph.first[end] : graph.first[end + 1]] for end in self.network.ends[site]]
        )

    @cached_property
    def costs(self) -> Floats:
        costs = np.full(len(self.site_ids), self.settings.sensor_cost)
        costs[self.sites(list(self.settings.costs))] = list(self.settings.costs.values())
        return costs

    def rules(self) -> Rules:
        settings = self.settings
        fixed, forbidden = np.sort(self.sites(settings.fixed)), self.sites(settings.forbidden)
        if both := [self.site_ids[site] for site in np.intersect1d(fixed, forbidden)]:
            raise self.mistake(f"{some(both)} is both fixed and forbidden", "forbidden")
        named = (
            np.arange(len(self.site_ids)) if settings.candidates is None else self.sites(settings.candidates)
        )
        rules = Rules(
            np.setdiff1d(named, np.r_[fixed, forbidden]), fixed, self.costs, settings.count, settings.budget
        )
        if settings.count is not None and settings.count < len(fixed):
            raise self.mistake(
                f"the count includes the fixed sensors, and there are {len(fixed)} of those", "count"
            )
        if rules.fills_count and (sites := len(rules.free) + len(fixed)) < (settings.count or 0):
            raise self.mistake(f"there are only {sites:,} sites that a sensor may go to", "count")
        if rules.spare_money(fixed) < 0:
            raise self.mistake(f"the fixed sensors alone cost {rules.cost[fixed].sum():,.10g}", "budget")
        return rules
