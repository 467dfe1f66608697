"""Twins: new pipes laid beside existing ones. A twin passes water when its pipe does, and only then."""

from epaopt.network.codes import LinkKind
from epaopt.network.editing import free_name
from epaopt.network.model import Network
from epaopt.network.patch import Patch, number
from epaopt.network.private_copy import id_encoding
from epaopt.network.text import quoted


def twins_of(original: Network, pipes: list[int]) -> dict[int, int]:
    """For each of these pipes, the index that its twin has in `with_twins`.

    A pipe that is closed for good gets none: it is closed for a reason, such as to part two zones.
    """
    in_use = (original.is_open | ~original.is_plain_pipe) & ~original.link_on_island
    twinned = dict.fromkeys(pipe for pipe in pipes if in_use[pipe])
    return {pipe: twin for twin, pipe in enumerate(twinned, start=len(original.link_ids))}


def with_twins(original: Network, pipes: list[int]) -> Network:
    """The network with a twin of each of these pipes, after all its own links."""
    patch = Patch(original.text)
    taken = {name.upper() for name in original.link_ids}
    names: dict[str, str] = {}
    for pipe in twins_of(original, pipes):
        name = free_name(original.link_ids[pipe], "_p", taken, id_encoding(original.text))
        taken.add(name.upper())
        names[original.link_ids[pipe]] = name
        row = twin_row(original, pipe, name, original.diameter[pipe], original.roughness[pipe])
        patch.add_last("PIPES", row)
    if not names:
        return original
    share_controls(patch, names)
    return original.edited(patch.to_bytes())


def status_word(is_open: bool) -> str:
    return "Open" if is_open else "Closed"


def twin_row(network: Network, pipe: int, name: str, diameter: float, roughness: float) -> list[str]:
    """The fields under [PIPES] for a twin of this pipe."""
    ends = [quoted(network.node_ids[node]) for node in network.ends[pipe]]
    numbers = map(number, (network.length[pipe], diameter, roughness, network.minor_loss[pipe]))
    has_check_valve = network.link_kind[pipe] == LinkKind.CHECK_VALVE_PIPE
    status = "CV" if has_check_valve else status_word(network.is_open[pipe])
    return [quoted(name), *ends, *numbers, status]


def share_controls(patch: Patch, twins: dict[str, str]) -> None:
    """Make each control and rule that acts on a pipe act on its twin too. `twins` go by ID."""
    for row, column in patch.text.actions():
        twin = twins.get(row.fields[column])
        if twin is None:
            continue
        is_control = column == 1
        leading = row.fields[:1] if is_control else ("AND", row.fields[1])
        patch.add_after(row, [quoted(field) for field in (*leading, twin, *row.fields[column + 1 :])])
