"""Ways to name nodes and links: a word, a list, tags, a pattern, or all but some."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainValidator, ValidationInfo

from epaopt.compute.arrays import Bools
from epaopt.errors import some, suggestion
from epaopt.network.codes import LinkKind, NodeKind
from epaopt.network.marks import marked_sensors, user_tags
from epaopt.network.model import Network
from epaopt.network.units import Quantity, short
from epaopt.sidecar.context import Context, Reported, context_of
from epaopt.sidecar.document import line_of

Noun = Literal["node", "junction", "tank", "pipe", "valve", "link", "pipe, pump or valve"]
_CLOSABLE: Noun = "pipe, pump or valve"  # like a link, but that `all` means every pipe
_MACHINES = ("pumps", "valves")
_MOST_SUGGESTIONS = 20  # each searches every ID
SELECTOR = str | float | list[str | float | dict[str, Any]] | dict[str, Any]


@dataclass(frozen=True)
class Scope:
    """The things that a selector chooses among."""

    noun: Noun
    network: Network
    all_draw_water: bool = False  # as if a load case put a demand on every junction

    @property
    def of_links(self) -> bool:
        return self.noun in ("pipe", "valve", "link", _CLOSABLE)

    @property
    def index(self) -> dict[str, int]:
        return self.network.link_index if self.of_links else self.network.node_index

    @property
    def words(self) -> dict[str, Bools]:
        network = self.network
        if self.noun == "pipe":
            return {"all": network.is_pipe}
        if self.noun == "valve":
            return {"all": network.is_valve, "valves": network.is_valve}
        if self.of_links:
            every_link = np.ones(len(network.link_ids), dtype=bool)
            return {
                "all": network.is_pipe if self.noun == _CLOSABLE else every_link,
                "pipes": network.is_pipe,
                "pumps": network.link_kind == LinkKind.PUMP,
                "valves": network.is_valve,
            }
        if self.noun == "tank":
            return {"all": network.is_tank, "tanks": network.is_tank}
        draws_water = network.is_junction if self.all_draw_water else network.draws_water
        junctions = {
            "all": network.is_junction,
            "junctions": network.is_junction,
            "with_demand": draws_water,
            "no_demand": network.is_junction & ~draws_water,
        }
        if self.noun == "junction":
            return junctions
        return junctions | {
            "all": np.ones(len(network.node_ids), dtype=bool),
            "tanks": network.is_tank,
            "reservoirs": network.node_kind == NodeKind.RESERVOIR,
        }

    def find(self, name: object, suggest: bool = True) -> int:
        index = self.index.get(str(name))
        if index is None:
            index = self._looks_the_same(str(name))
        if index is None:
            advice = suggestion(str(name), self.index) if suggest else ""
            raise ValueError(f"the network has no {self.noun} '{name}'" + (f"; {advice}" if advice else ""))
        if self.noun == "pipe" and self.network.link_kind[index] > LinkKind.PIPE:
            raise ValueError(f"'{name}' is a pump or valve, not a pipe")
        if self.noun == "valve" and not self.network.is_valve[index]:
            raise ValueError(f"'{name}' is a pipe or pump, not a valve")
        if self.noun == "junction" and self.network.node_kind[index] != NodeKind.JUNCTION:
            raise ValueError(f"'{name}' is a tank or reservoir, not a junction")
        if self.noun == "tank" and self.network.node_kind[index] != NodeKind.TANK:
            raise ValueError(f"'{name}' is not a tank")
        return index

    def _looks_the_same(self, name: str) -> int | None:
        """The index of the one ID that looks like this name, if there is one.

        Nobody can see whether a blank is a no-break space, or an accent a character of its own.
        """
        alike = _as_seen(self.network, self.of_links).get(_seen(name), [])
        return alike[0] if len(alike) == 1 else None


def _seen(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


@lru_cache(maxsize=2)
def _as_seen(network: Network, of_links: bool) -> dict[str, list[int]]:
    alike: dict[str, list[int]] = {}
    for index, name in enumerate(network.link_ids if of_links else network.node_ids):
        alike.setdefault(_seen(name), []).append(index)
    return alike


@dataclass(frozen=True)
class Selection:
    """Junctions, where `with_demand` and `no_demand` may turn on the demands that a load case adds."""

    usual: list[int]
    if_drawing: list[int]
    named: list[int]  # by their IDs, a tag or a pattern, and not as a class such as `all`

    def given(self, drawing: Collection[int]) -> list[int]:
        if not drawing:
            return self.usual
        return [node for node in self.usual if node not in drawing] + [
            node for node in self.if_drawing if node in drawing
        ]


def select(value: object, scope: Scope, context: Context) -> list[int]:
    """The indices of the nodes or links that a selector names."""
    if isinstance(value, list | tuple):
        return _listed(value, scope, context)
    if isinstance(value, dict):
        return _filtered(value, scope, context)
    if value is None:
        raise ValueError(f"name some {scope.noun}s here, or write [] for none")
    if value in scope.words and not (value in _MACHINES and value in scope.index):
        return [int(index) for index in np.flatnonzero(scope.words[str(value)])]
    if value in _MACHINES and value not in scope.index:
        raise ValueError(f"{scope.noun}s are needed here, and not {value}")
    advice = "" if str(value) in scope.index else suggestion(str(value), scope.words)
    if advice:
        raise ValueError(f"'{value}': {advice}")
    return [scope.find(value)]


def _listed(names: list[Any] | tuple[Any, ...], scope: Scope, context: Context) -> list[int]:
    found = []
    unknown = 0
    for position, name in enumerate(names):
        try:
            if _is_a_selector(name, scope):
                found += select(name, scope, context)
            else:
                found.append(scope.find(name, suggest=unknown < _MOST_SUGGESTIONS))
        except Reported:
            unknown += 1
        except ValueError as error:
            unknown += 1
            context.report(line_of(names, position), str(error))
    if unknown:
        raise Reported
    return list(dict.fromkeys(found))


def _is_a_selector(entry: object, scope: Scope) -> bool:
    """Whether an entry of a list is a selector of its own. An ID wins over a word such as `pumps`."""
    if isinstance(entry, dict):
        return True
    return isinstance(entry, str) and entry not in scope.index and entry in (*scope.words, *_MACHINES)


def _filtered(keys: dict[str, object], scope: Scope, context: Context) -> list[int]:
    known = ["tag", "match", "diameter", "except"] if scope.of_links else ["tag", "match", "except"]
    if context.known_keys(keys, known) != keys:
        raise Reported
    may_be_machines = scope.noun == _CLOSABLE and _has_tag_or_pattern(keys)
    among = (replace(scope, noun="link") if may_be_machines else scope).words["all"]
    chosen = {name: index for name, index in scope.index.items() if among[index]}
    if "tag" in keys:
        chosen = _tagged(keys["tag"], chosen, scope, context)
    if "match" in keys:
        chosen = {name: index for name, index in chosen.items() if fnmatchcase(name, str(keys["match"]))}
        if not chosen:
            raise ValueError(f"no {scope.noun} matches '{keys['match']}'")
    if "diameter" in keys:
        sized = _have_diameter(keys["diameter"], scope.network)
        chosen = {name: index for name, index in chosen.items() if sized[index]}
        if not chosen:
            raise ValueError(f"no {scope.noun} has that diameter; {_diameters_in(scope.network)}")
    any_link = replace(scope, noun="link") if scope.of_links else scope
    left_out = set(select(keys.get("except", []), any_link, context))
    found = [index for index in chosen.values() if index not in left_out]
    return _pipes_if_any(found, scope.network, context) if may_be_machines else found


def _tagged(wanted: object, among: dict[str, int], scope: Scope, context: Context) -> dict[str, int]:
    """Those that have any of these tags. A tag that nothing has is taken for a pattern, such as ZONE-*."""
    kind = "LINK" if scope.of_links else "NODE"
    tags = user_tags(scope.network.text, kind, context.studies)
    in_use = {tags[name] for name in among if tags.get(name)}
    patterns = wanted if isinstance(wanted, list | tuple) else [wanted]
    if not patterns or any(isinstance(each, dict | list) for each in patterns):
        raise ValueError("tag needs a tag, or a list of them, such as [NORTH, ZONE-*]")
    matched = set()
    sensors: set[str] = set()
    for pattern in map(str, patterns):
        own = {pattern} & in_use or {tag for tag in in_use if fnmatchcase(tag, pattern)}
        if not own and (sites := marked_sensors(scope.network.text, kind, pattern)):
            sensors.update(sites)
        elif not own:
            advice = suggestion(pattern, set(tags.values()))
            raise ValueError(f"no {scope.noun} has the tag '{pattern}'" + (f"; {advice}" if advice else ""))
        matched |= own
    return {name: index for name, index in among.items() if tags.get(name) in matched or name in sensors}


def _pipes_if_any(links: list[int], network: Network, context: Context) -> list[int]:
    """A pattern such as P* is meant for pipes, so it closes pumps and valves only if it finds no pipe."""
    is_pipe = network.is_pipe
    pipes = [link for link in links if is_pipe[link]]
    others = some(network.link_ids[link] for link in links if not is_pipe[link])
    if pipes and others:
        context.warnings.append(
            f"A tag or pattern of the pipes to close also fits pump or valve {others}, which stays in "
            "service. To close it too, list its ID beside the tag or pattern."
        )
    return pipes or links


def _have_diameter(sizes: object, network: Network) -> Bools:
    listed = sizes if isinstance(sizes, list | tuple) else [sizes]
    diameters = [network.units.parse(str(size), Quantity.DIAMETER) for size in listed]
    return np.asarray(np.isclose(network.diameter[:, None], diameters, rtol=1e-9, atol=0).any(axis=1))


def _diameters_in(network: Network) -> str:
    sizes = some(map(short, np.unique(network.diameter[network.is_pipe]).tolist()), _MOST_SUGGESTIONS)
    return f"the file's pipes have {sizes} {network.units.name(Quantity.DIAMETER)}"


def site_noun(info: ValidationInfo) -> Noun:
    """What sensors stand on, in the model that is named above the key being checked."""
    return "link" if info.data.get("model") == "exposure" else "node"


def _selector(noun: Noun | None) -> BeforeValidator:
    def convert(value: object, info: ValidationInfo) -> list[int]:
        context = context_of(info)
        return select(value, Scope(noun or site_noun(info), context.network), context)

    return BeforeValidator(convert, json_schema_input_type=SELECTOR)


def _selection(value: object, info: ValidationInfo) -> Selection:
    context = context_of(info)
    noun: Noun = "tank" if _is_about_tanks(value, info) else "junction"
    scope = Scope(noun, context.network)
    if_drawing = Scope(noun, context.network, all_draw_water=True)
    usual = select(value, scope, context)
    return Selection(usual, select(value, if_drawing, context), _singled_out(value, scope, context, usual))


def _singled_out(value: object, scope: Scope, context: Context, selected: list[int]) -> list[int]:
    """Those of the `selected` that a selector names by their IDs, a tag or a pattern."""
    if isinstance(value, list | tuple):
        naming = [each for each in value if _has_tag_or_pattern(each) or not _is_a_selector(each, scope)]
        return select(naming, scope, context)
    is_a_class = isinstance(value, dict) or value in scope.words
    return [] if is_a_class and not _has_tag_or_pattern(value) else selected


def _has_tag_or_pattern(selector: object) -> bool:
    return isinstance(selector, dict) and ("tag" in selector or "match" in selector)


def _is_about_tanks(value: object, info: ValidationInfo) -> bool:
    """Whether an override sets a limit on levels; or sets none, so only lifts one, and names tanks."""
    if any(limit is not None for limit in info.data.values()):
        return info.data.get("min_level") is not None
    network = context_of(info).network
    names = value if isinstance(value, list) else [value]
    tanks = {"tanks", *(network.node_ids[tank] for tank in network.tanks)}
    return all(str(name) in tanks for name in names)


def one_id(noun: Noun) -> BeforeValidator:
    def convert(name: object, info: ValidationInfo) -> int:
        return Scope(noun, context_of(info).network).find(name)

    return BeforeValidator(convert, json_schema_input_type=str)


def _switchable(pipes: list[int], info: ValidationInfo) -> list[int]:
    network = context_of(info).network
    for pipe in pipes:
        if not network.is_pipe[pipe]:
            continue
        name = network.link_ids[pipe]
        if network.link_kind[pipe] == LinkKind.CHECK_VALVE_PIPE:
            raise ValueError(f"pipe '{name}' has a check valve, so EPANET alone decides when water passes")
        if network.is_controlled[pipe]:
            raise ValueError(f"pipe '{name}' is opened and closed by a control or rule")
    return pipes


def _closable(value: object, info: ValidationInfo) -> list[int]:
    return _some(value, Scope(_CLOSABLE, context_of(info).network), context_of(info))


def _valves(value: object, info: ValidationInfo) -> list[int]:
    return _some(value, Scope("valve", context_of(info).network), context_of(info))


def _some(value: object, scope: Scope, context: Context) -> list[int]:
    """What a selector names, which may not be the pumps or the valves of a network that has none."""
    words = scope.words
    for word in value if isinstance(value, list) else [value]:
        is_of_machines = word in _MACHINES or (word == "all" and scope.noun == "valve")
        if is_of_machines and word not in scope.index and word in words and not words[word].any():
            raise ValueError(f"the network has no {'valves' if word == 'all' else word}")
    return select(value, scope, context)


Nodes = Annotated[list[int], _selector("node")]
Junctions = Annotated[list[int], _selector("junction")]
JunctionsByDemand = Annotated[Selection, PlainValidator(_selection, json_schema_input_type=SELECTOR)]
Pipes = Annotated[list[int], _selector("pipe")]
Links = Annotated[list[int], _selector("link")]
Sites = Annotated[list[int], _selector(None)]
PlainPipes = Annotated[Pipes, AfterValidator(_switchable)]
ClosableLinks = Annotated[list[int], BeforeValidator(_closable, json_schema_input_type=SELECTOR)]
SwitchableLinks = Annotated[ClosableLinks, AfterValidator(_switchable)]
Valves = Annotated[list[int], BeforeValidator(_valves, json_schema_input_type=SELECTOR)]
Junction = Annotated[int, one_id("junction")]
Pipe = Annotated[int, one_id("pipe")]
