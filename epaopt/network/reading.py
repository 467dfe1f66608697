"""Reading a user's network, and refusing what EPANET would refuse or silently misread."""

from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from epaopt.arrays import Bools, Ints
from epaopt.errors import InputError, at, some
from epaopt.network.library import version
from epaopt.network.model import Network
from epaopt.network.private_copy import LINK_SECTIONS, check_with_epanet, pump_power_factor
from epaopt.network.text import InpText


def read_network(path: Path) -> Network:
    return checked_network(InpText.read(path))


def checked_network(text: InpText) -> Network:
    _check_whole(text)
    _check_rows(text)
    check_with_epanet(text)
    network = Network(text)
    _check_connected(network)
    return network


def reading_warnings(network: Network) -> list[str]:
    """What the user should know about how the file was read."""
    warnings = []
    if network.text.option("UNIT") is None:
        warnings.append(
            "The network names no flow units under [OPTIONS], so EPANET's default, GPM, was used."
        )
    if pump_power_factor(network.text) != 1.0:
        warnings.append(
            f"EPANET {version()} overstates constant-power pumps in metric networks by a third. "
            "Their true power was used, as in EPANET 2.2."
        )
    return warnings


def parts(network: Network, usable_links: Bools) -> Ints:
    """A number for each node, the same for those that these links join."""
    start, end = network.ends[usable_links].T
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(len(network.node_ids),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


def supplied(network: Network, usable_links: Bools) -> Bools:
    """The nodes that these links join to a reservoir or a tank."""
    part = parts(network, usable_links)
    return np.isin(part, part[~network.is_junction])


def _check_whole(text: InpText) -> None:
    def refuse(line: int | None, cause: str) -> InputError:
        return InputError(at(text.path, line, cause))

    if not any(line.strip() for line in text.lines):
        raise refuse(None, "the file is empty")
    if not text.rows("JUNCTIONS"):
        raise refuse(None, "this is not an EPANET network: it has no rows under [JUNCTIONS]")
    if text.end is None and text.option("UNIT") is None:
        raise refuse(
            len(text.lines),
            "the file seems cut off: it ends with no flow units under [OPTIONS] and no [END]. "
            "Export it again, or add [END] if it is whole and in GPM",
        )
    if not text.rows("RESERVOIRS", "TANKS"):
        raise refuse(None, "the network has no reservoir or tank to supply it")
    if not text.rows(*LINK_SECTIONS):
        raise refuse(None, "the network has no pipes")


def _check_rows(text: InpText) -> None:
    """Rows that some version of EPANET fills in or misreads without a word."""
    mistakes = [
        at(text.path, row.line, f"pipe {row.fields[0]} needs two nodes, a length, a diameter and a roughness")
        for row in text.rows("PIPES")
        if len(row.fields) < 6
    ]
    mistakes += [
        at(
            text.path,
            row.line,
            f"pump {row.fields[0]} is in EPANET 1's form; give it HEAD and a curve, or POWER",
        )
        for row in text.rows("PUMPS")
        if len(row.fields) > 3 and not row.fields[3][:1].isalpha()
    ]
    if mistakes:
        raise InputError("\n".join(mistakes))


def _check_connected(network: Network) -> None:
    reached = supplied(network, np.ones(len(network.link_ids), dtype=bool))
    cut_off = [network.node_ids[node] for node in np.flatnonzero(~reached)]
    if cut_off:
        line = next((row.line for row in network.text.rows("JUNCTIONS") if row.fields[0] == cut_off[0]), None)
        raise InputError(at(network.path, line, f"no pipe leads from a reservoir or tank to {some(cut_off)}"))
