"""What to build in a water network: the trade-off between its cost and what that buys."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hydraulics import InputError
    from jaxwds.drafting.problems import draft_problem, make_problem
    from jaxwds.optimising import optimise, resume
    from jaxwds.problems.problem import Problem
    from jaxwds.reading.problem_file import load_problem
    from jaxwds.results.comparing import compare
    from jaxwds.results.merging import merge
    from jaxwds.results.outputs import write_report
    from jaxwds.results.result import Result, load_result
    from jaxwds.results.stress_test import stress
    from jaxwds.scoring.evaluation import Scores, evaluate, evaluate_neighbours
    from jaxwds.verification.checking import validate

__all__ = [
    "InputError", "Problem", "Result", "Scores", "compare", "draft_problem", "evaluate",
    "evaluate_neighbours", "load_problem", "load_result", "make_problem", "merge", "optimise",
    "resume", "stress", "validate", "write_report",
]  # fmt: skip

# Imported on first use, so that `jaxwds --help` does not wait for JAX.
_HOMES = (
    "reading.problem_file", "scoring.evaluation", "drafting.problems", "results.result",
    "results.comparing", "results.merging", "results.stress_test", "verification.checking",
    "optimising",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"jaxwds.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'jaxwds' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
