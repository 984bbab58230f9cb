"""Put a design back into the user's EPANET model."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int

from hydraulics.inp.document import Document
from hydraulics.inp.editing import PipeEdit, edit_pipes
from hydraulics.inp.writing import normalised
from jaxwds.problems.problem import Problem


def designed_document(problem: Problem, design: Int[np.ndarray, " decisions"]) -> Document:
    ids, edits = problem.network.pipe_ids, []
    diameter, roughness = problem.pipes(design[None])[:, 0].tolist()
    for decision, choice in zip(problem.decisions, design, strict=True):
        action = decision.options[choice].action
        for place, pipe in enumerate(decision.pipes):
            if action == "parallel":
                beside = decision.parallels[place]
                edits.append(
                    PipeEdit(ids[pipe], diameter[beside], roughness[beside], new_id=ids[beside])
                )
            elif action == "none":
                edits.append(PipeEdit(ids[pipe], close=True))
            elif action != "leave":
                edits.append(PipeEdit(ids[pipe], diameter[pipe], roughness[pipe]))
    return edit_pipes(problem.original, edits)


def wntr_model(problem: Problem, design: Int[np.ndarray, " decisions"]) -> Any:
    from wntr.network import WaterNetworkModel  # slow to import

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Changing the headloss formula")
        path = Path(folder, "design.inp")
        path.write_text(normalised(designed_document(problem, design)), "utf-8")
        model = WaterNetworkModel(str(path))
    model.name = problem.name
    return model
