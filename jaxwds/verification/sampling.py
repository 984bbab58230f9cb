"""Designs on which to try a problem that has no run."""

import numpy as np
from jaxtyping import Int

from jaxwds.problems.problem import Problem
from jaxwds.scoring.evaluation import evaluate


def sample_designs(problem: Problem, count: int, seed: int) -> Int[np.ndarray, "count decisions"]:
    """Designs that close in on feasibility: random ones rarely meet every limit."""
    generator = np.random.default_rng(seed)
    last = problem.option_counts - 1
    common = generator.random((8 * count, 1))
    level = common + 0.15 * generator.standard_normal((8 * count, len(last)))
    designs = np.round(np.clip(level, 0, 1) * last).astype(int)
    if problem.start_as_drawn:
        designs[-1] = problem.as_drawn
    scattered = designs[: count // 4]
    violation = evaluate(problem, designs, precision="float64").violation
    for _ in range(400):
        best = np.argsort(violation, kind="stable")[: count - len(scattered)]
        designs = designs[best]
        violation = violation[best]
        if violation[len(violation) // 2] == 0:
            break
        is_kept = generator.random(designs.shape) < 0.5
        children = np.where(is_kept, designs, generator.permutation(designs))
        mutates = generator.random(designs.shape) < 2 / len(last)
        children = np.where(mutates, generator.integers(0, last + 1, designs.shape), children)
        designs = np.vstack([designs, children])
        violation = np.append(violation, evaluate(problem, children, precision="float64").violation)
    return np.vstack([designs[: count - len(scattered)], scattered])
