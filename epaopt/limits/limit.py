"""What all kinds of limit have in common.

A limit bounds one of EPANET's readings at some nodes or links. The margin at each is
(reading - bound) * side / serious. It is negative where the limit is broken, and at -1 the shortfall is
a serious one, so that limits of unlike kinds can be added up.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits.by_size import SizeBands
from epaopt.network.codes import Link, Node
from epaopt.network.model import Network
from epaopt.network.units import Quantity, short

# The sides of a limit: the sign that makes a reading's excess over its bound a margin.
AT_LEAST = 1
AT_MOST = -1
_NO_GAP = 1e-9  # a value this near its bound is said to be just at it


class Duty(NamedTuple):
    """The flows at which a new pump may run."""

    least: float
    """On average, like the next."""
    most: float
    last_flow: float
    """At any step."""


@dataclass(frozen=True)
class CaseContext:
    """One load case, as the limits see it."""

    network: Network
    stated: dict[str, Floats]  # by key, the sidecar's value at each node or link; NaN where it gives none
    size_bands: tuple[SizeBands, ...]  # each list of limits by size, once for each key that has it
    bands_at: dict[str, Ints]  # by key that goes by size: at each link, its place among those, or -1
    draws_water: Bools  # by node
    gives_water: Bools  # by node: it has a fixed inflow
    may_be_cut_off: Bools  # by node
    is_base: bool
    is_closure: bool  # it has a run for each pipe closed in turn
    duration: int  # 0 for a snapshot
    initial_level: Floats  # by tank
    must_refill: bool  # every tank must end no lower than it started
    has_file: bool  # there is a design in the file to compare with
    lift_in_file: Floats  # by pump, the most in the base case; NaN if it is not known
    needs_full_demand: bool  # where demand depends on pressure, all of it must be met
    prices_energy: bool  # the cost of pumping is part of the objective
    duties: dict[int, Duty]  # by link, for each new pump
    is_new_tank: Bools  # by node, like the next
    is_left_out: Bools
    floors: Floats | None = None  # by node, the pressure below which a need fails though no minimum is set

    @property
    def is_snapshot(self) -> bool:
        return not self.duration

    def at_new_pumps(self, values: list[float]) -> Floats:
        """By link, from a value for each of `duties`; NaN elsewhere."""
        by_link = np.full(len(self.network.link_ids), np.nan)
        by_link[list(self.duties)] = values
        return by_link


class Limit:
    """One kind of limit: what it reads, where it is bounded, and how a violation is put in words.

    A subclass sets the class variables and overrides what differs. The docstring of one that is a key is its
    help in the sidecar's schema.
    """

    name: ClassVar[str]  # in result.json, and in the sidecar if it is a key
    is_key: ClassVar[bool] = False
    safeguard: ClassVar[str] = ""  # the rule in a few words, if `safeguards: false` lifts it
    reads: ClassVar[Node | Link]  # the property that EPANET is asked for
    side: ClassVar[int]  # AT_LEAST or AT_MOST
    quantity: ClassVar[Quantity]
    serious: ClassVar[tuple[float, str]]  # the shortfall that makes a margin of -1, with its unit
    noise: ClassVar[tuple[float, str]]  # what two runs of much the same network may differ by
    words: ClassVar[str]  # "Node 7 has ... 30 m"
    bound_name: ClassVar[str] = ""  # by default, minimum or maximum
    can_be_negative: ClassVar[bool] = True  # in the sidecar, like the next
    can_be_zero: ClassVar[bool] = True
    can_go_by_size: ClassVar[bool] = False  # the sidecar may give it for each band of pipe sizes
    is_gradual: ClassVar[bool] = True  # it can be nearly broken, and so can be said to bind
    wider_pipes_help: ClassVar[bool] = True
    only_at_the_end: ClassVar[bool] = False  # it is judged once for a run, and not at each step
    spans_the_run: ClassVar[bool] = False  # it has an `over_the_run`
    looks_at_widest: ClassVar[bool] = False  # it has a `beside_widest`
    is_implied: ClassVar[bool] = False  # what it finds is reported under another name
    guards_energy: ClassVar[bool] = False  # a safeguard that always holds where pumping is priced
    follows_design: ClassVar[bool] = False  # its bound is set by what is laid, so nothing waives it

    @property
    def on_links(self) -> bool:
        return isinstance(self.reads, Link)

    @property
    def is_stated(self) -> bool:
        """Whether it is the user's own, so that a design which misses it does not meet every limit."""
        return not (self.safeguard or self.is_implied)

    @property
    def lifted(self) -> float:
        """A bound that no reading breaks."""
        return -self.side * np.inf

    def bounds(self, setting: CaseContext) -> Floats:
        """By node or link, the bound on the reading; NaN where there is none."""
        network = setting.network
        return np.where(
            network.is_pipe if self.on_links else network.is_junction, setting.stated[self.name], np.nan
        )

    def bound_per_unit(self, network: Network, elements: Ints) -> Floats | float:
        """The bound on the reading that one unit of the sidecar's value makes."""
        return 1.0

    def over_the_run(self, network: Network, elements: Ints, readings: Floats, shares: Floats) -> Floats:
        """The values that are bounded, by step and element, if they are not each step's own reading.

        `shares` is the share of the run that each step stands for.
        """
        return readings

    def beside_widest(self, network: Network, bounds: Floats, with_widest: Floats) -> Floats:
        """A safeguard's bounds where there is no file, given what the widest pipes read."""
        return bounds

    def beside_file(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        """A safeguard's bounds, given what the file's design reads. Both have a row for each step."""
        return bounds

    def no_worse(self, network: Network, bounds: Floats, in_file: Floats) -> Floats:
        """The bounds, but the file's own reading at each place and step where that breaks them."""
        noise = self.in_units(network, self.noise)
        return np.where((in_file - bounds) * self.side < 0, in_file - self.side * noise, bounds)

    def gain(self, network: Network, elements: Ints, bounds: Floats) -> Floats | float:
        """The margin that one unit of the reading makes."""
        return self.side / self.in_units(network, self.serious)

    def in_units(self, network: Network, amount: tuple[float, str]) -> float:
        """An amount with its unit, such as `serious` or `noise`, in the unit of the readings."""
        return network.units.of(*amount, self.quantity)

    def shown(self, network: Network, element: int, reading: float) -> float:
        """A reading or a bound as the user knows it."""
        return reading

    def noun(self, network: Network, element: int) -> str:
        return "Pipe" if self.on_links else "Node"

    def place(self, network: Network, element: int) -> str:
        names = network.link_ids if self.on_links else network.node_ids
        return f"{self.noun(network, element)} {names[element]}"

    def describe(
        self, network: Network, element: int, value: float, bound: float, bound_name: str = ""
    ) -> str:
        """A shown value beside its bound, as a sentence with no full stop."""
        unit = network.units.name(self.quantity)
        side = "above" if value > bound else "below"
        bound_name = bound_name or self.bound_name or ("minimum" if self.side == AT_LEAST else "maximum")
        gap = "just at" if abs(value - bound) < _NO_GAP else f"{short(abs(value - bound), 3)} {unit} {side}"
        return (
            f"{self.place(network, element)} has {self.words} {short(value)} {unit}, "
            f"{gap} the {bound_name} ({short(bound)} {unit})"
        )

    def remedy(self, network: Network, value: float) -> str:
        """The change to the sidecar that would let this shown value pass."""
        if self.safeguard:
            no_energy = " and leave out `energy`" if self.guards_energy else ""
            return f"write `safeguards: false`{no_energy}, if you can accept what they guard against"
        step = 10 ** (np.floor(np.log10(abs(value) or 1)) - 2)
        passing = short(self.side * np.floor(self.side * value / step) * step)
        verb = "lower" if self.side == AT_LEAST else "raise"
        return f"{verb} {self.name} to {passing} {network.units.name(self.quantity)}"


class PressureLimit(Limit):
    """A limit on the pressure at junctions."""

    reads = Node.PRESSURE
    quantity = Quantity.PRESSURE
    serious = 10, "m"
    noise = 0.5e-3, "m"
    words = "a pressure of"
