"""The keys that tie a design to an earlier revision: `previous` and `ordered`."""

import re
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, field_validator

from epaopt.errors import InputError, some
from epaopt.limits.by_size import SAME_SIZE
from epaopt.network.files import read_bytes
from epaopt.network.loading import network_in
from epaopt.network.marks import marked_products
from epaopt.network.model import Network, as_typed
from epaopt.network.plant import PlantFacts, plant_facts
from epaopt.sidecar.context import Section, context_of
from epaopt.sidecar.selectors import Pipes

_TWIN = re.compile(r"(.+)_p\d*")
_SECOND_PIECE = re.compile(r"(.+)_b\d*")


class EarlierPipe(NamedTuple):
    """A pipe of the earlier revision, in the units of the present network."""

    diameter: float
    """0 if it was not yet sized."""
    roughness: float | None
    """None if that file has another head-loss formula."""
    length: float
    product: str
    """As its comment names it, if epaopt wrote that."""
    is_open: bool


@dataclass(frozen=True)
class Previous:
    """An earlier revision. Links are those of the present network."""

    name: str
    pipes: dict[str, EarlierPipe]
    plant: PlantFacts
    twins: dict[int, EarlierPipe]
    """By link, the pipe that it laid beside that one."""
    unchanged: frozenset[int]
    """The links for which it has no other pipe than the file's."""
    split: frozenset[int]
    names_products: bool
    """If so, epaopt wrote it, and a pipe that has no product was not new."""

    @classmethod
    def of(cls, earlier: Network, network: Network) -> "Previous":
        pipes = _pipes_of(earlier, network)
        twins = {}
        split = set()
        for name in pipes.keys() - network.link_index.keys():
            ends = earlier.ends[earlier.link_index[name]]
            if (first := _pipe_named_in(_TWIN, name, earlier)) in network.link_index:
                if set(ends) == set(earlier.ends[earlier.link_index[first]]):
                    twins[network.link_index[first]] = pipes[name]
            elif (
                first := _pipe_named_in(_SECOND_PIECE, name, earlier)
            ) in network.link_index and earlier.is_fitting[ends].any():
                split.add(network.link_index[first])
        names_products = any(pipe.product for pipe in pipes.values())
        unchanged = frozenset(
            link
            for link, name in enumerate(network.link_ids)
            if name in pipes and _is_as_in_file(pipes[name], network, link, names_products)
        )
        return cls(
            earlier.path.name, pipes, plant_facts(earlier), twins, unchanged, frozenset(split), names_products
        )


def _previous(name: object, info: ValidationInfo) -> Previous:
    context = context_of(info)
    if not isinstance(name, str):
        raise ValueError("give the name of the earlier revision's .inp file")
    path = context.table_path(name)
    try:
        earlier = network_in(read_bytes(path), path, context.network.text.code_page)
    except InputError as error:
        raise ValueError(str(error)) from None
    previous = Previous.of(earlier, context.network)
    if not previous.pipes.keys() & context.network.link_index.keys():
        raise ValueError(f"{previous.name} has no pipe ID in common with this network; is it the right file?")
    return previous


class RevisionKeys(Section):
    """The keys for a design that follows an earlier one."""

    previous: Annotated[Previous, PlainValidator(_previous, json_schema_input_type=str)] | None = None
    """An earlier revision's .inp file. The report lists what has changed since."""
    ordered: Pipes = Field(default_factory=list)
    """Pipes that keep the sizes that they have in `previous`. They stay in the cost and the bill."""

    @field_validator("ordered")
    @classmethod
    def _are_in_previous(cls, ordered: list[int], info: ValidationInfo) -> list[int]:
        if not ordered or "previous" not in info.data:  # or else its own mistake comes first
            return ordered
        previous: Previous | None = info.data["previous"]
        if previous is None:
            raise ValueError("name the file that has their sizes under `previous`")
        network = context_of(info).network
        names = [network.link_ids[link] for link in ordered]
        if absent := some(name for name in names if name not in previous.pipes):
            raise ValueError(f"{previous.name} has no pipe {absent}, so there is no size to keep")
        earlier = {name: previous.pipes[name] for name in names}
        if unsized := some(name for name, pipe in earlier.items() if pipe.is_open and not pipe.diameter):
            raise ValueError(f"pipe {unsized} has only a placeholder for a diameter in {previous.name}")
        if split := some(network.link_ids[link] for link in ordered if link in previous.split):
            raise ValueError(
                f"pipe {split} is laid in two sizes in {previous.name}. To keep both, make your changes in a "
                "copy of that file, which has the joint, and name both pieces here"
            )
        return ordered


def _pipes_of(earlier: Network, network: Network) -> dict[str, EarlierPipe]:
    theirs = earlier.units
    ours = network.units
    diameter = as_typed(earlier.diameter * theirs.metres_per_diameter / ours.metres_per_diameter)
    diameter[earlier.is_placeholder] = 0.0
    length = earlier.length * theirs.metres_per_length / ours.metres_per_length
    has_same_roughness = earlier.formula == network.formula and theirs.metric == ours.metric
    products = marked_products(earlier.text)
    return {
        earlier.link_ids[link]: EarlierPipe(
            diameter=float(diameter[link]),
            roughness=float(earlier.roughness[link]) if has_same_roughness else None,
            length=float(length[link]),
            product=products.get(earlier.link_ids[link], ""),
            is_open=bool(earlier.is_open[link]),
        )
        for link in np.flatnonzero(earlier.is_pipe)
    }


def _pipe_named_in(pattern: re.Pattern[str], name: str, network: Network) -> str:
    """The pipe after which epaopt would have named a twin or a second piece; or nothing."""
    match = pattern.fullmatch(name)
    stems = (match[1], match[1].replace("_", " ")) if match else ()
    return next((stem for stem in stems if stem in network.link_index), "")


def _is_as_in_file(pipe: EarlierPipe, network: Network, link: int, names_products: bool) -> bool:
    has_same_size = abs(pipe.diameter - network.diameter[link]) <= SAME_SIZE * pipe.diameter
    may_be_same_pipe = names_products or pipe.roughness in (None, network.roughness[link])
    return bool(has_same_size and may_be_same_pipe and not pipe.product)
