"""A network where its model draws it, and a design as GeoJSON."""

import json
from collections.abc import Mapping
from typing import Any

from hydraulics import InputError, Network
from hydraulics.inp.document import is_number
from hydraulics.inp.nodes import is_tank, source_records
from hydraulics.planning.fittings import link_kinds
from jaxwds.decisions.pipes import size_in
from jaxwds.export.projection import Points, are_degrees, in_degrees
from jaxwds.export.schedule import Place
from jaxwds.problems.decision import Work
from jaxwds.problems.problem import Problem


def points_in(network: Network, section: str) -> Points:
    """The points of COORDINATES or VERTICES, by ID."""
    points: Points = {}
    for record in network.document[section]:
        if is_number(record.optional(1)) and is_number(record.optional(2)):
            points.setdefault(record.id, []).append([float(token) for token in record.tokens[1:3]])
    return points


def node_kinds(network: Network) -> list[str]:
    sources = ["tank" if is_tank(one) else "reservoir" for one in source_records(network.document)]
    return ["junction"] * len(network.junction_ids) + sources


def geojson_of(
    problem: Problem, works: list[Work], planned: Mapping[str, Place], crs: str | None = None
) -> str:
    """The network with a design's works. What lacks a coordinate has no geometry.

    `crs` is the coordinate system of the model, whose points then become longitudes and latitudes.
    """
    network = problem.original
    units = problem.units
    places = points_in(network, "COORDINATES")
    bends = points_in(network, "VERTICES")
    if not places.keys() & set(network.node_ids):
        raise InputError(
            f"{problem.name}: the model has no [COORDINATES], so it has no map. Export .xlsx, .csv "
            "or .inp instead."
        )
    if crs is None and not are_degrees(places):
        raise InputError(
            f"{problem.name}: GeoJSON holds longitudes and latitudes, and the model's coordinates "
            "are none. Name their system with --crs, such as --crs EPSG:32631, or give --crs none "
            "to keep them for a drawing without a base map."
        )
    if crs is not None and crs.lower() != "none":
        places, bends = in_degrees(crs, places, bends)
    features = []
    for name, kind in zip(network.node_ids, node_kinds(network), strict=True):
        features.append(_feature("Point", places.get(name, [None])[-1], id=name, kind=kind))
    work_on = {work.id: work for work in works if work.element == "pipe"}
    for link, (name, kind) in enumerate(zip(network.link_ids, link_kinds(network), strict=True)):
        start, end = (network.node_ids[nodes[link]] for nodes in (network.start, network.end))
        is_placed = start in places and end in places
        line = [places[start][-1], *bends.get(name, []), places[end][-1]] if is_placed else None
        properties: dict[str, Any] = {"id": name, "kind": kind.lower(), "from": start, "to": end}
        if work := work_on.get(name):
            properties |= {"work": work.action, "length": work.length, "cost": round(work.cost, 2)}
            properties |= {"currency": problem.currency or None}
            properties |= {"old_bore": work.old, "new_bore": work.new}
            properties |= {"nominal": work.nominal, "material": work.material}
            properties |= _in_the_plan(work, planned)
        elif link < len(network.pipe_ids):
            length = round(network.length[link] / units.si("length"), 6)
            bore = size_in(problem, network.diameter[link])
            properties |= {"work": "fixed", "length": length, "old_bore": bore}
        features.append(_feature("LineString", line, **properties))
    for work in works:
        if work.element != "pipe" and not work.is_idle:
            point = places.get(_site_of(problem.network, work), [None])[-1]
            properties = {"id": work.id, "kind": f"{work.element} work", "work": work.action}
            properties |= {"item": work.nominal, "cost": round(work.cost, 2)}
            features.append(_feature("Point", point, **properties, **_in_the_plan(work, planned)))
    in_units = {"length": units.length, "bore": units.diameter, "cost": problem.currency}
    collection = {"type": "FeatureCollection", "name": problem.name, "units": in_units}
    return json.dumps(collection | {"features": features}, ensure_ascii=False) + "\n"


def _site_of(network: Network, work: Work) -> str:
    """The node at which work on plant is shown: the tank, or where the link starts."""
    if work.element == "tank":
        return work.id
    return network.node_ids[network.start[network.link_numbers[work.id]]]


def _in_the_plan(work: Work, planned: Mapping[str, Place]) -> dict[str, Any]:
    place = planned.get(work.decision, Place())
    return {key: value or None for key, value in place._asdict().items()}


def _feature(shape: str, coordinates: Any, /, **properties: Any) -> dict[str, Any]:
    geometry = coordinates and {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
