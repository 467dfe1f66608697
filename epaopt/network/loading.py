"""Reading a user's network, and refusing what EPANET would refuse or silently misread."""

from pathlib import Path

import numpy as np

from epaopt.errors import InputError, at, some
from epaopt.network.dialects import old_pumps
from epaopt.network.model import Network
from epaopt.network.private_copy import check_with_epanet
from epaopt.network.text import LINK_SECTIONS, InpText


def read_network(path: Path) -> Network:
    return checked_network(InpText.read(path))


def checked_network(text: InpText) -> Network:
    _check_whole(text)
    _check_rows(text)
    check_with_epanet(text)
    network = Network(text)
    _check_connected(network)
    return network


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
        at(text.path, row.line, f"pump {row.fields[0]} needs HEAD and a curve, or POWER and a number")
        for row in old_pumps(text)
        if len(row.fields[3:]) not in (1, 2, 5, 6)
    ]
    if mistakes:
        raise InputError("\n".join(mistakes))


def _check_connected(network: Network) -> None:
    """An island with demand is most likely a pipe missing from the drawing, so it is not passed over."""
    wet = network.draws_water | network.has_inflow
    cut_off = [network.node_ids[node] for node in np.flatnonzero(network.on_island & wet)]
    if cut_off:
        line = next((row.line for row in network.text.rows("JUNCTIONS") if row.fields[0] == cut_off[0]), None)
        raise InputError(at(network.path, line, f"no pipe leads from a reservoir or tank to {some(cut_off)}"))
