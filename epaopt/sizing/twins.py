"""New pipes laid beside existing ones."""

from itertools import count

from epaopt.network.model import Network
from epaopt.network.patch import Patch, number
from epaopt.network.text import quoted

_LONGEST_ID = 31  # bytes


def with_twins(network: Network, pipes: list[int]) -> tuple[Network, dict[int, int]]:
    """The network with a closed twin of each pipe, after all other links, and each pipe's twin."""
    if not pipes:
        return network, {}
    patch = Patch(network.text)
    taken = set(network.link_ids)
    for pipe in pipes:
        name = _free_name(network.link_ids[pipe], taken)
        taken.add(name)
        patch.add(
            "PIPES", twin_row(network, pipe, name, network.diameter[pipe], network.roughness[pipe], "Closed")
        )
    return network.edited(patch.to_bytes()), {pipe: len(network.link_ids) + k for k, pipe in enumerate(pipes)}


def twin_row(
    network: Network, pipe: int, name: str, diameter: float, roughness: float, status: str
) -> list[str]:
    ends = [quoted(network.node_ids[node]) for node in network.ends[pipe]]
    numbers = map(number, (network.length[pipe], diameter, roughness, network.minor_loss[pipe]))
    return [quoted(name), *ends, *numbers, status]


def _free_name(pipe: str, taken: set[str]) -> str:
    suffixes = ("_p" if attempt == 1 else f"_p{attempt}" for attempt in count(1))
    names = (
        pipe.encode()[: _LONGEST_ID - len(suffix)].decode(errors="ignore") + suffix for suffix in suffixes
    )
    return next(name for name in names if name not in taken)
