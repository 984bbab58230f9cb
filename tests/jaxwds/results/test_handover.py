"""The schedule, the bill and the map of one design."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import TOWN, changed, refusal, town_problem

from jaxwds.export.files import files_for

pytestmark = pytest.mark.unoptimised

PLACES = "[COORDINATES]\nLake 0 5\nA 10 5\nB 20 5\n[VERTICES]\nP1 4 7\nP1 6 8\n[END]"


def test_the_bill_adds_up_to_the_cost_for_every_kind_of_work(renewal):
    works = set()
    for design in np.random.default_rng(0).integers(0, renewal.option_counts, (20, 6)):
        files = files_for(renewal, design, Path("job.csv"))
        schedule, bill = (list(csv.reader(own.decode().splitlines()))[1:] for own in files.values())
        cost = renewal.fixed_cost + renewal.cost_table[np.arange(6), design].sum()
        assert sum(float(row[11]) for row in schedule) + 1000 == pytest.approx(cost)
        assert sum(float(row[-1]) for row in bill[:-1]) == pytest.approx(float(bill[-1][-1]))
        assert float(bill[-1][-1]) == pytest.approx(cost) and len(schedule) == 7
        works |= {row[4] for row in schedule}
    assert works == {"lay", "double", "line", "clean", "leave", "omit"}
    assert [path.name for path in files] == ["job.csv", "job-bill.csv"]


def test_users_text_stays_text_and_the_map_follows_the_model(tmp_path):
    model = changed(TOWN, (" P7 ", " =P7+1 "), (" P8 ", " 0012 "), ("[END]", PLACES))
    changes = ('"P[1-8]"', '"*"'), ("price =", 'material = "@SUM(1)"\nprice =')
    problem, design = town_problem(tmp_path, *changes, model=model), np.ones(9, int)

    def exported(name):
        return files_for(problem, design, Path(name), "none")[Path(name)]

    book = openpyxl.load_workbook(io.BytesIO(exported("job.XLSX")))
    assert [cell.value for cell in book["Schedule"]["A"][7:9]] == ["=P7+1", "0012"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert [cell.value for cell in book["Bill"][2]] == [
        "lay",
        150,
        None,
        "@SUM(1)",
        47,
        9,
        5870,
        275_890,
    ]
    assert b"\n'=P7+1," in exported("job.csv") and b",'@SUM(1)," in exported("job.csv")
    features = {
        own["properties"]["id"]: own for own in json.loads(exported("job.geojson"))["features"]
    }
    assert features["P1"]["geometry"]["coordinates"] == [[0, 5], [4, 7], [6, 8], [10, 5]]
    assert features["P1"]["properties"]["old_bore"] == 250 and features["P3"]["geometry"] is None
    assert [features[name]["properties"]["kind"] for name in ("Lake", "Tower")] == [
        "reservoir",
        "tank",
    ]


def test_a_model_without_coordinates_has_no_map(town):
    assert "no [COORDINATES]" in refusal(files_for, town, np.ones(8, int), Path("job.geojson"))


def test_an_export_that_would_overwrite_its_bill_writes_nothing(town_run, cli, tmp_path):
    (tmp_path / "job-bill.csv").write_text("mine")
    status, output = cli("export", town_run.folder, "--out", tmp_path / "job.csv")
    assert status == 1 and "never overwritten" in output and not (tmp_path / "job.csv").exists()
