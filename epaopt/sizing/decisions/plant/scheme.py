"""A scheme: the user's network with one plant written into it, and the sidecar's settings moved onto that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from epaopt.compute.arrays import Bools, Ints
from epaopt.limits.limit import Duty
from epaopt.network.editing import Editor
from epaopt.network.model import Network
from epaopt.network.patch import Patch, number
from epaopt.results import PlantResult, Split
from epaopt.sidecar.limits import Limits, Override
from epaopt.sidecar.selectors import Selection
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions.pipes.options import pipe_groups
from epaopt.sizing.decisions.plant.item import Plant, PlantAction, cost_of, in_order
from epaopt.sizing.decisions.plant.pumps import PumpItem
from epaopt.sizing.decisions.plant.splits import Cut
from epaopt.sizing.decisions.plant.tanks import TankItem

SomeLimits = TypeVar("SomeLimits", bound=Limits)
_VALVE_DIAMETER = 3  # its column


@dataclass(frozen=True)
class Scheme:
    """A network whose plant is settled. It is only read, so workers can share it."""

    users: Network
    """The user's own file."""
    network: Network
    """That with the plant and the joints. Its pipes have the file's sizes."""
    plant: Plant = frozenset()
    cuts: Sequence[Cut] = ()
    splits: list[Split] = field(default_factory=list)
    """What the cuts made."""
    rows: list[PlantResult] = field(default_factory=list)
    """The plant, as in result.json."""
    is_chosen: bool = False
    """Whether the sidecar offers any plant. If so, nothing that holds for this scheme need hold for all."""

    @classmethod
    def as_it_stands(cls, network: Network) -> "Scheme":
        return cls(network, network)

    @classmethod
    def of(cls, users: Network, plant: Plant) -> "Scheme":
        editor = _editor(users, plant)
        for item in in_order(plant):
            item.write(editor)
        network = editor.edited()
        rows = sorted((item.describe(network) for item in in_order(plant)), key=lambda row: row.kind)
        return cls(users, network, plant, rows=rows, is_chosen=True)

    def with_cuts(self, cuts: Sequence[Cut]) -> "Scheme":
        editor = Editor(self.network)
        splits = [cut.write(editor) for cut in cuts]
        return replace(self, network=editor.edited(), cuts=cuts, splits=splits)

    @cached_property
    def as_filed(self) -> Network:
        """A network that behaves as the user's does, with the nodes and links of `network` in their order."""
        if self.network is self.users:
            return self.users
        editor = _editor(self.users, self.plant)
        for item in in_order(self.plant):
            item.write_idle(editor)
        editor = Editor(editor.edited())
        for cut in self.cuts:
            cut.write(editor)
        return editor.edited()

    @property
    def cost(self) -> float:
        return cost_of(self.plant)

    @property
    def turns_on_timing(self) -> bool:
        """Whether it has a choice of pump or tank that a coarse time step could flatter."""
        has_choice = any(isinstance(item, PumpItem | TankItem) for item in self.plant)
        return has_choice and bool(self.network.duration and len(self.network.tanks))

    @cached_property
    def duties(self) -> dict[int, Duty]:
        """By link, where each new pump must run."""
        pumps = [item for item in self.plant if isinstance(item, PumpItem)]
        duties = {self.network.link_index[pump.place]: pump.duty(self.network) for pump in pumps}
        return {link: duty for link, duty in duties.items() if duty}

    def has_tank(self, action: PlantAction) -> Bools:
        """By node, whether it is a tank with which this is done."""
        tanks = [item.place for item in self.plant if isinstance(item, TankItem) and item.action is action]
        return np.isin(self.network.node_ids, tanks) if tanks else np.zeros(len(self.network.node_ids), bool)

    def size_valves(self, patch: Patch, bores: dict[str, float]) -> None:
        """Give each new valve the bore of its pipe. It has no minor loss, so that changes no result."""
        pipe_of = {row.id: row.pipe for row in self.rows if row.pipe}
        for row in self.network.text.rows("VALVES"):
            if bore := bores.get(pipe_of.get(row.fields[0], "")):
                patch.set_field(row, _VALVE_DIAMETER, number(bore))

    def site_ends(self, network: Network) -> Ints:
        """The ends of the links of `network`, or of that with twins, as if no new valve parted two pipes."""
        node = np.arange(len(network.node_ids))
        for row in self.rows:
            if row.pipe:
                inlet, outlet = network.ends[network.link_index[row.id]]
                node[outlet] = inlet
        return np.asarray(node[network.ends])

    def moved(self, settings: Sizing) -> Sizing:
        """The settings with this network's indices, and with no plant left to choose."""
        users = self.users
        if self.network is users and not (self.is_chosen or settings.split):
            return settings
        second = {users.link_index[each.pipe]: self.network.link_index[each.second] for each in self.splits}

        def both_pieces(pipes: list[int]) -> list[int]:
            return pipes + [second[pipe] for pipe in pipes if pipe in second]

        to_size = np.flatnonzero(users.is_pipe).tolist() if settings.pipes is None else settings.pipes
        changes: dict[str, Any] = {
            "pumps": [],
            "tanks": [],
            "valves": [],
            "split": False,
            "min_split_length": None,
            "pipes": both_pieces(to_size),
            "optional": both_pieces(settings.optional),
            "replace": both_pieces(settings.replace),
            "groups": pipe_groups(users, settings),  # a new valve would end a street
            "catalogs": [
                each.model_copy(update={"pipes": both_pieces(each.pipes)}) for each in settings.catalogs
            ],
            "priorities": {self._node(node): weight for node, weight in settings.priorities.items()},
            "load_cases": [self._moved_limits(case, both_pieces) for case in settings.load_cases],
        }
        return self._moved_limits(settings, both_pieces).model_copy(update=changes)

    def moved_for_the_file(self, settings: Sizing) -> Sizing:
        """Settings that `moved` gave, for `as_filed`. A junction that the user's file lacks has no limit."""
        added = np.flatnonzero(self.network.is_junction)[self.users.is_junction.sum() :].tolist()
        lifted = Override.model_construct(nodes=Selection(added, added, []), max_pressure=None)

        def lifting(limits: SomeLimits) -> SomeLimits:
            return limits.model_copy(update={"overrides": [*limits.overrides, lifted]})

        return lifting(settings).model_copy(update={"load_cases": list(map(lifting, settings.load_cases))})

    def _node(self, users_node: int) -> int:
        """New junctions come before every tank and reservoir."""
        return self.network.node_index[self.users.node_ids[users_node]]

    def _moved_limits(self, limits: SomeLimits, both_pieces: Callable[[list[int]], list[int]]) -> SomeLimits:
        overrides = []
        for entry in limits.overrides:
            changes: dict[str, Any] = {}
            if entry.nodes:
                lists = entry.nodes.usual, entry.nodes.if_drawing, entry.nodes.named
                changes["nodes"] = Selection(*([self._node(node) for node in each] for each in lists))
            if entry.pipes:
                changes["pipes"] = both_pieces(entry.pipes)
            overrides.append(entry.model_copy(update=changes))
        rows = [
            row.model_copy(update={"pipe": pipe})
            for row in limits.pipe_limits
            for pipe in both_pieces([row.pipe])
        ]
        return limits.model_copy(update={"overrides": overrides, "pipe_limits": rows})


def _editor(network: Network, plant: Plant) -> Editor:
    left_out = [item for item in plant if item.action is PlantAction.LEAVE_OUT]
    pumps = [item.place for item in left_out if isinstance(item, PumpItem)]
    tanks = [item.place for item in left_out if isinstance(item, TankItem)]
    return Editor(network, pumps, tanks)
