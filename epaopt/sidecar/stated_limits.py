"""The value that the sidecar gives each limit, at each node or link and in each load case."""

from collections.abc import Collection
from typing import TypeVar

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.errors import some
from epaopt.limits import KEYS
from epaopt.limits.by_size import SizeBands
from epaopt.limits.levels import MinLevel
from epaopt.limits.pressure import MinPressure
from epaopt.network.model import Network
from epaopt.network.units import short
from epaopt.sidecar.levels import levels_of
from epaopt.sidecar.limits import NODE_KEYS, Limits, LoadCase, Value
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing

ByLink = TypeVar("ByLink", Floats, Bools)

_A_TABLE_FOR_ALL = 20  # places; fewer are exceptions, even in a small network


def stated(
    key: str, network: Network, settings: Sizing, case: LoadCase | None = None, hydrants: Collection[int] = ()
) -> Floats:
    """The value that the sidecar gives one limit in one load case, by node or link; NaN where it gives none.

    A case's general limit replaces the base limit and its exceptions. `hydrants` count as junctions with
    demand. A limit that goes by size is given for the file's diameters.
    """
    layers = _layers(key, settings, case)
    drawing = case.drawing.union(hydrants) if case else ()
    values = _everywhere(key, network, getattr(layers[0], key))
    for layer in layers:
        for elements, value in layer.exceptions(key, drawing):
            if key == MinLevel.name or isinstance(value, SizeBands):
                values[elements] = _everywhere(key, network, value)[elements]
            else:
                values[elements] = np.nan if value is None else value
    if key == MinPressure.name and network.is_fitting.any():
        named = set().union(*(layer.named_for(key) for layer in layers), drawing)
        values[[node for node in np.flatnonzero(network.is_fitting).tolist() if node not in named]] = np.nan
    return values


def size_bands(key: str, network: Network, settings: Sizing, case: LoadCase | None) -> dict[SizeBands, Bools]:
    """Each list of limits by size that holds in this case, and the links that it holds at."""
    layers = _layers(key, settings, case)
    statements = [(list(range(len(network.link_ids))), getattr(layers[0], key))]
    for layer in layers:
        statements += layer.exceptions(key)
    last_word = np.zeros(len(network.link_ids), dtype=np.int64)
    for place, (links, _) in enumerate(statements):
        last_word[links] = place
    holds: dict[SizeBands, Bools] = {}
    for place, (_, value) in enumerate(statements):
        if isinstance(value, SizeBands):
            holds[value] = holds.get(value, False) | (last_word == place)
    return {bands: where for bands, where in holds.items() if where.any()}


def named_for_a_minimum(network: Network, settings: Sizing, case: LoadCase | None) -> Ints:
    """The junctions that the sidecar singles out for a minimum pressure which holds in this case."""
    key = MinPressure.name
    named = set().union(*(layer.named_for(key) for layer in _layers(key, settings, case)))
    nodes = np.array(sorted(named), dtype=np.int64)
    return np.asarray(nodes[~np.isnan(stated(key, network, settings, case)[nodes])])


def with_twins(values: ByLink, twin_of: dict[int, int]) -> ByLink:
    """These values by link, changed in place so that each twin has that of the pipe which it lies beside."""
    values[list(twin_of.values())] = values[list(twin_of)]
    return values


def loosened_exceptions(network: Network, sidecar: Sidecar, settings: Sizing) -> list[str]:
    """A warning for each case whose general limit replaces a stricter one that some place was given."""
    warnings = []
    for index, case in enumerate(settings.load_cases):
        for key in (key for key in KEYS if key in case.model_fields_set):
            limit = KEYS[key]
            general = getattr(case, key)
            own, usual = _strictness(key, network, settings)
            kept = [element for where, _ in case.exceptions(key, case.drawing) for element in where]
            replaced = own > np.fmax(usual, limit.side * _everywhere(key, network, general))
            places = np.setdiff1d(np.flatnonzero(replaced), kept)
            if len(places):
                names = network.link_ids if limit.on_links else network.node_ids
                unit = network.units.name(limit.quantity)
                listed = some((f"{names[at]} ({short(limit.side * own[at])} {unit})" for at in places), 4)
                cause = (
                    f"the {key} of load case '{case.name}' replaces the stricter one that was set for "
                    f"{limit.noun(network, places[0]).lower()} {listed}. To keep that, repeat it under the "
                    "case's own overrides."
                )
                warnings.append(sidecar.warning(cause, "sizing", "load_cases", index, key))
    return warnings


def _layers(key: str, settings: Sizing, case: LoadCase | None) -> list[Limits]:
    """The parts of the sidecar that set this limit. The first gives the general value, and later ones win."""
    if case is None:
        return [settings]
    return [case] if key in case.model_fields_set else [settings, case]


def _everywhere(key: str, network: Network, value: Value) -> Floats:
    """One value of a limit, at every node or link; NaN for None."""
    if isinstance(value, SizeBands):
        return value.at(network.diameter)
    if key == MinLevel.name and value is not None:
        return network.at_tanks(levels_of(network, value))
    size = len(network.node_ids if key in NODE_KEYS else network.link_ids)
    return np.full(size, np.nan if value is None else value)


def _strictness(key: str, network: Network, settings: Sizing) -> tuple[Floats, Floats | float]:
    """How strict the base limit is at each place, and how strict the usual one is. More is stricter."""
    side = KEYS[key].side
    own = np.nan_to_num(side * stated(key, network, settings), nan=-np.inf, neginf=-np.inf)
    general = getattr(settings, key)
    if general is not None:
        return own, side * _everywhere(key, network, general)
    given = own[np.isfinite(own)]
    if len(given) >= max(_A_TABLE_FOR_ALL, len(own) / 2):
        return own, float(np.median(given))
    return own, -np.inf
