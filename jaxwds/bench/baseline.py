"""What jaxwds is timed against: EPANET in a bare C loop, and EPANET through WNTR."""

import importlib.util
import os
import re
import subprocess
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from subprocess import PIPE, Popen
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from hydraulics import InputError
from hydraulics.inp.clock import read_clock
from hydraulics.inp.normalising import normalised, plain_id
from hydraulics.inp.options import read_options
from hydraulics.network import ABSENT_BELOW, Network, PressureDemand
from jaxwds.export.model import wntr_model
from jaxwds.problems.problem import Changes, Loading, Problem


@dataclass(frozen=True)
class EpanetLoop:
    """Runs epanet_loop.c, in one process on each core.

    `owa-epanet`'s library cannot share a process with WNTR's.
    """

    program: Path  # its folder also holds the input files
    library: Path
    cores: int

    def seconds(
        self, problem: Problem, designs: Int[np.ndarray, "n decisions"], *, warm: bool
    ) -> float:
        """Time all loadings of the designs, at the model's own accuracy and without start-up."""
        inputs = [_design_input(problem, share) for share in np.array_split(designs, self.cores)]
        total = 0.0
        for loading in problem.loadings:
            mode = "warm" if warm else "cold"
            total += self._time("day" if loading.hours else mode, _model_lines(loading), inputs)
        return total

    def stress_seconds(
        self, loading: Loading, events: Float[np.ndarray, "n 2"], law: PressureDemand | None
    ) -> float:
        """Time fires (junction and flow) or, given a `law` of demand, outages (pipe and 0)."""
        lines = _model_lines(loading, own_demands=True)
        lines += ["[OPTIONS]", f"Demand Model {'PDA' if law else 'DDA'}"]
        if law:
            unit = read_options(loading.network.document).pressure_unit
            lines += [
                f"Minimum Pressure {law.least / unit}",
                f"Required Pressure {law.required / unit}",
                f"Pressure Exponent {law.exponent}",
            ]
        in_file = events / (1, _flow_unit(loading.network)) + (1, 0)  # EPANET counts from 1
        inputs = [np.append(len(share), share) for share in np.array_split(in_file, self.cores)]
        return self._time("outages" if law else "fires", lines, inputs)

    def _time(
        self, mode: str, model: list[str], inputs: list[Float[np.ndarray, " values"]]
    ) -> float:
        """Run a loop on each input, all at once, and give their mean time."""
        folder = self.program.parent
        (folder / "model.inp").write_text("\n".join([*model, "[END]"]), "utf-8")
        loops: list[Any] = []
        with ExitStack() as running:
            for core, values in enumerate(inputs):
                values.tofile(folder / f"input{core}")
                command = [str(self.program), str(self.library), "model.inp", f"input{core}", mode]
                started = Popen(command, cwd=folder, stdin=PIPE, stdout=PIPE, stderr=PIPE)
                loops.append(running.enter_context(started))
            for loop in loops:
                loop.stdout.readline()  # it is ready
            for loop in loops:
                loop.stdin.close()  # starts its clock
                loop.stdin = None
            answers = [loop.communicate() for loop in loops]
        for output, error in answers:
            if not output:
                raise InputError(
                    f"The EPANET loop failed: {error.decode().strip()}. Check the model in EPANET."
                )
        return float(np.mean([float(output.split()[0]) for output, _ in answers]))


def _design_input(
    problem: Problem, designs: Int[np.ndarray, "n decisions"]
) -> Float[np.ndarray, " values"]:
    """Lay the designs out as epanet_loop.c reads them, with only the pipes that vary."""
    network = problem.network
    has_choice = np.ptp(problem.tables[:2], axis=2).any(0)
    varied = np.flatnonzero(has_choice | (problem.tables.diameter[:, 0] != network.diameter))
    parameters = problem.parameters(designs)
    diameter = np.asarray(parameters.diameter)[:, varied]
    diameter = np.where(diameter < ABSENT_BELOW, 0, diameter / network.units.diameter)
    roughness = np.asarray(parameters.roughness)[:, varied]
    values = np.stack([diameter, roughness / network.units.roughness(network.head_loss)], -1)
    return np.concatenate([diameter.shape, varied + 1, values.ravel()])


def _flow_unit(network: Network) -> float:
    """The m³/s in one unit of flow of the normalised model."""
    return 1e-3 if network.units.flow_name == "CMS" else network.units.flow


def _model_lines(loading: Loading, *, own_demands: bool = False) -> list[str]:
    """Write the model for a loading's hours or its instant. The caller adds [END]."""
    network = loading.network
    text = normalised(network.document).removesuffix("[END]\n")
    start = read_clock(network.document, 0).times.pattern_start + round(network.hour * 3600)
    lines = ["[TIMES]", f"Duration {loading.hours}", f"Pattern Start {start} SEC"]
    lines += ["[PATTERNS]", "_one 1"]
    if (own_demands or loading.changes != Changes()) and not loading.hours:
        text = re.sub(r"\[DEMANDS\][^[]*", "", text)
        flows = (loading.demand / _flow_unit(network)).tolist()
        lines += ["[OPTIONS]", "Demand Multiplier 1", "[DEMANDS]"]
        for name, flow in zip(network.junction_ids, flows, strict=True):
            lines.append(f"{plain_id(name)} {flow!r} _one")
    return [text, *lines, "[OPTIONS]", "Unbalanced Continue"]


def build_loop(folder: Path, cores: int) -> EpanetLoop:
    """Compile the loop into a folder. Raises `InputError` if something that it needs is missing."""
    package = importlib.util.find_spec("epanet")
    library = None
    if package and package.origin:
        library = next(Path(package.origin).parent.glob("libepanet2*"), None)
    if library is None:
        raise InputError('owa-epanet is missing. Install it with: pip install ".[bench]"')
    program = folder / "epanet_loop"
    source = Path(__file__).with_name("epanet_loop.c")
    command = [os.environ.get("CC", "cc"), "-O2", "-o", str(program), str(source), "-ldl"]
    try:
        subprocess.run(command, check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        raise InputError("its loop needs a C compiler. Install one, or name it in CC.") from None
    return EpanetLoop(program, library, cores)


def wntr_seconds(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> float:
    """Time the usual way: set the diameters, and call `EpanetSimulator` once for each design."""
    from wntr.sim import EpanetSimulator  # slow to import

    model = wntr_model(problem, problem.cost_table.argmax(1))
    model.options.time.duration = 0
    pipes = {
        place: model.get_link(name)
        for place, name in enumerate(problem.network.pipe_ids)
        if name in model.links
    }
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        for diameters in problem.parameters(designs).diameter:
            for place, pipe in pipes.items():
                pipe.diameter = max(diameters[place], 0.01)
            EpanetSimulator(model).run_sim(file_prefix=str(Path(folder, "design")))
        return (time.perf_counter() - began) * len(problem.loadings)
