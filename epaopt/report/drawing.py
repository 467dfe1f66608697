"""A network as it is drawn, with places made up for nodes that have none."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from epaopt.compute.arrays import Floats
from epaopt.network.codes import LinkKind, NodeKind
from epaopt.network.marks import tags
from epaopt.network.model import Network, Point
from epaopt.network.private_copy import id_encoding
from epaopt.network.text import InpText

_PIVOTS = 40  # the nodes from which a schematic measures its distances
_ROUNDS = 100  # of tidying a schematic
_MOST_FOR_STRESS = 400  # nodes; a larger schematic is not tidied, since that compares every pair of them


class DrawnNode(NamedTuple):
    """A node with its place on the map."""

    id: str
    kind: str
    x: float
    y: float
    tag: str


class DrawnLink(NamedTuple):
    """A link on the map. `start` and `end` are indices of nodes."""

    id: str
    kind: str
    start: int
    end: int
    bends: list[tuple[float, float]]
    diameter: float
    tag: str
    minor_loss: float


class Drawing(NamedTuple):
    """All that the map, the GIS layer and the files for EPANET's windows need of a network."""

    title: str
    nodes: list[DrawnNode]
    links: list[DrawnLink]
    is_schematic: bool  # the file has too few coordinates, so all are made up
    labels: list[tuple[str, ...]]  # x, y, text and anchor
    encoding: str
    coordinates: dict[str, Point]  # by node, only those that the file gives
    vertices: dict[str, list[Point]]  # by link, as the file gives them

    def path(self, link: DrawnLink) -> list[Point]:
        start = self.nodes[link.start]
        end = self.nodes[link.end]
        return [(start.x, start.y), *link.bends, (end.x, end.y)]


def drawing(network: Network, written: InpText) -> Drawing:
    """The drawing of a network. `written` is its file with the sensors marked."""
    coordinates = _coordinates(network)
    known = np.array([coordinates.get(name, (np.nan, np.nan)) for name in network.node_ids])
    is_schematic = len(coordinates) < max(len(network.node_ids) / 2, 2)
    places = _schematic(network) if is_schematic else _filled_in(network, known)
    node_tags = tags(written, "NODE")
    link_tags = tags(written, "LINK")
    titles = written.rows("TITLE")
    nodes = [
        DrawnNode(name, NodeKind(kind).name.lower(), x, y, node_tags.get(name, ""))
        for name, kind, (x, y) in zip(network.node_ids, network.node_kind, places.tolist(), strict=True)
    ]
    links = [
        DrawnLink(
            id=name,
            kind=_link_noun(kind),
            start=start,
            end=end,
            bends=[] if is_schematic else network.vertices.get(name, []),
            diameter=diameter,
            tag=link_tags.get(name, ""),
            minor_loss=minor_loss,
        )
        for name, kind, (start, end), diameter, minor_loss in zip(
            network.link_ids,
            network.link_kind,
            network.ends.tolist(),
            network.diameter.tolist(),
            network.minor_loss.tolist(),
            strict=True,
        )
    ]
    title = written.lines[titles[0].index].strip() if titles else ""
    return Drawing(
        title=title,
        nodes=nodes,
        links=links,
        is_schematic=is_schematic,
        labels=[row.fields for row in written.rows("LABELS")],
        encoding=id_encoding(written),
        coordinates=coordinates,
        vertices=network.vertices,
    )


def _link_noun(kind: int) -> str:
    if kind <= LinkKind.PIPE:
        return "pipe"
    return "pump" if kind == LinkKind.PUMP else "valve"


def _coordinates(network: Network) -> dict[str, Point]:
    """The nodes' places in the file. A program that has none may put every node at one point."""
    given = {name: point for name, point in network.coordinates.items() if name in network.node_index}
    if len(given) > 1 and len(set(given.values())) == 1:
        return {}
    return given


def _filled_in(network: Network, places: Floats) -> Floats:
    """These places, with each node that has none put among its neighbours."""
    pairs = np.vstack([network.ends, network.ends[:, ::-1]])
    while True:
        is_placed = ~np.isnan(places[:, 0])
        is_frontier = ~is_placed[pairs[:, 0]] & is_placed[pairs[:, 1]]
        if not is_frontier.any():
            break
        node, neighbour = pairs[is_frontier].T
        places[node] = 0
        np.add.at(places, node, places[neighbour] / np.bincount(node)[node, None])
    return np.where(np.isnan(places), np.nanmean(places, axis=0), places)


def _schematic(network: Network) -> Floats:
    """Places whose distances follow the number of links between nodes, by Brandes and Pich's pivot method."""
    nodes = len(network.node_ids)
    graph = coo_array((np.ones(len(network.ends)), tuple(network.ends.T)), shape=(nodes, nodes)).tocsr()

    def hops(sources: int | None) -> Floats:
        found = shortest_path(graph, directed=False, unweighted=True, indices=sources)
        return np.where(np.isfinite(found), found, found[np.isfinite(found)].max() + 2)

    rows = [hops(0)]
    while len(rows) < min(_PIVOTS, nodes):
        rows.append(hops(int(np.min(rows, axis=0).argmax())))
    squared = np.array(rows).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    places = axes[:, :2] * np.sqrt(sizes[:2])
    places *= np.max(rows) / np.ptp(places, axis=0).max()
    places += np.random.default_rng(0).normal(0, 0.2, places.shape)  # or two nodes could coincide
    if nodes <= _MOST_FOR_STRESS:
        wanted = hops(None)
        weight = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)[..., None]
        for _ in range(_ROUNDS):
            apart = places[:, None] - places
            ideal = places + apart * (wanted / (np.linalg.norm(apart, axis=2) + 1e-9))[..., None]
            places = (places + (weight * ideal).sum(axis=1) / weight.sum(axis=1)) / 2
    return np.asarray(places.round(3))
