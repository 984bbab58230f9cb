import jax
import numpy as np
import pytest
from helpers import PUMPED, benchmark_file, changed, refusal

import hydraulics
from hydraulics.epanet.running import session_for
from hydraulics.inp.document import Document
from hydraulics.inp.energy import read_energy
from hydraulics.inp.operating import read_operation
from hydraulics.inp.reading import build_network
from hydraulics.inp.tariffs import Tariff, with_tariff

pytestmark = pytest.mark.unoptimised

PRICE = " Global Price    0.2\n"
# Each compiles once, so it gathers changes that all show in the energy or in its cost.
VARIANTS = {
    "slowed, heavier and shifted": [
        ("HEAD lift", "HEAD lift SPEED 0.93"),
        ("Lift OPEN", "Lift 0.93"),
        (" Units  LPS", " Units  LPS\n Specific Gravity 1.1"),
        (" Duration ", " Pattern Start 4\n Duration "),
    ],
    "constant power without a curve": [
        ("HEAD lift", "POWER 22"),
        ("Pump Lift Efficiency share", "Global Efficiency 61"),
    ],
}


def network_of(*changes):
    return build_network(Document("pumped.inp", changed(PUMPED, *changes)))


def energy_and_cost(steps, shift=0):
    price = 0.2 * np.array([0.5, 0.5, 1, 1.5, 1.5, 1.5, 1, 0.5])[(steps.time + shift) // 10_800 % 8]
    return steps.hours @ steps.power[:, 0], steps.hours * price @ steps.power[:, 0]


def test_each_design_of_a_batch_has_the_energy_of_epanets_pump_powers(epanet_with):
    network = network_of()
    diameters = network.diameter * np.array([[[1.0]], [[1.5]]])
    day = hydraulics.simulate(network, diameters)
    assert day.converged.shape == day.energy_cost.shape == (2, 1)
    assert day.energy.shape == (2, 1, 1)
    assert jax.tree.map(np.shape, day).energy == (2, 1, 1)
    for design in np.ndindex(2, 1):
        with epanet_with(network, diameters[design]) as session:
            theirs = energy_and_cost(session.day(24))
        assert (*day.energy[design], day.energy_cost[design]) == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("variant", VARIANTS)
def test_energy_follows_the_pump_the_fluid_and_the_patterns(variant):
    network = network_of(*VARIANTS[variant])
    day = hydraulics.simulate(network, hours=24)
    with session_for(network) as session:
        theirs = energy_and_cost(session.day(24), 4 * 3600 if "shifted" in variant else 0)
    assert day.energy[0] > 100
    assert (*day.energy, day.energy_cost) == pytest.approx(theirs, rel=1e-4)


def test_a_pump_beyond_its_efficiency_curve_pays_its_own_price_and_one_demand_charge():
    own = PRICE + " Pump Lift Price 3\n Pump Lift Pattern flat\n Demand Charge 7\n"
    short_curve = " share  36  78\n share  55  66", " share  20  70"
    network = network_of((PRICE, own), ("[PATTERNS]", "[PATTERNS]\n flat 1"), short_curve)
    day = hydraulics.simulate(network, hours=48)
    with session_for(network) as session:
        steps = session.day(48)
    np.testing.assert_allclose(day.energy, steps.hours @ steps.power, rtol=1e-4)
    peak = steps.power[:-1].max()
    assert day.energy_cost == pytest.approx(3 * day.energy[0] + 7 * peak, rel=1e-5)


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
    times = np.arange(0, 86_400, 900)
    before, after = (read_operation(one).demand_at(times) for one in (network.document, priced))
    assert np.ptp(before, axis=0).any()
    np.testing.assert_allclose(after, before)
