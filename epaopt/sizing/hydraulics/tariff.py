"""What a day's pumping costs, reckoned as in EPANET's own energy report."""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.network.codes import Link, Option, Time
from epaopt.network.model import Network
from epaopt.sidecar.energy import Energy


class Bill(NamedTuple):
    """For a day."""

    energy: Floats  # kWh, by pump
    cost: Floats  # by pump
    demand_charge: float

    @property
    def total(self) -> float:
        return float(self.cost.sum() + self.demand_charge)


class Tariff:
    """The sidecar's one price, or else the model's own."""

    def __init__(self, network: Network, energy: Energy | None) -> None:
        pumps = network.pumps
        with network.open() as project:
            patterns, self._start = project.patterns(), project.time(Time.PATTERN_START)
            price, pattern = (
                project.values(Link.ENERGY_PRICE, pumps),
                project.values(Link.PRICE_PATTERN, pumps),
            )
            price[price <= 0], pattern[pattern <= 0] = map(
                project.option, (Option.ENERGY_PRICE, Option.PRICE_PATTERN)
            )
            self._per_peak = project.option(Option.DEMAND_CHARGE)
        self._prices = [own * patterns[int(index)] for own, index in zip(price, pattern, strict=True)]
        if energy and energy.price != "model":
            self._prices, self._per_peak = [np.array([energy.price])] * len(pumps), 0.0
        self._period, self._duration = network.pattern_step, network.duration
        self.snapshot_hours = energy.hours / 3600 if energy and energy.hours else 24.0
        self.days = energy.days if energy and len(pumps) else 0.0  # of pumping, that the objective counts
        self.has_prices = bool(self._per_peak or any(each.any() for each in self._prices))
        self.lacks_prices = bool(energy and energy.price == "model" and len(pumps) and not self.has_prices)

    def hours(self, times: Ints) -> Floats:
        """The part of a day that each step stands for."""
        if not times[-1]:
            return np.array([self.snapshot_hours])
        return np.asarray(np.diff(times, append=times[-1]) * 24 / min(times[-1], self._duration))

    def prices(self, times: Ints) -> Floats:
        """Of a kWh, by step and pump."""
        periods = (times + self._start) // self._period
        return np.array([each[periods % len(each)] for each in self._prices]).reshape(-1, len(times)).T

    def demand_charges(self, times: Ints, power: Floats) -> Floats:
        """By step, for each kW. It falls on the step of most power."""
        charges = np.zeros(len(times))
        charges[(power.sum(axis=1) * (self.hours(times) > 0)).argmax()] = self._per_peak
        return charges

    def bill(self, times: Ints, power: Floats) -> Bill:
        """`power` is in kW, by step and pump."""
        energy = self.hours(times)[:, None] * power
        charge = float(self.demand_charges(times, power) @ power.sum(axis=1))
        return Bill(energy.sum(axis=0), (energy * self.prices(times)).sum(axis=0), charge)
