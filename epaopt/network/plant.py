"""A network's pumps, tanks and valves in words, so that those of two files can be compared."""

from epaopt.network.model import Network
from epaopt.network.units import Quantity, short

PlantFacts = dict[tuple[str, str], str]
"""By kind and ID."""


def plant_facts(network: Network) -> PlantFacts:
    units = network.units
    length = units.name(Quantity.LENGTH)
    facts = {}
    volumes = network.max_volume * units.metres_per_length**3 / units.cubic_metres_per_volume
    for tank, volume in zip(network.tanks.tolist(), volumes, strict=True):
        size = f"{short(volume, 4)} {units.name(Quantity.VOLUME)}"
        facts["tank", network.node_ids[tank]] = f"{size}, floor at {network.elevation[tank]:.6g} {length}"

    curves: dict[str, list[str]] = {}
    for row in network.text.rows("CURVES"):
        curves.setdefault(row.fields[0], []).append(" at ".join(map(_figure, row.fields[2:0:-1])))
    for row in network.text.rows("PUMPS"):
        name, _, _, *settings = row.fields
        points = next((curves[field] for field in settings[1::2] if field in curves), None)
        rating = f"head {', '.join(points)} ({length} at {units.flow})" if points else " ".join(settings)
        facts["pump", name] = rating if network.is_open[network.link_index[name]] else f"closed; {rating}"

    for row in network.text.rows("VALVES"):
        facts["valve", row.fields[0]] = " set to ".join(map(_figure, row.fields[4:6]))
    return facts


def _figure(field: str) -> str:
    """A field, whichever way its program writes numbers."""
    try:
        return short(float(field), 5)
    except ValueError:
        return field.upper()
