import numpy as np
import pytest
from helpers import TOWN, epanet_heads, points_of, random_designs

import hydraulics
import jaxwds
from hydraulics.inp.writing import for_epanet
from jaxwds.export.model import designed_document
from jaxwds.export.tables import front_csv, read_designs, read_points
from jaxwds.scoring.extremes import states_of
from jaxwds.verification.validation import validate


def test_a_folder_holds_the_same_front_in_every_form(town_run, town):
    loaded, table = jaxwds.load_result(town_run.folder), town_run.to_pandas()
    np.testing.assert_array_equal(loaded.designs, town_run.designs)
    np.testing.assert_array_equal(read_points(town_run.folder / "front.csv"), points_of(loaded))
    np.testing.assert_array_equal(read_designs(town_run.folder / "front.csv", town), loaded.designs)
    assert list(table.columns[:3]) == ["cost", "resilience", "P1"]
    np.testing.assert_array_equal(table.iloc[:, 2:], 100 + 50 * loaded.designs)
    np.testing.assert_array_equal(town_run.plot().collections[-1].get_offsets(), points_of(loaded))
    assert town_run.to_wntr(-1).get_link("P7").diameter == pytest.approx(table["P7"].iloc[-1] / 1e3)


def test_every_action_survives_a_csv_file(renewal, tmp_path):
    designs = random_designs(renewal, 60)
    (tmp_path / "a.csv").write_text(
        front_csv(renewal, designs, dict.fromkeys(("cost", "resilience"), np.ones(60)))
    )
    np.testing.assert_array_equal(read_designs(tmp_path / "a.csv", renewal), designs)


def test_an_export_changes_only_the_design_and_epanet_gives_its_heads(renewal, tmp_path):
    design = np.array([1, 6, 2, 2, 0, 2])
    path = tmp_path / "design.inp"
    path.write_bytes(for_epanet(designed_document(renewal, design)))
    lines = path.read_text().splitlines()
    assert {line.split()[0] for line in set(TOWN.splitlines()) - set(lines)} == {
        "P2",
        "P3",
        "P4",
        "P5",
        "P8",
        "P9",
    }
    assert " P8  E      F   480     150       140        0      Open" in lines
    as_modelled = renewal.loadings[0].__class__(
        **vars(renewal.loadings[0]) | {"demand": renewal.network.demand}
    )
    ours = states_of(renewal, as_modelled, design[None]).head[0]
    np.testing.assert_allclose(epanet_heads(path, "ABCDEF", tmp_path), ours, atol=1e-3)
    assert hydraulics.read_network(path).pipe_ids[-1] == "P1b"


def test_validation_fails_on_a_wrong_resilience_or_an_infeasible_design(town_run, town):
    assert validate(town, town_run.designs, town_run.resilience).passed
    assert not validate(town, town_run.designs, town_run.resilience + 2e-5).passed
    assert validate(
        town, np.vstack([town_run.designs[0], [0] * 8]), town_run.resilience[:2]
    ).disputed == [1]


def test_the_pymoo_adapter_archives_the_best_of_all_it_scored(town):
    pytest.importorskip("pymoo")
    from jaxwds.pymoo import PymooProblem
    from jaxwds.results.comparison import missed
    from studies.contests import nsga2_front

    adapter, designs = PymooProblem(town), random_designs(town, 500)
    objectives, constraint = adapter.evaluate(designs + 0.3)
    scores, result = jaxwds.evaluate(town, designs), adapter.result()
    np.testing.assert_array_equal(objectives, np.column_stack([scores.cost, -scores.resilience]))
    np.testing.assert_array_equal(constraint[:, 0] <= 0, scores.feasible)
    assert (
        result.evaluations == 500
        and not missed(objectives[scores.feasible] * (1, -1), points_of(result)).any()
    )
    assert nsga2_front(town, 2000, 0)[0, 0] <= result.cost[0]
