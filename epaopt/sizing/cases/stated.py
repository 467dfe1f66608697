"""The value that the sidecar gives each limit, at each node or link and in each load case."""

from collections.abc import Collection

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.errors import some
from epaopt.limits import KEYS
from epaopt.network.model import Network
from epaopt.network.units import short
from epaopt.sidecar.limits import NODE_KEYS, Limits, LoadCase
from epaopt.sidecar.loading import Sidecar
from epaopt.sidecar.sizing import Sizing

_A_TABLE_FOR_ALL = 20  # places; fewer are exceptions, even in a small network


def stated(
    key: str, network: Network, settings: Sizing, case: LoadCase | None = None, hydrants: Collection[int] = ()
) -> Floats:
    """NaN where there is none. A case's general limit replaces the base limit and its exceptions.

    `hydrants` count as junctions with demand.
    """
    layers: list[Limits] = [settings] if case is None else [settings, case]
    if case is not None and key in case.model_fields_set:
        layers = [case]
    return _layered(key, network, layers, case.drawing.union(hydrants) if case else ())


def with_twins(values: Floats, twin_of: dict[int, int]) -> Floats:
    """A twin has the limits of the pipe that it lies beside."""
    values[list(twin_of.values())] = values[list(twin_of)]
    return values


def loosened_exceptions(network: Network, sidecar: Sidecar, settings: Sizing) -> list[str]:
    """A warning for each case whose general limit replaces a stricter one that some place was given."""
    warnings = []
    for index, case in enumerate(settings.load_cases):
        for key in (key for key in KEYS if key in case.model_fields_set):
            limit, general = KEYS[key], getattr(case, key)
            own, usual = _strictness(key, network, settings)
            kept = [element for where, _ in case.exceptions(key, case.drawing) for element in where]
            replaced = own > max(usual, -np.inf if general is None else limit.side * general)
            if len(places := np.setdiff1d(np.flatnonzero(replaced), kept)):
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


def _layered(key: str, network: Network, layers: list[Limits], drawing: Collection[int]) -> Floats:
    general = getattr(layers[0], key)
    size = len(network.node_ids if key in NODE_KEYS else network.link_ids)
    values = np.full(size, np.nan if general is None else general)
    for layer in layers:
        for elements, value in layer.exceptions(key, drawing):
            values[elements] = np.nan if value is None else value
    return values


def _strictness(key: str, network: Network, settings: Sizing) -> tuple[Floats, float]:
    """Of the base limit at each place, and of the usual one. More is stricter."""
    side = KEYS[key].side
    own = np.nan_to_num(side * stated(key, network, settings), nan=-np.inf, neginf=-np.inf)
    if (general := getattr(settings, key)) is not None:
        return own, side * general
    given = own[np.isfinite(own)]
    return own, float(np.median(given)) if len(given) >= max(_A_TABLE_FOR_ALL, len(own) / 2) else -np.inf
