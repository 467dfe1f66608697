"""What every choice of plant provides, be it a pump, a tank or a valve."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import StrEnum

from epaopt.network.editing import Editor
from epaopt.network.model import Network
from epaopt.results import PlantResult


class PlantAction(StrEnum):
    """What is done at one place, in the words of result.json."""

    NEW = "new"
    KEEP = "kept"
    LEAVE_OUT = "left out"
    RESET = "reset"


@dataclass(frozen=True)
class Item(ABC):
    """One thing that can be done at one place. It goes by IDs, since items shift one another's indices."""

    place: str
    """The ID of the pump, the tank, the valve or the pipe."""
    action: PlantAction
    cost: float

    def __str__(self) -> str:
        return f"{self.place} {self.action}"

    @property
    def site(self) -> tuple[str, str]:
        """What the items that rule one another out have in common."""
        return type(self).__name__, self.place

    @property
    def is_work(self) -> bool:
        return self.action in (PlantAction.NEW, PlantAction.RESET)

    @abstractmethod
    def write(self, editor: Editor) -> None:
        """Write it into the user's file."""

    @abstractmethod
    def write_idle(self, editor: Editor) -> None:
        """Add the same nodes and links as `write`, in the same order, so that they change nothing.

        The file's own design is run like that, to be compared with a new one place by place.
        """

    @abstractmethod
    def describe(self, network: Network) -> PlantResult:
        """Its row in result.json. `network` has it written in."""


Plant = frozenset[Item]
"""An item for each pump, tank and valve that is on offer, and one for each new valve."""


def cost_of(plant: Plant) -> float:
    return sum(item.cost for item in in_order(plant))


def in_order(plant: Plant) -> list[Item]:
    """The items in an order that does not depend on how they were gathered."""
    return sorted(plant, key=lambda item: item.site)


def with_items(plant: Plant, *items: Item) -> Plant:
    """The plant with these in the place of any that it has at their sites."""
    sites = {item.site for item in items}
    return frozenset(item for item in plant if item.site not in sites).union(items)
