"""What every kind of decision provides, such as the size of a pipe or the setting of a valve.

A *decision* is one thing to be chosen, and an *option* is one of the values that it may take, counted from 0.
docs/architecture.md has the recipe for a new kind.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from epaopt.compute.arrays import Floats, Ints
from epaopt.network.model import Network
from epaopt.network.patch import Patch
from epaopt.network.simulation import Simulation
from epaopt.results import Design
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing


class Effect(Flag):
    """What a decision can change in a network. A solver or a bound declines any that it does not model."""

    NONE = 0
    RESISTANCE = auto()
    """The head loss along a pipe."""
    LAYOUT = auto()
    """Whether a pipe is there at all."""
    SETTING = auto()
    """The head that a pump adds or a valve takes away."""
    STORAGE = auto()
    """The volume or the level of a tank."""


PIPE_EFFECTS = Effect.RESISTANCE | Effect.LAYOUT
"""Solvers read these two from the tables of `PipeSizes`, so no other kind may have only them."""
EVERY_EFFECT = ~Effect.NONE
"""What is modelled by a solver that only asks EPANET about whole designs."""


@dataclass(frozen=True)
class DecisionContext:
    """All that a kind of decision is built from."""

    original: Network
    """The user's file, with any plant written in."""
    network: Network
    """The file with the candidates of every kind added. Designs are simulated in it."""
    sidecar: Sidecar
    """For the line numbers of mistakes."""
    settings: Sizing
    effects: Effect
    """Those of all the kinds that are in use."""
    standby: list[int]
    """The new pipes that carry no water in the file, and so keep their size."""
    may_have_other_plant: bool = False
    """If so, the options must not depend on this network's, so that a design suits every scheme."""


class HasCost(Protocol):
    """An option, as far as the bill is concerned."""

    @property
    def cost(self) -> float: ...


Work = TypeVar("Work", bound=HasCost)


class DecisionKind(ABC, Generic[Work]):
    """All the decisions of one kind in a study.

    Wherever a method takes `options`, that is this kind's part of a design: an option for each of its
    decisions. Put the options of a decision in order, since searches step from one to the next.
    `Work` is the kind's own record of what is done at one link or node.
    """

    effects: ClassVar[Effect] = EVERY_EFFECT
    """What its decisions can change. A kind that does not say gets no bound, and only the general solvers."""

    counts: Ints
    """By decision, the number of options."""
    costs: Floats
    """By decision and option. A row that is short of options repeats its last."""
    do_nothing: Ints
    """By decision, the option that does no work; -1 where something has to be built."""

    @classmethod
    @abstractmethod
    def is_asked_for(cls, settings: Sizing) -> bool:
        """Whether the sidecar has decisions of this kind."""

    @classmethod
    def add_candidates(cls, network: Network, settings: Sizing) -> Network:
        """The network with each link or node that an option may build. Those it has keep their indices."""
        return network

    @abstractmethod
    def __init__(self, context: DecisionContext) -> None:
        """Work out the options and their prices."""

    def __len__(self) -> int:
        return len(self.counts)

    @abstractmethod
    def safest(self) -> Ints:
        """The options that are likeliest to meet the limits, whatever they cost."""

    @abstractmethod
    def nearest_to_file(self) -> Ints:
        """The options that come nearest to the file's own design."""

    @abstractmethod
    def apply(self, options: Ints, simulation: Simulation) -> None:
        """Set the options in an open simulation, whatever options it had before."""

    @abstractmethod
    def patch(self, options: Ints, patch: Patch) -> None:
        """Write the options into the user's file. A cold run of it must equal one after `apply`."""

    @abstractmethod
    def works(self, options: Ints) -> dict[int, Work]:
        """What the options stand for, by link or node."""

    @abstractmethod
    def works_in_file(self) -> dict[int, Work] | None:
        """The same for the file as it stands, which need not be among the options. None if it has none."""

    @abstractmethod
    def describe(self, works: dict[int, Work]) -> dict[str, Any]:
        """The works as fields of `results.Design`, which result.json and saved fronts hold."""

    @abstractmethod
    def restore(self, saved: Design) -> Ints | None:
        """The options that a saved design stands for. None if they are no longer on offer."""
