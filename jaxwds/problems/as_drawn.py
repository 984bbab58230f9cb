"""What the model as drawn does, where a limit depends on that."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from jaxtyping import Bool, Float

from hydraulics.inp.editing import set_levels
from hydraulics.inp.reading import build_network
from hydraulics.network import ABSENT_BELOW, Network, State
from hydraulics.parameters import Parameters
from hydraulics.planning.timeline import most_switches
from hydraulics.planning.twins import Pairs
from hydraulics.simulation.day import MOST_REPORTS, Course, Extremes, Simulator, simulator_for
from hydraulics.simulation.mean_age import AgeMeasure
from hydraulics.solver.batches import placeholders
from hydraulics.solver.steady import solve_pipes
from jaxwds.problems.problem import Loading, Problem

_FEW_STEPS, _MANY_STEPS = 500, 7  # in all, and for each regular step


def simulator_of(
    problem: Problem, loading: Loading, *, with_age: bool = False, is_brief: bool = False
) -> Simulator:
    """It follows the water's age anyway where a limit needs that.

    One that `is_brief` solves in float32, and reports only its first state beside the extremes.
    """
    pairs = problem.pairs_under(loading)
    switches = switches_as_drawn(problem)
    return _simulator(loading, problem.absent, switches, pairs, with_age, is_brief)


@lru_cache(maxsize=8)
def drawn_day(problem: Problem, loading: Loading) -> Course | None:
    """The model as drawn through a loading's hours; None if it has no real diameters."""
    drawn = _without_plant(problem, loading.as_drawn)
    network = drawn.network
    if drawn.operation is None or placeholders(network):
        return None
    absent = _absent(problem, network)
    pairs = () if problem.tables.has_plant else problem.pairs_under(loading)
    for switches in (0.0, most_switches(network, drawn.hours)):
        simulator = _simulator(drawn, absent, switches, pairs)
        course = simulator(Parameters.as_drawn(network), one_size=not switches)
        if course.steps[0] <= simulator.timeline.most_steps:
            break
    return course


def switches_as_drawn(problem: Problem) -> float:
    """The steps an hour of a model whose tanks make it take very many, and zero for any other.

    Designs may take a few times as many. One that takes more counts as chattering, since it would
    hold up a whole chunk.
    """
    loading = problem.usual_loading
    drawn = drawn_day(problem, loading) if loading.hours and loading.network.tanks else None
    if drawn is None or not drawn.extremes.converged[0] or drawn.steps[0] < _FEW_STEPS:
        return 0.0
    assert loading.operation is not None
    steps = drawn.steps[0] / loading.hours
    regular = 3600 / loading.operation.times.hydraulic_step
    return float(steps) if steps > _MANY_STEPS * regular else 0.0


def _without_plant(problem: Problem, loading: Loading) -> Loading:
    """In the user's own model, since the problem's holds plant that only a design has."""
    if not problem.tables.has_plant:
        return loading
    original = problem.original
    levels = {
        original.source_ids[source]: level / original.units.length
        for source, level in loading.changes.levels.items()
    }
    network = build_network(set_levels(original.document, levels), loading.network.hour)
    operation = loading.operation and loading.own_operation(network)
    return replace(loading, network=network, operation=operation, limits=())


def _absent(problem: Problem, network: Network) -> Bool[np.ndarray, "pipes n"]:
    """As the designs have it where that lets them share a kernel."""
    drawn = network.diameter[:, None] < ABSENT_BELOW
    return drawn if problem.tables.has_plant else np.hstack([problem.absent, drawn])


def _simulator(
    loading: Loading,
    absent: Bool[np.ndarray, "pipes n"],
    switches: float,
    pairs: Pairs,
    with_age: bool = False,
    is_brief: bool = False,
) -> Simulator:
    assert loading.operation is not None
    return simulator_for(
        loading.network,
        loading.operation,
        loading.run_hours,
        absent,
        "float32" if is_brief else "float64",
        most_reports=1 if is_brief else MOST_REPORTS,
        incident_from=loading.starts[0] if loading.starts else 0,
        switches=switches,
        age=loading.age_measure or (AgeMeasure() if with_age else None),
        pairs=pairs,
    )


@lru_cache(maxsize=8)
def drawn_extremes(problem: Problem, loading: Loading) -> Extremes | None:
    """The model as drawn under a loading; None if it has no real diameters."""
    network = _without_plant(problem, loading).network
    if loading.operation is not None or placeholders(network):
        return (day := drawn_day(problem, loading)) and day.extremes
    absent = _absent(problem, network)
    lacking = np.array(absent.any(1)), np.array(absent.all(1))
    state = solve_pipes(network, Parameters.as_drawn(network), network.demand, lacking, "float64")
    return extremes_at(network, network.demand, state)


def extremes_at(
    network: Network, demand: Float[np.ndarray, " junctions"], state: State
) -> Extremes:
    """Of one instant."""
    head, flow, converged = state
    level = np.zeros((len(head), len(network.tanks)))
    sources = np.broadcast_to(network.source_head, (len(head), len(network.source_ids)))
    return Extremes(
        least_head=np.where(demand > 0, head, np.inf),
        least_idle_head=np.where((demand <= 0) & converged[:, None], head, np.inf),
        most_head=head,
        most_flow=np.abs(flow),
        most_fall=falls(network, np.hstack([head, sources]), flow),
        least_level=level,
        last_level=level,
        converged=converged,
    )


def falls(
    network: Network, head: Float[np.ndarray, "n nodes"], flow: Float[np.ndarray, "n links"]
) -> Float[np.ndarray, "n links"]:
    """The fall of head along each link that carries water."""
    with np.errstate(invalid="ignore"):  # between two heads that are sealed off
        return np.where(flow == 0, 0, np.abs(head[:, network.start] - head[:, network.end]))
