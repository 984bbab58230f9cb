"""One step of any stage: ask, score, offer to the archive, tell. Each part is compiled apart."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from hydraulics.kernels.compiling import lowered
from hydraulics.kernels.workers import usable_cores
from jaxwds.problems.problem import Problem
from jaxwds.scoring.queue import Kernel
from jaxwds.scoring.requests import Request
from jaxwds.scoring.scorer import Rating, Scorer
from jaxwds.scoring.sifting import WorkingSet, sifted
from jaxwds.scoring.surveys import with_outages
from jaxwds.search.archive import WAITING_ROOM, Archive, benefit_at, offer, tolerated_by
from jaxwds.search.pool import violation_of
from jaxwds.search.settings import Settings
from jaxwds.search.stage import Setup, Stage, Tally
from jaxwds.search.stages import sole_stage

_COMPILERS = ThreadPoolExecutor(max(usable_cores(), 2))


class Live(NamedTuple):
    """On the devices. A step takes over the memory of the one before."""

    state: Any
    archive: Archive
    tally: Tally


Steps = Callable[[Live, int], Live]  # takes so many, and returns without waiting for the device


class Kernels(NamedTuple):
    """Of one step, while they compile."""

    asking: Future[Any]
    answering: Future[Any]
    offering: Future[Any] | None
    telling: Future[Any] | None
    sifting: list[tuple[Future[Any], Future[Any]]]  # as `sifts_of` has them


def steps_of(
    stage: Stage[Any], setup: Setup, kernel: Kernel, shapes: Live, working: tuple[WorkingSet, ...]
) -> tuple[Steps, Request]:
    """Sets its kernels compiling. Also gives the shapes of what the stage asks for."""
    setup = _as_compiled(setup.problem, replace(setup.settings, seed=0, evaluations=None))
    if (
        setup.settings.swarm_only
        and stage is sole_stage(setup.settings)
        and not kernel.scorer.is_sifted
    ):
        # The paper's steps are short and many, so they pay for a solver of their own.
        constants = kernel, stage, setup
        fused = _compiled(kernel.device, fused_steps, constants, shapes, np.int32(0))[0]
        request = _request_of(stage, setup, shapes)
        return lambda live, count: fused.result()(live, np.int32(count)), request
    kernels, request = kernels_of(stage, setup, kernel, shapes, working)

    def steps(live: Live, count: int) -> Live:
        asking, answering, offering, telling = (part and part.result() for part in kernels[:4])
        there = jax.device_put(working, kernel.device) if kernels.sifting else None

        def sifted_scores(state: Any, archive: Archive, request: Request, scores: Any) -> Any:
            for bounding, refining in kernels.sifting:
                bounds = bounding.result()(scores, state, archive)
                scores = refining.result()(scores, request, bounds, there)
            return scores

        for _ in range(count):
            live = _step(live, asking, answering, offering, telling, sifted_scores)
        return live

    return steps, request


def kernels_of(
    stage: Stage[Any], setup: Setup, kernel: Kernel, shapes: Live, working: tuple[WorkingSet, ...]
) -> tuple[Kernels, Request]:
    compile_for = partial(_compiled, kernel.device)
    asking, (state, request, _) = compile_for(ask, (stage.ask, setup), *shapes)
    answering, found = compile_for(answer, (kernel,), request)
    offering = telling = None
    sifting = []
    if gives_designs(request):
        for bound, refine in sifts_of(kernel.scorer):
            bounding = compile_for(
                bound, (stage.merit_to_beat, setup), found, state, shapes.archive
            )[0]
            refining = compile_for(refine, (kernel,), found, request, found.violation, working)[0]
            sifting.append((bounding, refining))
        offering = compile_for(offered, (), shapes.archive, request, found)[0]
    if stage.tell is not None:
        telling = compile_for(stage.tell, (setup,), state, shapes.archive, request, found)[0]
    return Kernels(asking, answering, offering, telling, sifting), request


def _compiled(
    device: jax.Device, function: Callable[..., Any], constants: tuple, *shapes: Any
) -> tuple[Future[Any], Any]:
    """Once for each shape, in the background. Also gives the shapes of its results."""
    leaves, structure = jax.tree.flatten(shapes)
    plain = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
    return _compile(device, function, constants, structure, plain)


@lru_cache(maxsize=128)
def _compile(
    device: jax.Device,
    function: Callable[..., Any],
    constants: tuple,
    structure: Any,
    leaves: tuple,
) -> tuple[Future[Any], Any]:
    shapes = jax.tree.unflatten(structure, leaves)
    bound = partial(function, *constants)
    kernel = lowered(
        bound, device, *shapes, in_place=function not in (answer, tolerated, least_benefit)
    )
    return _COMPILERS.submit(kernel.compile), kernel.program.out_info


@lru_cache(maxsize=8)
def _as_compiled(problem: Problem, settings: Settings) -> Setup:
    """Searches that differ only in their seed and budget share their kernels."""
    return Setup(problem, settings)


@lru_cache(maxsize=8)
def _request_of(stage: Stage[Any], setup: Setup, shapes: Live) -> Request:
    return jax.eval_shape(partial(ask, stage.ask, setup), *shapes)[1]


def _step(live: Live, ask: Any, answer: Any, offer: Any, tell: Any, sift: Any = None) -> Live:
    state, request, tally = ask(*live)
    found = answer(request)
    found = sift(state, live.archive, request, found) if sift else found
    archive = offer(live.archive, request, found) if offer else live.archive
    return Live(tell(state, archive, request, found) if tell else state, archive, tally)


def fused_steps(kernel: Kernel, stage: Stage[Any], setup: Setup, live: Live, count: Any) -> Live:
    asking = partial(ask, stage.ask, setup)
    tell = stage.tell and partial(stage.tell, setup)
    is_offered = gives_designs(jax.eval_shape(asking, *live)[1])
    parts = asking, partial(answer, kernel), offered if is_offered else None, tell
    return lax.fori_loop(0, count, lambda _, live: _step(live, *parts), live)


def ask(
    by_stage: Any, setup: Setup, state: Any, archive: Archive, tally: Tally
) -> tuple[Any, Request, Tally]:
    state, request = by_stage(setup, state, archive, tally)
    request, spent = request.paid_from(tally.allowance)
    return state, request, Tally(tally.key, tally.step + 1, tally.allowance - spent)


def answer(kernel: Kernel, request: Request) -> Any:
    return request.answer(kernel)


def sifts_of(scorer: Scorer) -> list[tuple[Callable[..., Any], Callable[..., Rating]]]:
    """What follows the first rating: how much would matter, and the check that goes so far."""
    sifts: list[Any] = []
    if scorer.aimed_survey:
        sifts.append((least_benefit, survey))
    if scorer.families or scorer.whole_periods:
        sifts.append((tolerated, sift))
    return sifts


def tolerated(by_stage: Any, setup: Setup, scores: Rating, state: Any, archive: Archive) -> Any:
    """The most violation with which each design would matter."""
    most = tolerated_by(archive, scores)
    if by_stage is None:
        return most
    to_beat = by_stage(setup, state, scores)
    return jnp.maximum(most, jnp.where(scores.benefit >= to_beat, violation_of(to_beat), -1))


def least_benefit(by_stage: Any, setup: Setup, scores: Rating, state: Any, archive: Archive) -> Any:
    """The least benefit with which each design would matter."""
    least = jax.vmap(benefit_at)(archive.front, scores.cost)
    return least if by_stage is None else jnp.minimum(least, by_stage(setup, state, scores))


def survey(
    kernel: Kernel, scores: Rating, request: Any, least: Any, working: tuple[WorkingSet, ...]
) -> Rating:
    flat = jax.tree.map(jnp.ravel, scores)
    found = with_outages(kernel, request.columns(), flat, least.ravel(), working[-1])
    return scores._replace(benefit=found.benefit.reshape(least.shape))


def sift(
    kernel: Kernel, scores: Rating, request: Any, most: Any, working: tuple[WorkingSet, ...]
) -> Rating:
    found = sifted(
        kernel, request.columns(), jax.tree.map(jnp.ravel, scores), most.ravel(), working
    )
    return scores._replace(violation=found.violation.reshape(most.shape))


def gives_designs(request: Request) -> bool:
    return hasattr(request, "designs_at")


def offered(archive: Archive, request: Any, scores: Any) -> Archive:
    patience = jnp.minimum(getattr(request, "patience", WAITING_ROOM), WAITING_ROOM)
    return offer(archive, scores, request.designs_at, patience)
