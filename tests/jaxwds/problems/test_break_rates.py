"""The unit of a list of break rates is a listed one, or is asked for."""

import pytest
from helpers import CASES, refusal

import hydraulics
from jaxwds.problems.pipe_lists import RATE_UNITS, read_break_rates


@pytest.fixture
def read(tmp_path):
    """Gives the rate of P2, which is 400 m long in the metric model."""

    def run(heading, value=1, unit=None, title="", model="loop.inp"):
        (tmp_path / "a.csv").write_text(f'{title}\npipe,"{heading}"\nP2,{value}\n')
        network = hydraulics.read_network(CASES / model)
        return read_break_rates(tmp_path / "a.csv", network, unit)["P2"]

    return run


@pytest.mark.parametrize(
    ("heading", "value", "unit", "rate"),
    [
        ("rate", 0.3, None, 0.3),
        ("breaks_per_km_year", 0.3, None, 0.3),
        ("breaks per 1 000 km a year", 100, None, 0.1),
        ("Burst rate (bursts/1,000km/yr)", 100, None, 0.1),
        ("Breaks per 100 miles a year", 14, None, 0.087),
        ("breaks per hundred miles a year", 14, "per 100 miles per year", 0.087),
        ("breaks per year", 0.4, "per pipe per year", 1.0),
        ("rate", 1, "per 1000 ft per year", 3.281),
    ],
)
def test_a_rate_is_converted_to_a_km_and_year(heading, value, unit, rate, read):
    assert read(heading, value, unit) == pytest.approx(rate, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"heading": "breaks per hundred miles a year"},
        {"heading": "breaks per year"},
        {"heading": "breaks per km"},
        {"heading": "rate per km a month"},
        {"heading": "rate (%)"},
        {"heading": "rate", "title": "Bursts per 1000 km a year"},
        {"heading": "rate", "model": "gpm_meters.inp"},
        {"heading": "rate", "unit": "per furlong"},
    ],
)
def test_any_other_unit_is_refused_with_those_that_are_known(options, read):
    assert ", ".join(RATE_UNITS) in refusal(read, **options)


def test_a_heading_that_contradicts_the_problem_file_is_refused(read):
    assert "Keep one" in refusal(read, "breaks per km a year", unit="per mile per year")
