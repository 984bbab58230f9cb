import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    DATA,
    TOWN,
    changed,
    copy_of_data,
    pumped_problem,
    random_designs,
    town_problem,
    town_with,
)

import jaxwds
from jaxwds.plans.plan import plan_of
from jaxwds.problems.decision import Decision, Effect, Work
from jaxwds.results.outputs import write_outputs, write_report
from jaxwds.results.report import designs, plans
from jaxwds.results.report.content import report_data
from jaxwds.results.report.layout import node_positions
from jaxwds.results.result import narrowed, verified
from jaxwds.running.folder import RunFolder, new_record
from jaxwds.search.settings import Settings

pytestmark = pytest.mark.unoptimised

MARKUP = "</script><b>x"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    page = browser.new_page(offline=True, viewport={"width": 1440, "height": 900})
    problems = []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda one: one.is_navigation_request() or problems.append(one.url))
    # A request that the page's own policy blocks shows only here.
    page.on("console", lambda message: message.type == "error" and problems.append(message))
    yield page
    page.close()
    assert not problems


def test_choosing_and_comparing_designs_with_users_text_kept_as_text(page, tmp_path, monkeypatch):
    path = copy_of_data(tmp_path) / "town.toml"
    (tmp_path / "town.inp").write_text(changed(TOWN, ("A small town", MARKUP), (" P7 ", " =P7+1 ")))
    path.write_text(
        changed(
            path.read_text(), ('"Town"', f'"{MARKUP}"'), ("P[1-8]", "*P[1-8]*"), ("EUR", "<i>$")
        )
    )
    run = jaxwds.load_result(DATA / "run-v2")
    record = run.record | {"finished": True}
    result = verified(jaxwds.load_problem(path), run.designs, record, run.history, tmp_path)
    monkeypatch.setattr(designs, "_MOST_DESIGNS", 20)
    write_outputs(RunFolder(tmp_path), result)
    assert ",'=P7+1," in (tmp_path / "front.csv").read_text()

    page.goto((tmp_path / "report.html").as_uri())
    assert page.inner_text("#name") == MARKUP and MARKUP in page.inner_text("#title")
    assert "<i>$" in page.text_content("#front .xtitle")
    assert "thinned" in page.inner_text("#thinned")
    assert page.inner_text("#verdict").startswith("As drawn")
    assert "None of it can wait" in page.inner_text("#plan-note")
    page.click("#knee")
    assert "schematic" in page.inner_text("#map-note")
    assert page.inner_text("#command").endswith(f"--row {result.choose(knee=True)}")
    page.fill("#budget", str(result.cost[0] + 0.5))
    assert page.inner_text("#design").startswith(f"{result.cost[0]:,.0f} <i>$: lay 8 pipes, ")
    costs = [
        int(cell.replace(",", "")) for cell in page.locator("#bill td:last-child").all_inner_texts()
    ]
    assert sum(costs[:-1]) == pytest.approx(result.cost[0], abs=2)
    assert "Minimum pressure" in page.inner_text("#limits")

    page.click("#pin")
    box = page.locator("#front .scatterlayer .trace").first.locator(".point").last.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(f"#command:has-text('--row {len(result.cost) - 1}')")
    assert (
        page.locator("#comparison tr").count()
        == 1 + (result.designs[0] != result.designs[-1]).sum()
    )
    larger = (result.designs[-1] > result.designs[0]).sum()
    assert f"{larger} pipes larger" in page.inner_text("#comparison-note")
    assert f"+{result.cost[-1] - result.cost[0]:,.0f}"[:-1] in page.inner_text("#comparison-note")
    assert "Larger" in page.inner_text("#legend") and page.is_hidden("#unfinished")
    page.fill("#budget", "1")
    assert "cheapest design costs" in page.inner_text("#budget-note")
    buttons = [own.get_attribute("data-title") for own in page.locator(".modebar-btn").all()]
    assert buttons == ["Zoom", "Pan", "Reset axes"]


def test_a_renewal_shows_its_work_its_day_and_its_fires(page, cli, tmp_path):
    loadings = (
        "[[loadings]]\nhours = 3\n[[loadings]]\nmin_pressure = 20\nmax_velocity = false\n"
        'each_fire = { pattern = "*", flow = 30 }'
    )
    actions = '"P[1-8]"', '"P[4-8]"\nactions = ["leave", "size", "parallel"]\nnever_smaller = true'
    smooth = "price =", "roughness = 110\nprice ="
    problem, home = (
        town_problem(tmp_path, actions, smooth, extra=loadings),
        RunFolder(tmp_path / "run"),
    )
    record = new_record(problem, Settings(evaluations=400)) | {"evaluations": 100}
    result = verified(problem, random_designs(problem, 300), record, {}, home.path)
    with home.created():
        home.write_problem(problem)
        write_outputs(home, result)
    assert cli("stress", home.path, "--knee")[0] == 0

    page.goto((home.path / "report.html").as_uri())
    assert "stopped after 25%" in page.inner_text("#unfinished")
    front, chart = (page.locator(name).bounding_box() for name in ("#front", "#map"))
    assert front["x"] + front["width"] <= chart["x"] and chart["y"] + chart["height"] <= 900
    assert "jaxwds" not in page.inner_text(".decision") + page.inner_text("#unfinished")
    assert page.inner_text("#resume-command").startswith("jaxwds resume")
    assert "hydrants fail" in page.inner_text("#verdict")
    assert "Hydrant fails" in page.inner_text("#legend")
    page.click("#knee")
    page.click("#views button:text-is('Work')")
    knee = result.designs[result.choose(knee=True)]
    actions = [
        own.options[choice].action for own, choice in zip(problem.decisions, knee, strict=True)
    ]
    for action, word in (("size", "Replaced"), ("parallel", "Doubled"), ("leave", "Left")):
        assert (word in page.inner_text("#legend")) == (action in actions)
    assert "Today: fails" in page.text_content("#front .legend")
    assert "Tank Tower" in page.text_content("#days") and "Fire at" in page.inner_text("#cases")
    assert "A fire of 30 L/s at each of 6" in page.inner_text("#loadings")
    assert page.is_hidden("#settings")

    pictures = set()
    for view in page.locator("#views button").all_inner_texts():
        page.click(f"#views button:text-is('{view}')")
        pictures.add(page.evaluate("map.canvas.toDataURL()"))
    assert len(pictures) == 7
    page.click("#views button:text-is('Fire flow')")
    assert "L/s or more" in page.inner_text("#legend")
    page.click("#drawn")
    assert "computed only for the design for" in page.inner_text("#map-note")

    page.uncheck("#only-work")
    page.click("#schedule th:has-text('Length')")
    assert page.locator("#schedule td:first-child").all_inner_texts() == [
        "P7",
        "P5",
        "P8",
        "P4",
        "P6",
    ]
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")


def front_of(problem, count=300):
    record = new_record(problem, Settings(evaluations=count)) | {"finished": True}
    candidates = np.vstack([problem.as_drawn, random_designs(problem, count)])
    return verified(problem, candidates, record, {}, None)


def column(page, table, heading):
    place = page.locator(f"{table} th").all_inner_texts().index(heading) + 1
    return page.locator(f"{table} td:nth-child({place})").all_inner_texts()


@pytest.fixture(scope="module")
def renewed(tmp_path_factory):
    """Pressure is low today, F asks for more than the others, and the objective is lowered."""
    problem = town_problem(
        tmp_path_factory.mktemp("renewal"),
        ('"P[1-8]"', '"P[1-8]"\nactions = ["leave", "size"]\nnever_smaller = true'),
        ('name = "Town"', 'objective = "minutes_lost"'),
        ("price =", f'nominal = ["DN1", "DN2", "DN3", "DN4"]\nmaterial = {[MARKUP] * 4}\nprice ='),
        ("max_velocity = 2.5", "min_pressure_at = { F = 35 }"),
        ("min_pressure = 30", "min_pressure = 33"),
    )
    return front_of(problem)


def test_it_opens_with_todays_faults_and_the_cheapest_design(page, renewed, tmp_path):
    problem = renewed.problem
    failing = plan_of(problem, renewed.designs[0]).today.failing
    page.goto(write_report(renewed, tmp_path / "report.html").as_uri())
    assert page.inner_text("#verdict") == f"Today, {len(failing)} junctions have low pressure"
    listed = page.locator("#faults td:first-child").all_inner_texts()
    assert listed == [f"J{name[1:]}" for name in failing]
    assert "under the limit of 35" in page.inner_text("#faults tr:has-text('Junction F')")
    assert "Low pressure" in page.inner_text("#legend")
    replaced = (renewed.designs[0] != problem.as_drawn).sum()
    name = f"{renewed.cost[0] + 1e-6:,.0f} EUR: replace {replaced} pipes, "
    assert page.inner_text("#design").startswith(name)
    assert f"Replaced, DN4 {MARKUP}" in page.inner_text("#bill")

    assert page.text_content("#front .ytitle") == "Minutes lost a year at example rates"
    figures = page.inner_text("#figures")
    assert f"a year at example rates {renewed.metrics['minutes_lost'][0]:.2f}" in figures
    assert f"Resilience {renewed.resilience[0]:.4f}" in figures
    page.click("#views button:text-is('Pressure')")
    assert "nder its limit" not in page.inner_text("#legend")
    page.click("#drawn")
    under = page.evaluate("map.scene.junctions.slice(0, 2).flatMap((group) => group.members)")
    assert {f"junction {problem.network.junction_ids[at]}" for at in under} == set(failing)
    assert "nder its limit" in page.inner_text("#legend")

    page.goto(write_report(narrowed(renewed, slice(0)), tmp_path / "none.html").as_uri())
    assert "No feasible design" in page.inner_text("#summary")
    assert page.is_visible("#faults")


def test_the_plan_has_the_years_and_the_short_budgets_of_the_command(page, renewed, tmp_path):
    plan = plan_of(renewed.problem, renewed.designs[0])
    first = plan.steps[0].after
    page.goto(write_report(renewed, tmp_path / "report.html").as_uri())
    reasons = [plan.reasons[step.decisions[0]] for step in plan.steps]
    assert column(page, "#plan", "Reason") == reasons
    page.fill("#yearly", str(first.capital / 2))
    assert column(page, "#plan", "Year") == list(map(str, plan.years(first.capital / 2)))
    by_year = column(page, "#years", "Still failing after it")
    assert by_year[0].endswith(plan.today.faults_in_words)
    assert by_year[1].endswith(first.faults_in_words)
    assert by_year[-1] == "Nothing"

    second = plan.steps[1].after
    page.fill("#budget", str(second.capital))
    assert f"first 2 works ({second.capital + 1e-6:,.0f} EUR)" in page.inner_text("#budget-note")
    assert second.faults_in_words in page.inner_text("#budget-note")
    assert page.locator("#plan .unpaid").count() == len(plan.steps) - 2
    assert page.evaluate("map.scene.labels.length") == 2
    left = page.evaluate("faultsLeft().map((fault) => fault.name)")
    assert set(left) == set(second.failing) < set(plan.today.failing)


def test_slow_plans_are_left_out_and_a_benchmark_has_none(renewed, monkeypatch):
    monkeypatch.setattr(plans, "_KNEE_WORK", 0)
    shown = report_data(renewed)["designs"]
    assert shown["plans"][0]["steps"]
    assert shown["plans"][shown["knee"]] is None
    run = jaxwds.load_result(DATA / "run-v2")
    benchmark = replace(run.problem, benchmark="TLN")
    assert plans.plans_of(replace(run, _get_problem=lambda: benchmark), []) is None


def test_a_front_is_thinned_along_its_objective(renewed, monkeypatch):
    monkeypatch.setattr(designs, "_FEWEST_DESIGNS", 5)
    monkeypatch.setattr(designs, "_MOST_DESIGNS", 5)
    along = np.linspace(0, 1, 100)
    front = replace(renewed, cost=along, resilience=-along, metrics={"minutes_lost": 2 - along})
    np.testing.assert_allclose(np.diff(designs.shown_rows(front)).max(), 33, atol=1)


class Overhaul(Decision):
    def costs(self, network):
        return np.array([0.0, 900.0])

    def effects(self, network):
        yield Effect("roughness", [0], np.array([self.options]))

    def links(self, network):
        return [0]

    def as_drawn(self, network):
        return 0

    def labels(self, problem):
        return ["leave", f"overhaul {MARKUP}"]

    def works(self, problem, option):
        return [Work("valve", "Break", self.name, "overhaul", 900.0)] * option


def test_other_decisions_and_energy_need_no_pipes_and_no_catalogue(page, tmp_path):
    path = copy_of_data(tmp_path) / "pumped.toml"
    text = path.read_text()
    path.write_text(f'currency = "EUR"\n{text}\n[energy]\nfactor = 20\nprice = 0.2\n')
    piped = jaxwds.load_problem(path)
    bare = {key: value for key, value in piped.definition.items() if key != "catalogues"}
    problem = replace(piped, decisions=(Overhaul("station", (120, 140)),), definition=bare)
    record = new_record(piped, Settings(evaluations=1)) | {"finished": True}
    result = verified(problem, np.array([[1]]), record, {}, None)
    energy = result.metrics["energy_cost"][0]

    page.goto(write_report(result, tmp_path / "report.html").as_uri())
    assert page.inner_text("#verdict") == "Nothing is wrong today"
    assert page.inner_text("#design") == f"{result.cost[0]:,.0f} EUR: overhaul valve Break"
    assert f"Capital 900 EUR · Energy {energy:,.0f} EUR" in page.inner_text("#figures")
    bill = ["900", "900", f"{energy:,.0f}", f"{result.cost[0]:,.0f}"]
    assert column(page, "#bill", "Cost (EUR)") == bill
    for table in ("#bill", "#plan", "#other-works"):
        assert MARKUP in page.inner_text(table)
    assert page.evaluate("map.scene.spots.map((spot) => links.ids[spot.link])") == ["Break"]
    assert page.inner_text("#choices").startswith("1 decision: leave or overhaul")
    assert page.is_hidden("#scheduling")
    for view in page.locator("#views button").all_inner_texts():
        page.click(f"#views button:text-is('{view}')")
    page.click("#pin")
    page.click("#drawn")
    assert "1 other change" in page.inner_text("#comparison-note")


def test_a_node_without_coordinates_goes_between_its_neighbours():
    position, laid_out = node_positions(
        town_with(extra="[COORDINATES]\nA 0 0\nC 0 10\nD 10 0\nE 9 9\nF 9 8\nLake -5 0")
    )
    assert not laid_out and position[3].tolist() == [10, 0]
    np.testing.assert_allclose(position[1], [5, 0], atol=0.3)


def test_a_run_of_days_shows_how_large_pipes_age_the_water(page, tmp_path, monkeypatch):
    monkeypatch.setattr(plans, "MOST_PLANNING_WORK", 0)
    monkeypatch.setattr(plans, "_KNEE_WORK", 0)
    problem = pumped_problem(tmp_path, hours=72)
    candidates = np.stack([problem.as_drawn, problem.strongest])
    record = new_record(problem, Settings()) | {"finished": True}
    write_report(verified(problem, candidates, record, {}, None), tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert "Mean water age" in page.text_content("#days")
    usual, largest = (page.evaluate(f"days[0].ageOf({row})") for row in (0, 1))
    assert usual[0] == 0 and 1 < np.mean(usual) < np.mean(largest) < 72
