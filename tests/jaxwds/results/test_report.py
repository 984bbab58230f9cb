import shutil

import numpy as np
import pytest
from helpers import TOWN, changed, copy_of_data, town_with

import jaxwds
from jaxwds.results.outputs import write_outputs
from jaxwds.results.report import content
from jaxwds.results.report.layout import node_positions
from jaxwds.results.result import verified
from jaxwds.running.folder import RunFolder

MARKUP = "</script><b>x"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def page():
    playwright, browser = pytest.importorskip("playwright.sync_api"), shutil.which("chromium")
    if not browser:
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser, args=QUIET).new_page(
            offline=True, viewport={"width": 1300, "height": 1400}
        )
        problems = []
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request",
            lambda request: request.url.startswith("http") and problems.append(request.url),
        )
        yield page
    assert not problems


def test_choosing_and_comparing_designs_with_users_text_kept_as_text(
    page, town_run, tmp_path, monkeypatch
):
    path = copy_of_data(tmp_path) / "town.toml"
    (tmp_path / "town.inp").write_text(changed(TOWN, ("A small town", MARKUP), (" P7 ", " =P7+1 ")))
    path.write_text(
        changed(
            path.read_text(), ('"Town"', f'"{MARKUP}"'), ("P[1-8]", "*P[1-8]*"), ("EUR", "<i>$")
        )
    )
    result = verified(
        jaxwds.load_problem(path), town_run.designs, town_run.record, town_run.history, tmp_path
    )
    monkeypatch.setattr(content, "_MOST_DESIGNS", 20)
    write_outputs(RunFolder(tmp_path), result)
    assert ",'=P7+1," in (tmp_path / "front.csv").read_text()

    page.goto((tmp_path / "report.html").as_uri())
    assert page.inner_text("#name") == MARKUP and MARKUP in page.inner_text("#title")
    assert "<i>$" in page.text_content("#front .xtitle") and "thinned" in page.inner_text(
        "#thinned"
    )
    assert "schematic" in page.inner_text("#map-note")
    assert page.inner_text("#command").endswith(f"--row {result.choose(knee=True)}")
    page.fill("#budget", str(result.cost[0] + 0.5))
    assert page.inner_text("#design").startswith("Row 0:")
    costs = [
        int(cell.replace(",", "")) for cell in page.locator("#bill td:last-child").all_inner_texts()
    ]
    assert sum(costs[:-1]) == pytest.approx(result.cost[0], abs=2)
    assert "min. pressure" in page.inner_text("#limits")

    page.click("#pin")
    box = page.locator("#front .scatterlayer .trace").first.locator(".point").last.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(f"#design:has-text('Row {len(result.cost) - 1}:')")
    assert (
        page.locator("#comparison tr").count()
        == 1 + (result.designs[0] != result.designs[-1]).sum()
    )
    page.fill("#budget", "1")
    assert "cheapest design costs" in page.inner_text("#budget-note")


def test_a_node_without_coordinates_goes_between_its_neighbours():
    position, laid_out = node_positions(
        town_with(extra="[COORDINATES]\nA 0 0\nC 0 10\nD 10 0\nE 9 9\nF 9 8\nLake -5 0")
    )
    assert not laid_out and position[3].tolist() == [10, 0]
    np.testing.assert_allclose(position[1], [5, 0], atol=0.3)
