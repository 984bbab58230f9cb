import time
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import PUMPED

import hydraulics
from hydraulics.elements.friction import SHUT_SLOPE
from hydraulics.inp.document import Document
from hydraulics.inp.operating import read_operation
from hydraulics.inp.reading import build_network
from hydraulics.kernels import compiling
from hydraulics.kernels.compiling import compiled
from hydraulics.kernels.linear import corner_of, eliminate, substitute
from hydraulics.kernels.powers import abs_power, log
from hydraulics.kernels.rows import largest, summed, total
from hydraulics.kernels.scattering import scattered
from hydraulics.kernels.workers import in_parallel
from hydraulics.planning.elimination import plan_elimination
from hydraulics.planning.model import build_model
from hydraulics.planning.sums import Sums
from hydraulics.planning.topology import find_topology
from hydraulics.simulation.day import simulator_for
from hydraulics.solver.linearised import correction
from studies.scaling import street_grid
from studies.sweep import wntr_networks


def test_the_float32_power_keeps_its_stated_error():
    base = np.geomspace(1e-12, 1e6, 100_001, dtype=np.float32)
    np.testing.assert_allclose(
        jax.jit(lambda x: abs_power(x, 0.852))(-base), base.astype(float) ** 0.852, rtol=2e-6
    )
    assert 0 <= abs_power(jnp.zeros(1), 0.852)[0] < 1e-30


def test_the_float32_logarithm_keeps_its_stated_error():
    value = np.geomspace(1e-8, 10, 100_001, dtype=np.float32)
    np.testing.assert_allclose(jax.jit(log)(value), np.log(value.astype(float)), atol=5e-6)


@pytest.fixture(params=["one kernel", "wide"])
def run(request):
    """Call a function in the form for a CPU core, or in that for a GPU."""
    form = compiled if request.param == "one kernel" else jax.jit
    return lambda function, *arguments: form(function)(*arguments)


def test_elimination_solves_random_sparse_systems_with_a_border(run):
    generator = np.random.default_rng(0)
    upper = np.triu(generator.random((3, 20, 20)) * (generator.random((20, 20)) < 0.15), 1)
    matrix = upper + upper.swapaxes(1, 2) + 8 * np.eye(20)
    side, column, row = generator.random((3, 3, 20))
    entries = list(zip(*np.nonzero(np.triu(matrix[0])), strict=True))
    plan = plan_elimination(20, entries, [range(20), range(20)])
    system = np.zeros((plan.slots, 3), np.float32)
    system[plan.one] = 1
    for a, b in entries:
        system[plan.slot[a, b]] = matrix[:, a, b]
    for line, values in enumerate((side, column, row), 20):
        system[[plan.slot[unknown, line] for unknown in range(20)]] = values.T

    def solve(system):
        eliminated = eliminate(plan, system)
        return substitute(plan, eliminated), corner_of(plan, eliminated)

    solved, corner = run(solve, system)
    expected = np.linalg.solve(matrix, np.stack([side, column], -1))
    np.testing.assert_allclose(solved.T, expected[..., 0], atol=1e-6)
    np.testing.assert_allclose(corner[0].T, -np.einsum("nu,nuc->nc", row, expected), atol=1e-5)


def test_row_sums_and_reductions_match_numpy(run):
    generator = np.random.default_rng(0)
    values = generator.standard_normal((157, 8)).astype(np.float32)
    terms = [
        [(int(r), int(generator.choice([-1, 1]))) for r in generator.permutation(157)[:n]]
        for n in (0, 1, 3, 4, 9, 50)
    ]
    sums, most, whole = run(
        lambda x: (summed(Sums.of(terms, 157), x), largest(x), total(x)), values
    )
    np.testing.assert_allclose(
        sums, [sum((s * values[r] for r, s in row), np.zeros(8)) for row in terms], atol=1e-5
    )
    np.testing.assert_array_equal(most, np.abs(values).max(0))
    np.testing.assert_allclose(whole, values.sum(0), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_loops_are_a_basis_of_the_circulations(seed):
    network = build_network(street_grid(200, 1.5, seed))
    links, junctions = len(network.start), len(network.demand)
    reluctance = np.random.default_rng(seed).random(links) < 0.1
    topology = find_topology(network.start, network.end, junctions, ~network.closed, reluctance * 1)
    loops = np.zeros((len(topology.loops), links))
    for row, loop in zip(loops, topology.loops, strict=True):
        row[[link for link, _ in loop]] = [sign for _, sign in loop]
    incidence = (network.end[:, None] == np.arange(junctions)) * 1 - (
        network.start[:, None] == np.arange(junctions)
    )
    assert np.linalg.matrix_rank(loops) == len(loops) == links - junctions
    assert not (loops @ incidence).any()
    np.testing.assert_allclose(
        topology.tree_flow(network.demand, links) @ incidence, network.demand
    )


def test_a_compiler_option_that_xla_does_not_know_is_left_out():
    known, unknown = ("xla_cpu_prefer_vector_width", 256), ("xla_cpu_withdrawn_option", False)
    assert compiling._known_among(jax.devices()[0], (unknown, known)) == (known,)


def test_a_model_that_is_read_again_shares_its_kernel_but_a_changed_one_does_not():
    def kernel_of(network, hours=24):
        absent = np.zeros((len(network.pipe_ids), 1), bool)
        return simulator_for(network, read_operation(network.document), hours, absent).kernel

    first, copy = (build_network(Document(name, PUMPED)) for name in ("first.inp", "copy.inp"))
    assert kernel_of(copy) is kernel_of(first)
    assert kernel_of(copy, hours=25) is not kernel_of(first)
    assert kernel_of(replace(copy, length=copy.length + 1e-9)) is not kernel_of(first)


def test_a_step_in_two_precisions_keeps_the_trickle_through_shut_links():
    network = hydraulics.read_network(wntr_networks() / "Net3.inp")
    none = np.zeros(len(network.pipe_ids), bool)
    model = build_model(network, none, none, operation=read_operation(network.document))
    assert 0 < len(model.split.loops) < model.plan.unknowns / 2
    generator, lanes = np.random.default_rng(0), 8
    slope = 10 ** generator.uniform(-1, 2, (model.iterated, lanes))
    is_shut = model.stiff[:, None] & (generator.random(slope.shape) < 0.5)
    slope = np.where(is_shut, SHUT_SLOPE, slope).astype(np.float32)
    imbalance = generator.normal(size=(model.plan.unknowns, lanes)).astype(np.float32)
    with jax.enable_x64(True):
        found = jax.jit(lambda s: correction(model, s, imbalance, np.ones(lanes, bool), None))(
            slope
        )
    loops = model.loop_sums.matrix.toarray()
    for lane in range(lanes):
        exact = -np.linalg.solve(loops * slope[:, lane] @ loops.T, imbalance[:, lane])
        np.testing.assert_allclose(found.loops[:, lane], exact, atol=1e-3 * np.abs(exact).max())
        shut = np.flatnonzero(is_shut[:, lane])
        trickle = np.asarray(found.watched)[shut, lane]
        np.testing.assert_allclose(trickle, (exact @ loops)[shut], rtol=0.01, atol=1e-12)


@pytest.mark.parametrize("combine", ["set", "max", "min"])
def test_a_batch_of_scattered_rows_matches_jaxs_own_scatter(run, combine):
    generator = np.random.default_rng(0)
    array = generator.integers(0, 99, (3, 4, 10, 2), np.int32)
    values = generator.integers(0, 99, (3, 7, 2), np.int32)
    row = generator.integers(0, 4, 7)
    place = np.array([generator.permutation(13)[:7] for _ in array])  # some are past the end

    def ours(array, place, values):
        return scattered(array, (row, place), values, combine)

    def theirs(array, place, values):
        return getattr(array.at[row, place], combine)(values, mode="drop")

    expected = jax.vmap(theirs)(jnp.asarray(array), place, values)
    np.testing.assert_array_equal(run(jax.vmap(ours), array, place, values), expected)
    program = compiling.lowered(jax.vmap(ours), jax.devices()[0], array, place, values).program
    assert "stablehlo.scatter" not in program.as_text()


def test_a_kernel_that_xla_refuses_runs_in_the_wide_form_with_one_line(caplog):
    def refused(values):
        return total(jnp.fft.rfft(values, axis=0).real)  # one kernel cannot call a library

    for rows in (16, 32):
        values = np.random.default_rng(0).random((rows, 3))
        expected = np.fft.rfft(values, axis=0).real.sum(0)
        np.testing.assert_allclose(compiled(refused)(values), expected)
    assert len(caplog.messages) == 1 and "wide form" in caplog.messages[0]


def test_threads_that_want_one_kernel_compile_it_once():
    calls = []
    slow = compiling.once_for_each(lambda key: time.sleep(0.05) or calls.append(key))
    in_parallel(slow, "aaab")
    assert sorted(calls) == ["a", "b"]
