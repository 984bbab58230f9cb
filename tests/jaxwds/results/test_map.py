"""A GIS puts an exported map in the right place."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from helpers import CASES, refusal

import jaxwds
from jaxwds.export.files import files_for

pytestmark = pytest.mark.unoptimised


@pytest.fixture
def mapped(tmp_path):
    sizes = {"diameter": [250], "price": [1]}
    problem = jaxwds.make_problem(CASES / "utm.inp", sizes, min_pressure=20)

    def write(crs):
        ((path, content),) = files_for(
            problem, np.zeros(2, int), tmp_path / "map.geojson", crs
        ).items()
        path.write_bytes(content)
        return path

    return write


def first_point(path):
    return json.loads(path.read_text())["features"][0]["geometry"]["coordinates"]


def test_a_point_on_the_central_meridian_gets_its_longitude(mapped):
    assert first_point(mapped("EPSG:32631")) == pytest.approx([3, 42.002], abs=1e-3)
    assert first_point(mapped("32631")) == first_point(mapped("EPSG:32631"))


@pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="needs GDAL's ogr2ogr")
def test_gdal_takes_the_map_back_to_the_models_coordinates(mapped, tmp_path):
    described = subprocess.check_output(["gdalsrsinfo", "-o", "wkt_esri", "EPSG:32631"])
    (tmp_path / "town.prj").write_bytes(described)
    path = mapped(str(tmp_path / "town.prj"))
    subprocess.run(["ogr2ogr", "-t_srs", "EPSG:32631", tmp_path / "back.gpkg", path], check=True)
    summary = subprocess.check_output(["ogrinfo", "-so", "-al", tmp_path / "back.gpkg"], text=True)
    extent = re.findall(r"[\d.]+", re.search(r"Extent: .*", summary)[0])
    assert list(map(float, extent)) == pytest.approx([498_000, 4.65e6, 500_500, 4.65e6], abs=0.01)


def test_a_map_needs_its_true_system_or_none(mapped):
    assert "--crs EPSG" in refusal(mapped, None)
    assert "outside the area" in refusal(mapped, "EPSG:27700")
    assert first_point(mapped("none")) == [500_000, 4_650_000]


@pytest.mark.parametrize(
    ("crs", "words"), [("UTM", "no known coordinate system"), ("4326", "is no place in")]
)
def test_a_system_that_cannot_be_meant_is_refused(mapped, crs, words):
    assert words in refusal(mapped, crs)
