import numpy as np
import pytest
from helpers import DATA, changed, copy_of_data, refusal

import jaxwds


def test_a_version_1_file_with_every_entry_means_what_it_says(renewal):
    assert [d.name for d in renewal.decisions] == ["P1", "P9", "ring", "P4", "P5", "P8"]
    assert renewal.option_counts.tolist() == [7, 7, 4, 5, 5, 3]
    diameter, roughness = np.array(renewal.parameters(np.array([[1, 6, 3, 0, 2, 1]]))[:2])[:, 0]
    assert renewal.network.pipe_ids[9:] == ("P1b", "P9b")
    assert diameter * 1e3 == pytest.approx([250, 250, 250, 0, 150, 150, 100, 100, 90, 150, 0])
    assert roughness[[0, 7, 8, 9]].tolist() == [120, 140, 145, 130]
    assert renewal.cost_table[np.arange(6), [1, 6, 3, 0, 2, 1]].tolist() == [
        900 * 47,
        1500 * 20,
        970 * 90,
        0,
        380 * 47,
        480 * 60,
    ]
    peak, fire = renewal.loadings
    assert (peak.demand[0], peak.demand[1], fire.demand[4]) == pytest.approx((0.01, 0.0132, 0.04))
    assert peak.min_pressure / 10.2022 == pytest.approx([2, -np.inf, 2, 1.5, 2, 2], rel=1e-4)
    assert fire.min_pressure / 10.2022 == pytest.approx([1, -np.inf, 1, 1, 0.5, 1], rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("min_pressure", "min_presure", ["line 20", "min_presure", "Did you mean 'min_pressure'"]),
        ('pattern = "P[1-8]"', 'pipes = ["P1", "P77"]', ["line 17", "'P77'", "not a pipe"]),
        ("P[1-8]", "Q*", ["line 17", "no pipe matches"]),
        ("[100, 150", "[0, 150", ["line 13", "above 0"]),
        ("[31.5, ", "[", ["3 values for 4"]),
        ('diameter = "mm"', 'diameter = "m"', ["no water main"]),
        ('velocity = "m/s"', "", ["units.velocity", "missing"]),
        ("format_version = 1", "format_version = 2", ["format_version", "Upgrade"]),
        ("= 30", '= "30"', ["line 20", "a number"]),
        ("= 30", "= 30\nmax_pressure = 20", ["below the minimum"]),
        ("= 30", "= 30\nmin_pressure_at = { Z = 3 }", ["'Z'", "not a junction"]),
        ("= 2.5", "= 2,5", ["not valid TOML", "line 21"]),
        ("[limits]", '[[decisions]]\npipes = ["P1"]\n[limits]', ["line 20", "second time"]),
    ],
)
def test_a_fault_gets_one_message_with_its_place(old, new, words, tmp_path):
    path = copy_of_data(tmp_path) / "town.toml"
    path.write_text(changed(path.read_text(), (old, new)))
    message = refusal(jaxwds.load_problem, path)
    assert all(word in message for word in ["town.toml", *words]), message


def test_layout_and_encoding_do_not_change_a_problem_but_a_price_does(town, tmp_path):
    path = copy_of_data(tmp_path) / "town.toml"
    text = changed(path.read_text(), ("100, 150", "150, 100"), ("31.5, 47", "47, 31.5"))
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert jaxwds.load_problem(path).fingerprint == town.fingerprint
    path.write_text(text.replace("47", "48"))
    assert jaxwds.load_problem(path).fingerprint != town.fingerprint


def test_a_wntr_model_works_in_place_of_a_path(town):
    import wntr

    model = wntr.network.WaterNetworkModel(str(DATA / "town.inp"))
    assert jaxwds.load_problem(DATA / "town.toml", network=model).fingerprint == town.fingerprint
    prices = {"diameter": [100, 150, 200, 250], "price": [31.5, 47, 66.25, 90]}
    from_file = jaxwds.make_problem(DATA / "town.inp", DATA / "prices.csv", min_pressure=30)
    assert jaxwds.make_problem(model, prices, min_pressure=30).fingerprint == from_file.fingerprint


@pytest.mark.parametrize(
    ("designs", "words"),
    [
        ([[0] * 7], "[n, 8]"),
        ([[0.0] * 8], "integers"),
        ([[0] * 7 + [4]], "'P8'"),
        ([[-1] + [0] * 7], "'P1'"),
    ],
)
def test_bad_designs_are_refused(town, designs, words):
    assert words in refusal(jaxwds.evaluate, town, designs)
