"""A pressure-reducing valve: a new one where water enters a pipe, or another setting for one in the file."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from epaopt.network.codes import Link
from epaopt.network.editing import Editor
from epaopt.network.model import Network, along, as_typed
from epaopt.network.patch import number
from epaopt.network.units import Quantity, Units, short
from epaopt.results import PlantResult
from epaopt.sizing.decisions.plant.item import Item, PlantAction

_SETTING = 5  # the column of [VALVES]
_DRAWN_LENGTH = 0.15  # a new valve takes this share of its pipe's first stretch on the map
_LEAST_BORE = 25, "mm"  # for a valve on a pipe whose diameter is a placeholder


def setting_step(units: Units) -> float:
    """What settings are whole multiples of: a metre, or in US units a psi."""
    return units.of(1, "m" if units.metric else "psi", Quantity.PRESSURE)


@dataclass(frozen=True)
class ValveItem(Item):
    """What the two kinds have in common."""

    steps: int
    """Its setting, in whole metres or psi."""

    def __str__(self) -> str:
        return f"{self.place} at {self.steps}"

    def set_to(self, steps: int) -> Self:
        return replace(self, steps=steps)

    def setting(self, units: Units) -> float:
        return float(number(self.steps * setting_step(units)))

    def _row(self, network: Network, name: str, setting: float, pipe: str | None = None) -> PlantResult:
        units = network.units
        return PlantResult(
            kind="valve",
            id=name,
            choice=f"{short(setting)} {units.pressure}",
            cost=self.cost,
            action=str(self.action),
            setting=setting,
            pipe=pipe,
            inlet=network.node_ids[network.ends[network.link_index[name], 0]],
        )


@dataclass(frozen=True)
class NewValve(ValveItem):
    """A valve on the pipe `place`. It lets water into a new junction, where the pipe then begins."""

    inlet: str

    def write(self, editor: Editor) -> None:
        self._insert(editor)

    def write_idle(self, editor: Editor) -> None:
        editor.set_status(self._insert(editor), "Open")

    def link_in(self, network: Network) -> int:
        """The valve's index in a network that has it."""
        inlet = network.node_index[self.inlet]
        pipe_ends = network.ends[network.link_index[self.place]]
        outlets = pipe_ends[network.is_fitting[pipe_ends]]
        is_own = network.is_valve & (network.ends[:, 0] == inlet) & np.isin(network.ends[:, 1], outlets)
        return int(np.flatnonzero(is_own)[-1])

    def describe(self, network: Network) -> PlantResult:
        name = network.link_ids[self.link_in(network)]
        return self._row(network, name, self.setting(network.units), pipe=self.place)

    def _insert(self, editor: Editor) -> str:
        network = editor.network
        units = network.units
        pipe = network.link_index[self.place]
        inlet = network.node_index[self.inlet]
        path = network.path_of(pipe)
        if network.ends[pipe, 0] != inlet:
            path.reverse()
        place = along(path[:2], _DRAWN_LENGTH)[0] if path else None
        name = editor.new_name("link", self.place, "_PRV")
        outlet = editor.new_name("node", self.place, "_out")
        editor.add_fitting(outlet, network.elevation[inlet], place, f"Outlet of valve {name}")
        bore = max(network.diameter[pipe], units.of(*_LEAST_BORE, Quantity.DIAMETER))
        editor.add_valve(
            name, (self.inlet, outlet), bore, ("PRV", self.setting(units)), "[new: reducing valve]"
        )
        editor.reconnect(self.place, self.inlet, outlet)
        return name


@dataclass(frozen=True)
class SetValve(ValveItem):
    """A setting for the file's valve `place`. If it is kept, `steps` is only near the file's."""

    price: float
    """Of giving it another setting."""

    @classmethod
    def as_in_file(cls, network: Network, valve: int, price: float) -> "SetValve":
        steps = max(round(_setting_in(network, valve) / setting_step(network.units)), 1)
        return cls(network.link_ids[valve], PlantAction.KEEP, 0.0, steps, price)

    def set_to(self, steps: int) -> Self:
        return replace(self, action=PlantAction.RESET, cost=self.price, steps=steps)

    def write(self, editor: Editor) -> None:
        if self.action is PlantAction.KEEP:
            return
        editor.patch.set_field(
            editor.link_row(self.place), _SETTING, number(self.setting(editor.network.units))
        )
        editor.clear_status(self.place)

    def write_idle(self, editor: Editor) -> None:
        """It adds nothing."""

    def describe(self, network: Network) -> PlantResult:
        return self._row(network, self.place, _setting_in(network, network.link_index[self.place]))


def _setting_in(network: Network, valve: int) -> float:
    with network.open() as project:
        return float(as_typed(project.values(Link.INITIAL_SETTING, [valve]))[0])
