"""A tank: one of some volume on some floor, the file's own, or none."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from epaopt.network.editing import Editor
from epaopt.network.model import Network, along
from epaopt.network.patch import number
from epaopt.network.text import Row
from epaopt.network.units import Quantity, short
from epaopt.results import PlantResult
from epaopt.sidecar.plant import TankOffer
from epaopt.sizing.decisions.plant.item import Item, PlantAction

# The columns of [TANKS].
_ELEVATION = 1
_DIAMETER = 5
_MIN_VOLUME = 6
_VOLUME_CURVE = 7
_BESIDE = 0.05  # how far along its first link a tank's stand-in is drawn
_NODE_WORDS = ("NODE", "TANK", "JUNC", "RESE")


@dataclass(frozen=True)
class TankItem(Item):
    """One choice for one of the file's tanks."""

    volume: float | None = None
    """At its maximum level. None, like the next, is as in the file."""
    floor: float | None = None

    def __str__(self) -> str:
        return f"{self.place} of {self.volume} at {self.floor}" if self.is_work else super().__str__()

    def write(self, editor: Editor) -> None:
        if self.action is PlantAction.LEAVE_OUT:
            self._disconnect(editor)
        if self.volume is not None:
            self._scale(editor, self.volume / _full_volume(editor.network, self.place))
        if self.floor is not None:
            self._move(editor, self.floor)

    def write_idle(self, editor: Editor) -> None:
        if self.action is PlantAction.LEAVE_OUT:
            self._add_stand_in(editor, is_joined=True)

    def describe(self, network: Network) -> PlantResult:
        row = PlantResult(
            kind="tank", id=self.place, choice=str(self.action), cost=self.cost, action=str(self.action)
        )
        if self.action is not PlantAction.NEW:
            return row
        units = network.units
        volume = float(number(self.volume or _full_volume(network, self.place)))
        floor = float(number(network.elevation[network.node_index[self.place]]))
        choice = (
            f"{short(volume, 6)} {units.name(Quantity.VOLUME)} at {short(floor, 7)} "
            f"{units.name(Quantity.LENGTH)}"
        )
        return replace(row, choice=choice, volume=volume, floor=floor)

    def _scale(self, editor: Editor, factor: float) -> None:
        """Widen it, so that it holds so many times as much at every level."""
        row = editor.node_row(self.place)
        fields = row.fields
        editor.patch.set_field(row, _DIAMETER, number(float(fields[_DIAMETER]) * math.sqrt(factor)))
        if len(fields) > _MIN_VOLUME and float(fields[_MIN_VOLUME]):
            editor.patch.set_field(row, _MIN_VOLUME, number(float(fields[_MIN_VOLUME]) * factor))
        curve = fields[_VOLUME_CURVE] if len(fields) > _VOLUME_CURVE else ""
        points = [each.fields[1:] for each in editor.network.text.rows("CURVES") if each.fields[0] == curve]
        if points:
            scaled = [(float(level), float(volume) * factor) for level, volume, *_ in points]
            name = editor.add_curve(self.place, "_volume", scaled, f"VOLUME: Curve {curve}, scaled")
            editor.patch.set_field(row, _VOLUME_CURVE, name)

    def _move(self, editor: Editor, floor: float) -> None:
        """Levels are measured from the floor, but a rule may go by the head."""
        row = editor.node_row(self.place)
        rise = floor - float(row.fields[_ELEVATION])
        if not rise:
            return
        editor.patch.set_field(row, _ELEVATION, number(floor))
        for premise in editor.network.text.rows("RULES"):
            is_of_head = self._is_named_in(premise) and premise.fields[3].upper().startswith(
                ("HEAD", "GRADE")
            )
            if is_of_head and not editor.is_removed(premise):
                editor.patch.set_field(premise, 5, number(float(premise.fields[5]) + rise))

    def _disconnect(self, editor: Editor) -> None:
        """It stays in the drawing, shut off. Its pipes meet at a junction, and what it switched stays on."""
        network = editor.network
        stand_in = self._add_stand_in(editor, is_joined=False)
        for link in self._links(network):
            editor.reconnect(network.link_ids[link], self.place, stand_in)

        dropped = [
            row
            for row in network.text.rows("CONTROLS")
            if row.starts("", "", "", "IF") and row.fields[5] == self.place
        ]
        for rule in editor.rules():
            names_it = any(self._is_named_in(row) and not editor.is_removed(row) for row in rule)
            if names_it and not self._drop_premises(editor, rule):
                dropped += rule
        switched = {row.fields[column] for row, column in network.text.actions() if row in dropped}
        for row in dropped:
            editor.remove(row)
        for name in sorted(switched):
            link = network.link_index[name]
            if not (network.is_open[link] or editor.has_status(name)):
                editor.set_status(name, "Open")

    def _drop_premises(self, editor: Editor, rule: list[Row]) -> bool:
        """Take the tanks that are left out from a rule. False if it goes by no other node."""
        end = next(place for place, row in enumerate(rule) if row.starts("THEN"))
        premises = [row for row in rule[1:end] if not editor.is_removed(row)]
        nodes = {row.fields[2] for row in premises if row.fields[1].upper().startswith(_NODE_WORDS)}
        gone = set(editor.tanks_left_out)
        if nodes <= gone:
            return False
        # OR binds more tightly than AND, so the first that is left of each group takes the group's word.
        word = "IF"
        for row in premises:
            if row.starts("AND") and word != "IF":
                word = "AND"
            if row.fields[1].upper().startswith(_NODE_WORDS) and row.fields[2] in gone:
                editor.remove(row)
            else:
                editor.patch.set_field(row, 0, word)
                word = "OR"
        return True

    def _add_stand_in(self, editor: Editor, is_joined: bool) -> str:
        network = editor.network
        node = network.node_index[self.place]
        links = self._links(network)
        ground = float(network.elevation[network.ends[links]].min())
        place = None
        if path := network.path_of(links[0]):
            place, _ = along(path, _BESIDE if network.ends[links[0], 0] == node else 1 - _BESIDE)
        name = editor.new_name("node", self.place, "_tee")
        what = f"Tank {self.place} is left out"
        editor.add_fitting(name, ground, place, what)
        editor.add_connection(
            editor.new_name("link", self.place, "_shut"), (name, self.place), what, is_open=is_joined
        )
        return name

    def _links(self, network: Network) -> list[int]:
        return list(np.flatnonzero((network.ends == network.node_index[self.place]).any(axis=1)).tolist())

    def _is_named_in(self, row: Row) -> bool:
        """Whether a row of a rule is a premise about this tank."""
        return (
            len(row.fields) > 5
            and row.fields[1].upper().startswith(_NODE_WORDS)
            and row.fields[2] == self.place
        )


def tank_items(network: Network, offer: TankOffer) -> list[Item]:
    """The choices for one tank, from no work to the largest and highest."""
    name = network.node_ids[offer.tank]
    items: list[Item] = []
    if offer.optional:
        items.append(TankItem(name, PlantAction.LEAVE_OUT, 0.0))
    if offer.keep:
        items.append(TankItem(name, PlantAction.KEEP, 0.0))
    volumes: list[tuple[float | None, float]] = [(row.volume, row.cost) for row in offer.volumes]
    floors: list[tuple[float | None, float]] = [(row.elevation, row.cost) for row in offer.floors]
    as_in_file = [(None, 0.0)]
    for (volume, of_volume), (floor, of_floor) in product(volumes or as_in_file, floors or as_in_file):
        items.append(TankItem(name, PlantAction.NEW, of_volume + of_floor, volume, floor))
    return items


def _full_volume(network: Network, name: str) -> float:
    """In the unit of the sidecar, which for US units is not EPANET's."""
    units = network.units
    in_cubes = network.at_tanks(network.max_volume)[network.node_index[name]]
    return float(in_cubes * units.metres_per_length**3 / units.cubic_metres_per_volume)
