"""Put a design back into the user's EPANET model."""

from typing import Any

import numpy as np
from jaxtyping import Int

from hydraulics.inp.document import Document
from hydraulics.inp.wntr import model_of
from jaxwds.decisions import KINDS
from jaxwds.problems.problem import Problem


def designed_document(problem: Problem, design: Int[np.ndarray, " decisions"]) -> Document:
    """The user's model with the design built into it."""
    document = problem.original.document
    chosen = list(zip(problem.decisions, design.tolist(), strict=True))
    for kind in KINDS:
        if of_its_kind := [pair for pair in chosen if isinstance(pair[0], kind.decision)]:
            document = kind.build(problem, document, of_its_kind, problem.parameters(design[None]))
    for metric in problem.metrics:
        document = metric.build(document)
    return document


def wntr_model(problem: Problem, design: Int[np.ndarray, " decisions"]) -> Any:
    model = model_of(designed_document(problem, design))
    model.name = problem.name
    return model
