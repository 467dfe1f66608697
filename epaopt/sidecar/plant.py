"""The keys that choose more than the size of a pipe: `pumps`, `tanks`, `valves` and `split`."""

from typing import Annotated, Self

from annotated_types import Ge
from pydantic import Field, PlainValidator, ValidationInfo, field_validator, model_validator

from epaopt.errors import some
from epaopt.network.codes import LinkKind
from epaopt.network.model import Network
from epaopt.network.valve_sites import ValveSites
from epaopt.sidecar.context import Section, context_of
from epaopt.sidecar.pumps import PumpOffer
from epaopt.sidecar.quantities import Length, Sum, Volume
from epaopt.sidecar.selectors import SELECTOR, Scope, one_id, select


class TankVolume(Section):
    """A size of tank, with its price."""

    volume: Volume
    """What it holds at its maximum level."""
    cost: Sum
    """The price of the tank."""


class TankFloor(Section):
    """A height at which a tank may stand, with its price."""

    elevation: Length
    """Of the floor, above the model's datum."""
    cost: Sum
    """The price of the tower or the site, which is added to that of the tank."""


class TankOffer(Section):
    """What may be put in the place of one of the file's tanks."""

    tank: Annotated[int, one_id("tank")]
    """The tank in the file. Its levels, and the controls on them, move with its floor."""
    volumes: list[TankVolume] = Field(default_factory=list)
    """The sizes that can be built. Without any, it has the file's."""
    floors: list[TankFloor] = Field(default_factory=list)
    """The heights at which it can stand. Without any, it has the file's."""
    keep: bool = False
    """The file's tank exists, and may stay at no cost."""
    optional: bool = False
    """There need be no tank here."""

    @field_validator("volumes", "floors", mode="before")
    @classmethod
    def _with_prices(cls, rows: object, info: ValidationInfo) -> object:
        if isinstance(rows, list) and not all(isinstance(row, dict) for row in rows):
            key = "volume" if info.field_name == "volumes" else "elevation"
            raise ValueError(f"give each with its price, as {{{key}: 50, cost: 9000}}")
        return rows

    @field_validator("volumes", "floors")
    @classmethod
    def _each_once(cls, rows: list[TankVolume | TankFloor]) -> list[TankVolume | TankFloor]:
        figures = [row.volume if isinstance(row, TankVolume) else row.elevation for row in rows]
        if len(set(figures)) < len(figures):
            raise ValueError("two rows are alike but for their cost; keep the one that holds")
        return [row for _, row in sorted(zip(figures, rows, strict=True), key=lambda pair: pair[0])]

    @model_validator(mode="after")
    def _can_be_chosen(self, info: ValidationInfo) -> Self:
        network = context_of(info).network
        if not (self.volumes or self.floors):
            raise ValueError("give the tank some `volumes`, some `floors`, or both")
        if self.volumes and not network.at_tanks(network.max_volume)[self.tank] > 0:
            raise ValueError(
                f"tank {network.node_ids[self.tank]} holds no water in the file, so it cannot be scaled to a "
                "volume; give it a diameter and a maximum level in EPANET"
            )
        ground = network.elevation[network.is_junction].min()
        if self.floors and self.floors[0].elevation < ground < network.elevation[self.tank]:
            context_of(info).warnings.append(
                f"A floor of {self.floors[0].elevation:g} for tank {network.node_ids[self.tank]} is "
                "below every "
                "junction. A floor is an elevation, and not a height above the ground."
            )
        return self


def _pipes_for_valves(value: object, info: ValidationInfo) -> list[int]:
    """A pipe that can take no valve is a mistake if it is named by its ID, and is otherwise passed over."""
    context = context_of(info)
    network = context.network
    pipes = select(value, Scope("pipe", network), context)
    named = {str(name) for name in (value if isinstance(value, list) else [value])}
    sites = ValveSites(network)
    reasons = {pipe: reason for pipe in pipes if (reason := sites.why_none(pipe))}
    for pipe, reason in reasons.items():
        if network.link_ids[pipe] in named or len(reasons) == len(pipes):
            raise ValueError(f"pipe {network.link_ids[pipe]} cannot have a reducing valve: {reason}")
    if not pipes:
        raise ValueError("this selects no pipe")
    if reasons:
        names = some(network.link_ids[pipe] for pipe in reasons)
        context.assumptions.append(f"No valve was offered on pipe {names}, where EPANET allows none.")
    return [pipe for pipe in pipes if pipe not in reasons]


class ValveOffer(Section):
    """Places for new reducing valves, or one of the file's whose setting is to be chosen."""

    pipes: Annotated[list[int], PlainValidator(_pipes_for_valves, json_schema_input_type=SELECTOR)] | None = (
        None
    )
    """Each of these may get a valve, where the water enters it."""
    valve: Annotated[int, one_id("valve")] | None = None
    """A reducing valve in the file."""
    cost: Sum | None = None
    """The price of one new valve, installed; or of giving the file's another setting, by default 0."""

    @model_validator(mode="after")
    def _is_of_one_kind(self, info: ValidationInfo) -> Self:
        if (self.pipes is None) == (self.valve is None):
            raise ValueError("give either `pipes`, for new valves, or `valve`, for one that the file has")
        if self.valve is not None:
            _check_adjustable(context_of(info).network, self.valve)
        elif self.cost is None:
            raise ValueError("new valves need a `cost` beside `pipes`")
        return self


def _check_adjustable(network: Network, valve: int) -> None:
    name = network.link_ids[valve]
    if network.link_kind[valve] != LinkKind.PRESSURE_REDUCER:
        raise ValueError(f"valve {name} is not a pressure-reducing valve (PRV), and only those can be set")
    if network.is_controlled[valve]:
        raise ValueError(
            f"a control or a rule acts on valve {name}, and would undo any setting that is chosen"
        )
    if not network.is_open[valve]:
        raise ValueError(f"valve {name} is closed in the file, so its setting changes nothing")


class PlantKeys(Section):
    """The keys that choose pumps, tanks and valves, and let a pipe have two sizes."""

    pumps: list[PumpOffer] = Field(default_factory=list)
    """Pumps to choose: new ones, larger ones in place of the file's, or optional boosters."""
    tanks: list[TankOffer] = Field(default_factory=list)
    """Tanks whose volume and floor are to be chosen."""
    valves: list[ValveOffer] = Field(default_factory=list)
    """Where reducing valves may go, and which of the file's may be set anew. Later entries win."""
    split: bool = False
    """A new pipe may be laid in two sizes, the larger first."""
    min_split_length: Annotated[Length, Ge(0)] | None = None
    """The shortest piece of a pipe that is split. By default 6 m, or 20 ft."""

    @property
    def has_plant(self) -> bool:
        return bool(self.pumps or self.tanks or self.valves)

    @field_validator("pumps", "tanks")
    @classmethod
    def _one_entry_each(
        cls, offers: list[PumpOffer | TankOffer], info: ValidationInfo
    ) -> list[PumpOffer | TankOffer]:
        network = context_of(info).network
        names = [
            network.link_ids[each.pump] if isinstance(each, PumpOffer) else network.node_ids[each.tank]
            for each in offers
        ]
        if twice := some(dict.fromkeys(name for name in names if names.count(name) > 1)):
            raise ValueError(f"{twice} has two entries; put all its choices in one")
        return offers

    @model_validator(mode="after")
    def _splits_if_it_says_how(self, info: ValidationInfo) -> Self:
        if self.min_split_length is not None and not self.split:
            context_of(info).warnings.append("Without `split: true`, min_split_length changes nothing.")
        return self
