"""A pump: a new one in the place of the file's, the file's own, or none."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from epaopt.limits.limit import Duty
from epaopt.network import dialects
from epaopt.network.codes import NodeKind
from epaopt.network.connections import parts
from epaopt.network.editing import Editor
from epaopt.network.model import Network
from epaopt.network.text import Row, quoted
from epaopt.results import PlantResult
from epaopt.sidecar.pumps import PumpModel, PumpOffer
from epaopt.sizing.decisions.plant.item import Item, PlantAction

BYPASS = "_bypass"  # ends the ID of what stands in for a pump that is left out


@dataclass(frozen=True)
class PumpItem(Item):
    """One choice for one of the file's pumps."""

    model: PumpModel | None = None
    duty_range: tuple[float, float] = (0.0, np.inf)
    is_optional: bool = False

    def __str__(self) -> str:
        return f"{self.place} {self.model.name if self.model else self.action}"

    def duty(self, network: Network) -> Duty | None:
        """Where a new pump must run."""
        if self.model is None:
            return None
        row = next(row for row in network.text.rows("PUMPS") if row.fields[0] == self.place)
        speeds = _running_speeds(network, row)
        least, most = (share * self.model.design_flow * float(np.mean(speeds)) for share in self.duty_range)
        return Duty(least, most, self.model.last_flow * max(speeds))

    def write(self, editor: Editor) -> None:
        if self.model is not None:
            self._install(editor, self.model)
        elif self.action is PlantAction.LEAVE_OUT:
            self._shut(editor)
            self._add_bypass(editor, is_open=True)

    def write_idle(self, editor: Editor) -> None:
        if self.action is PlantAction.LEAVE_OUT:
            self._add_bypass(editor, is_open=False)

    def describe(self, network: Network) -> PlantResult:
        return PlantResult(
            kind="pump",
            id=self.place,
            choice=self.model.name if self.model else str(self.action),
            cost=self.cost,
            action=str(self.action),
            design_flow=self.model.design_flow if self.model else None,
        )

    def _install(self, editor: Editor, model: PumpModel) -> None:
        row = editor.link_row(self.place)
        curve = editor.add_curve(self.place, "_head", model.curve, f"PUMP: {model.name}")
        kept = [
            field
            for key, value in _keywords(row).items()
            if key in ("SPEED", "PATTERN")
            for field in (key, value)
        ]
        editor.rewrite(row, [*row.fields[:3], "HEAD", curve, *kept])

        for energy in editor.network.text.rows("ENERGY"):  # the old pump's efficiency is not the new one's
            if energy.starts("PUMP", "", "EFFI") and energy.fields[1] == self.place:
                editor.remove(energy)
        if model.efficiency:
            curve = editor.add_curve(self.place, "_eff", model.efficiency, f"EFFICIENCY: {model.name}")
            editor.patch.add("ENERGY", ["Pump", quoted(self.place), "Efficiency", curve])

        network = editor.network
        link = network.link_index[self.place]
        if self.is_optional and not (network.is_open[link] or network.is_controlled[link]):
            editor.set_status(self.place, "Open")

    def _shut(self, editor: Editor) -> None:
        """It stays in the drawing, closed, and nothing starts it."""
        row = editor.link_row(self.place)
        keywords = _keywords(row)
        if keywords.pop("PATTERN", None):
            editor.rewrite(row, [*row.fields[:3], *(field for pair in keywords.items() for field in pair)])
        editor.set_status(self.place, "Closed")
        for action, column in editor.network.text.actions():
            if action.fields[column] != self.place or editor.is_removed(action):
                continue
            if column == 1:
                editor.remove(action)
            else:  # a rule may have other actions, and must have one
                editor.rewrite(action, [*action.fields[:3], "STATUS", "IS", "CLOSED"])

    def _add_bypass(self, editor: Editor, is_open: bool) -> None:
        """Where the pump is the only way for the water, the main goes straight through."""
        network = editor.network
        link = network.link_index[self.place]
        if not _is_in_line(network, link, editor.pumps_left_out):
            return
        inlet, outlet = (network.node_ids[node] for node in network.ends[link])
        name = editor.new_name("link", self.place, BYPASS)
        editor.add_connection(
            name, (inlet, outlet), f"In place of pump {self.place}, which is left out", is_open=is_open
        )


def pump_items(network: Network, offer: PumpOffer) -> list[Item]:
    """The choices for one pump, from no work to the most powerful."""
    name = network.link_ids[offer.pump]
    items: list[Item] = []
    if offer.optional:
        items.append(PumpItem(name, PlantAction.LEAVE_OUT, 0.0))
    if offer.keep:
        items.append(PumpItem(name, PlantAction.KEEP, 0.0))
    for model in offer.catalog:
        items.append(PumpItem(name, PlantAction.NEW, model.cost, model, offer.duty_range, offer.optional))
    return items


def _keywords(row: Row) -> dict[str, str]:
    """What follows the ends in a pump's row, by HEAD, POWER, SPEED or PATTERN."""
    if dialects.is_old_pump(row):
        return {}
    in_full = {word[:4]: word for word in ("HEAD", "POWER", "SPEED", "PATTERN")}
    return {
        in_full[key[:4].upper()]: value
        for key, value in zip(row.fields[3::2], row.fields[4::2], strict=False)
    }


def _running_speeds(network: Network, row: Row) -> list[float]:
    """A pattern's factors take the place of the pump's speed."""
    keywords = _keywords(row)
    rows = [each for each in network.text.rows("PATTERNS") if each.fields[0] == keywords.get("PATTERN")]
    speeds = [float(factor) for each in rows for factor in each.fields[1:]] or [
        float(keywords.get("SPEED", 1))
    ]
    return [speed for speed in speeds if speed > 0] or [1.0]


def _is_in_line(network: Network, pump: int, left_out: Collection[str]) -> bool:
    """Whether no reservoir or well would be joined to its outlet without the pumps that are left out."""
    usable = network.is_open | ~network.is_plain_pipe
    usable[[network.link_index[name] for name in left_out]] = False
    part = parts(len(network.node_ids), network.ends[usable])
    is_source = (network.node_kind == NodeKind.RESERVOIR) | network.has_inflow
    inlet, outlet = part[network.ends[pump]]
    return bool(inlet != outlet and not is_source[part == outlet].any())
