"""network.geojson: a feature for every node and link, with the results as its properties."""

import json
from collections import defaultdict
from typing import Any

from epaopt.report.drawing import Drawing
from epaopt.report.result_json import plain
from epaopt.report.tables import action
from epaopt.results import NodeResult, Result

NAME = "network.geojson"
Properties = dict[str, dict[str, Any]]  # by ID


def coordinates_note(result: Result, drawing: Drawing) -> str:
    if drawing.is_schematic:
        return f"The model has no coordinates, so the features of {NAME} have no geometry."
    if result.crs:
        return f"{NAME} has the model's own coordinates, in {result.crs}."
    return (
        f"{NAME} has the model's own coordinates. No system is named for them, so a GIS takes them for "
        "longitude and latitude (WGS 84). If they are not, set crs in the sidecar, or assign it in the GIS."
    )


def layer(result: Result, drawing: Drawing) -> bytes:
    (at_nodes, on_links), nodes = _properties(result), drawing.nodes

    def feature(kind: str, coordinates: object, properties: dict[str, Any]) -> str:
        geometry = None if drawing.is_schematic else {"type": kind, "coordinates": coordinates}
        return json.dumps({"type": "Feature", "geometry": geometry, "properties": plain(properties)})

    features = [
        feature(
            "Point",
            [node.x, node.y],
            {"id": node.id, "kind": node.kind, "tag": node.tag, **at_nodes[node.id]},
        )
        for node in nodes
    ]
    for link in drawing.links:
        start, end = nodes[link.start], nodes[link.end]
        own = {"id": link.id, "kind": link.kind, "tag": link.tag, "from": start.id, "to": end.id}
        own_size = {} if link.kind == "pump" else {"diameter": link.diameter}
        path = [(start.x, start.y), *link.bends, (end.x, end.y)]
        features.append(feature("LineString", path, own | own_size | on_links[link.id]))
    head: dict[str, Any] = {"type": "FeatureCollection", "name": "network"}
    if result.crs not in (None, "EPSG:4326"):  # that is GeoJSON's own
        name = f"urn:ogc:def:crs:{str(result.crs).replace(':', '::')}"
        head["crs"] = {"type": "name", "properties": {"name": name}}
    head |= {"description": coordinates_note(result, drawing), "units": result.units}
    return (json.dumps(head)[:-1] + ', "features": [\n' + ",\n".join(features) + "\n]}\n").encode()


def tightest(pressures: list[NodeResult]) -> dict[str, NodeResult]:
    """By junction, its row with the least margin; or with the least pressure, if it has no minimum."""
    loosest_first = sorted(
        pressures, key=lambda row: (row.margin is not None, -(row.margin or 0), -row.min_pressure)
    )
    return {row.node: row for row in loosest_first}


def _properties(result: Result) -> tuple[Properties, Properties]:
    nodes: Properties = defaultdict(dict)
    links: Properties = defaultdict(dict)

    def note(at: Properties, name: str, record: object, *left_out: str, lead: str = "") -> None:
        at[name] |= {lead + key: value for key, value in vars(record).items() if key not in left_out}

    if sizing := result.sizing:
        for pipe in sizing.pipes:
            note(links, pipe.pipe, pipe, "pipe")
            links[pipe.pipe] |= {"action": action(pipe), "placeholder_prices": sizing.placeholder_prices}
        for name, row in tightest(sizing.pressures).items():
            note(nodes, name, row, "node")
        # Of several load cases, the worst comes last.
        for hydrant in sorted(sizing.hydrants, key=lambda row: -(row.available_flow or 0) / row.fire_flow):
            note(nodes, hydrant.node, hydrant, "node", lead="hydrant_")
        for closure in sorted(sizing.closures, key=lambda row: -(row.lowest_pressure or 0)):
            note(links, closure.pipe, closure, "pipe", "cut_off", lead="closure_")
            links[closure.pipe]["closure_cuts_off"] = len(closure.cut_off)
        for pump in sizing.pumping.pumps if sizing.pumping else ():
            note(links, pump.pump, pump, "pump")
    if sensors := result.sensors:
        for sensor in sensors.sensors:
            (links if sensors.links else nodes)[sensor.id] |= {"sensor": True, "sensor_share": sensor.share}
        for spot in sensors.blind_spots:
            if not spot.event:
                (links if spot.link else nodes)[spot.link or spot.node or ""]["missed"] = spot.missed
    return nodes, links
