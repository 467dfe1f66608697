"""What the file's own pipes would cost, and whether the prices are real ones."""

import numpy as np

from epaopt.network.model import Network
from epaopt.network.units import Units
from epaopt.sidecar.by_size import Surge
from epaopt.sidecar.catalog import Size
from epaopt.sizing.decisions.pipes.options import Action, PipeOption, is_same_size, price_between_sizes


def placeholder_price(diameter: float, units: Units) -> float:
    """The price that `init` writes for one unit of length. It grows with size much as real prices do."""
    millimetres = diameter * units.metres_per_diameter * 1000
    return float(f"{(20 + 0.02 * millimetres**1.5) * units.metres_per_length:.3g}")


def are_placeholders(catalog: list[Size], units: Units) -> bool:
    """Whether most of the prices are still those that `init` wrote."""
    unchanged = sum(np.isclose(size.cost, placeholder_price(size.diameter, units)) for size in catalog)
    return bool(unchanged >= 3 and unchanged > len(catalog) / 2)


def priced_as_in_file(
    network: Network, link: int, catalog: list[Size], options: list[PipeOption], surge: Surge
) -> PipeOption:
    """A new pipe with the file's diameter and roughness, which the catalogue need not have."""
    diameter = float(network.diameter[link])
    roughness = float(network.roughness[link])
    size = _likeliest_product(catalog, diameter, roughness, options)
    price = size.cost if size else price_between_sizes(catalog, diameter)
    return PipeOption(Action.LAY, diameter, roughness, price * float(network.length[link]), size, surge)


def _likeliest_product(
    catalog: list[Size], diameter: float, roughness: float, options: list[PipeOption]
) -> Size | None:
    """A file does not say which class its pipe has, so it gets the cheapest that is among its `options`."""
    offered = {id(option.size) for option in options}

    def preference(size: Size) -> tuple[bool, bool, float]:
        has_other_roughness = size.roughness not in (None, roughness)
        return has_other_roughness, id(size) not in offered, size.cost

    alike = [size for size in catalog if is_same_size(size.diameter, diameter)]
    return min(alike, key=preference, default=None)
