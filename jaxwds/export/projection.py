"""From a model's coordinates to the longitudes and latitudes that GeoJSON holds."""

from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from hydraulics.errors import InputError
from hydraulics.text import read_text

Points = dict[str, list[list[float]]]

_WGS_84 = "EPSG:4326"
_DECIMALS = 8  # of a degree: about a millimetre
_WIDEST_TOWN = 0.9  # degrees
_BEYOND_ITS_AREA = 1.0  # degrees by which a system is commonly stretched


def are_degrees(nodes: Points) -> bool:
    """Whether the points lie on the globe, and as close together as a town's do."""
    points = np.array([point for line in nodes.values() for point in line])
    return bool((np.abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() < _WIDEST_TOWN)


def in_degrees(crs: str, nodes: Points, bends: Points) -> tuple[Points, Points]:
    """The points of nodes and of bends in WGS 84. X is the easting, whatever the system's order."""
    import pyproj  # slow to import

    system = _system_named(crs)
    try:
        transformer = pyproj.Transformer.from_crs(system, _WGS_84, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"--crs names {system.name}, which has no place on the earth. Give a map's system."
        ) from None
    given = np.array([point for part in (nodes, bends) for line in part.values() for point in line])
    degrees = np.column_stack(transformer.transform(*given.T))
    _check_place(system, given, degrees)
    rows = iter(degrees.round(_DECIMALS).tolist())

    def moved(points: Points) -> Points:
        return {name: [next(rows) for _ in line] for name, line in points.items()}

    return moved(nodes), moved(bends)


def _system_named(crs: str) -> Any:
    import pyproj

    text = read_text(Path(crs))[0] if crs.lower().endswith(".prj") else crs.strip()
    try:
        return pyproj.CRS.from_user_input(f"EPSG:{text}" if text.isdecimal() else text)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"--crs is '{crs[:80]}', which is no known coordinate system. Give a code such as "
            "EPSG:32631, or a .prj file from your GIS."
        ) from None


def _check_place(
    system: Any, given: Float[np.ndarray, "n 2"], degrees: Float[np.ndarray, "n 2"]
) -> None:
    if (is_lost := ~(np.abs(degrees) <= (180, 90)).all(1)).any():
        x, y = given[is_lost.argmax()]
        raise InputError(
            f"The model's point {x:.10g}, {y:.10g} is no place in {system.name}. Check --crs, and "
            "the model's [COORDINATES]."
        )
    longitude, latitude = np.median(degrees, 0)
    if (area := system.area_of_use) is None:
        return
    east_of_its_edge = (longitude - area.west + _BEYOND_ITS_AREA) % 360
    width = (area.east - area.west) % 360 or 360
    has_its_longitude = east_of_its_edge <= width + 2 * _BEYOND_ITS_AREA
    has_its_latitude = area.south - _BEYOND_ITS_AREA <= latitude <= area.north + _BEYOND_ITS_AREA
    if not (has_its_longitude and has_its_latitude):
        raise InputError(
            f"The network lands at longitude {longitude:.2f} and latitude {latitude:.2f}, outside "
            f"the area that {system.name} is for. Check --crs, and that the coordinates are in its "
            "unit."
        )
