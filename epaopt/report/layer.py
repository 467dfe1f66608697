"""network.geojson: a feature for every node and link, with the results as its properties."""

import json
from collections import defaultdict
from typing import Any

from epaopt.errors import some
from epaopt.report.drawing import Drawing, DrawnLink
from epaopt.report.figures import study_suffix
from epaopt.report.result_json import plain
from epaopt.report.works import action
from epaopt.results import NodeResult, Result

NAME = "network.geojson"
Properties = dict[str, dict[str, Any]]  # by ID


def coordinates_note(result: Result, drawing: Drawing) -> str:
    if not drawing.coordinates:
        return f"The model has no coordinates, so the features of {NAME} have no geometry."
    if result.crs:
        note = f"{NAME} has the model's own coordinates, in {result.crs}."
    else:
        note = (
            f"{NAME} has the model's own coordinates. No system is named for them, so a GIS takes them for "
            "longitude and latitude (WGS 84). If they are not, set crs in the sidecar, or assign it in the "
            "GIS."
        )
    if unplaced := some(node.id for node in drawing.nodes if node.id not in drawing.coordinates):
        note += f" The model has no coordinates for {unplaced}: those nodes and their links have no geometry."
    return note


def _point(drawing: Drawing, node: str) -> dict[str, Any] | None:
    if node not in drawing.coordinates:
        return None
    return {"type": "Point", "coordinates": drawing.coordinates[node]}


def _line(drawing: Drawing, link: DrawnLink) -> dict[str, Any] | None:
    start = drawing.coordinates.get(drawing.nodes[link.start].id)
    end = drawing.coordinates.get(drawing.nodes[link.end].id)
    if start is None or end is None:
        return None
    return {"type": "LineString", "coordinates": [start, *drawing.vertices.get(link.id, []), end]}


def _feature(geometry: dict[str, Any] | None, properties: dict[str, Any]) -> str:
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": plain(properties)})


def layer(result: Result, drawing: Drawing) -> bytes:
    at_nodes, on_links = _properties(result)
    features = []
    for node in drawing.nodes:
        own = {"id": node.id, "kind": node.kind, "tag": node.tag}
        features.append(_feature(_point(drawing, node.id), own | at_nodes[node.id]))
    for link in drawing.links:
        start = drawing.nodes[link.start]
        end = drawing.nodes[link.end]
        own = {"id": link.id, "kind": link.kind, "tag": link.tag, "from": start.id, "to": end.id}
        own_size = {} if link.kind == "pump" else {"diameter": link.diameter}
        features.append(_feature(_line(drawing, link), own | own_size | on_links[link.id]))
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

    if health := result.health:
        for junction in health.junctions:
            note(nodes, junction.node, junction, "node", lead="health_")
        for fire in health.fires:
            note(nodes, fire.node, fire, "node", "has_demand", lead="fire_")
        for tank in health.tanks:
            note(nodes, tank.tank, tank, "tank", lead="tank_")
        for main in health.pipes:
            note(links, main.pipe, main, "pipe", "diameter", lead="health_")
        for loss in health.breaks:
            note(links, loss.pipe, loss, "pipe", lead="break_")
        for duty in health.pumps:
            note(links, duty.pump, duty, "pump", lead="pump_")
        for suspect in health.suspects:
            (links if suspect.link else nodes)[suspect.link or suspect.node or ""]["suspect"] = suspect.text
    if sizing := result.sizing:
        for pipe in sizing.pipes:
            note(links, pipe.pipe, pipe, "pipe")
            links[pipe.pipe] |= {"action": action(pipe), "placeholder_prices": sizing.placeholder_prices}
        for item in sizing.plant:
            note(nodes if item.kind == "tank" else links, item.id, item, "id", "kind", lead="plant_")
        for project in sizing.projects:
            for name in project.pipes:
                links[name] |= {"project_cost": project.cost, "project_reason": project.reason}
        for name, row in tightest(sizing.pressures).items():
            note(nodes, name, row, "node")
        # Of several load cases, the worst comes last.
        for hydrant in sorted(sizing.hydrants, key=lambda row: -(row.available_flow or 0) / row.fire_flow):
            note(nodes, hydrant.node, hydrant, "node", lead="hydrant_")
        for closure in sorted(sizing.closures, key=lambda row: -(row.lowest_pressure or 0)):
            note(links, closure.pipe, closure, "pipe", "cut_off", lead="closure_")
            links[closure.pipe]["closure_cuts_off"] = len(closure.cut_off)
        if sizing.pumping:
            for pump in sizing.pumping.pumps:
                note(links, pump.pump, pump, "pump")
    for sensors in result.studies:
        ending = study_suffix(result, sensors, "_")
        sites = links if sensors.links else nodes
        for sensor in sensors.sensors:
            sites[sensor.id] |= {f"sensor{ending}": True, f"sensor_share{ending}": sensor.share}
        for spot in sensors.blind_spots:
            if not spot.event:
                places = links if spot.link else nodes
                places[spot.link or spot.node or ""][f"missed{ending}"] = spot.missed
    return nodes, links
