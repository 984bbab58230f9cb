import numpy as np
import pytest
from helpers import PUMPED, benchmark_file, changed, refusal

import hydraulics
from hydraulics.epanet.running import session_for
from hydraulics.inp.document import Document
from hydraulics.inp.energy import read_energy
from hydraulics.inp.reading import build_network
from hydraulics.inp.tariffs import Tariff, with_tariff

pytestmark = pytest.mark.unoptimised

PRICE = " Global Price    0.2\n"
VARIANTS = {
    "curve": [],
    "slowed": [("HEAD lift", "HEAD lift SPEED 0.93"), ("Lift OPEN", "Lift 0.93")],
    "beyond the curve": [(" share  36  78\n share  55  66", " share  20  70")],
    "no curve": [("Pump Lift Efficiency share", "Global Efficiency 61")],
    "constant power": [("HEAD lift", "POWER 22")],
    "heavier": [(" Units  LPS", " Units  LPS\n Specific Gravity 1.1")],
    "shifted": [(" Duration ", " Pattern Start 4\n Duration ")],
}


def network_of(*changes):
    return build_network(Document("pumped.inp", changed(PUMPED, *changes)))


@pytest.mark.parametrize("changes", VARIANTS.values(), ids=VARIANTS)
def test_energy_and_its_cost_are_those_of_epanets_pump_powers(changes):
    network = network_of(*changes)
    day = hydraulics.simulate(network, hours=24)
    with session_for(network) as session:
        steps = session.day(24)
    shift = 4 * 3600 if changes is VARIANTS["shifted"] else 0
    price = 0.2 * np.array([0.5, 0.5, 1, 1.5, 1.5, 1.5, 1, 0.5])[(steps.time + shift) // 10_800 % 8]
    assert day.energy[0] > 100
    np.testing.assert_allclose(day.energy, steps.hours @ steps.power, rtol=1e-4)
    assert day.energy_cost == pytest.approx(steps.hours * price @ steps.power[:, 0], rel=1e-4)


def test_a_pumps_own_price_overrules_and_the_demand_charge_counts_once():
    own = PRICE + " Pump Lift Price 3\n Pump Lift Pattern flat\n Demand Charge 7\n"
    network = network_of((PRICE, own), ("[PATTERNS]", "[PATTERNS]\n flat 1"))
    day = hydraulics.simulate(network, hours=48)
    with session_for(network) as session:
        peak = session.day(48).power[:-1].max()
    assert day.energy_cost == pytest.approx(3 * day.energy[0] + 7 * peak, rel=1e-5)


def test_energy_has_the_shape_of_the_batch_and_a_day_still_unpacks_into_five():
    network = network_of()
    day = hydraulics.simulate(network, network.diameter * np.array([[[1.0]], [[1.5]]]))
    _, _, _, _, converged = day
    assert converged.shape == day.energy_cost.shape == (2, 1)
    assert day.energy.shape == (2, 1, 1)


@pytest.mark.parametrize(("name", "cost"), [("ATM", 357_867), ("ZYL", 410.92)])
def test_the_schedules_in_the_benchmark_files_cost_what_is_published(name, cost):
    day = hydraulics.simulate(hydraulics.read_network(benchmark_file(f"{name}.inp")))
    assert day.energy_cost == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Pump Lfit Price 1", "'Lfit' is not a pump"),
        ("Global Price cheap", "not a number"),
        ("Global Price -1", "zero or more"),
        ("Global Pattern night", "not defined"),
        ("Pump Lift Efficiency best", "not defined"),
        ("Global Cost 1", "must end in one of"),
        ("Tariff 1 2", "does not begin a line"),
    ],
)
def test_a_bad_line_of_energy_is_refused_with_its_place(line, cause):
    message = refusal(read_energy, Document("pumped.inp", changed(PUMPED, (PRICE, f"{line}\n"))))
    assert cause in message
    assert "pumped.inp, line 52" in message


def test_a_model_whose_energy_cannot_be_read_is_still_simulated():
    with pytest.warns(UserWarning, match="energy is unknown"):
        day = hydraulics.simulate(network_of((PRICE, "Global Price cheap\n")))
    assert day.converged
    assert np.isnan(day.energy_cost)


def test_an_hourly_tariff_follows_the_clock_and_leaves_the_demands_alone():
    network = network_of((" Duration ", " Start ClockTime 7:30 AM\n Pattern Start 1\n Duration "))
    priced = with_tariff(network.document, Tariff(price=tuple(range(24))))
    hours = np.array([0, 0.5, 16.4, 16.5])
    assert read_energy(priced).prices_at((hours * 3600).astype(int)).tolist() == [[7, 8, 23, 0]]
    before, after = (hydraulics.simulate(model) for model in (network, build_network(priced)))
    np.testing.assert_allclose(after.flow[:, 5], before.flow[:, 5], atol=1e-9)
