"""What jaxwds is timed against: EPANET in a bare C loop, and EPANET through WNTR."""

import importlib.util
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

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
    """One process on each core. `owa-epanet`'s library cannot share a process with WNTR's."""

    program: Path
    library: Path
    cores: int

    def seconds(
        self, problem: Problem, designs: Int[np.ndarray, "n decisions"], *, warm: bool
    ) -> float:
        """The time to solve all loadings, at the model's own accuracy.

        Starting up is not counted.
        """
        network, folder = problem.network, self.program.parent
        varied = np.flatnonzero(
            np.ptp(problem.tables[:2], axis=2).any(0)
            | (problem.tables.diameter[:, 0] != network.diameter)
        )
        for core, share in enumerate(np.array_split(designs, self.cores)):
            diameter, roughness = np.array(problem.parameters(share)[:2])[:, :, varied]
            diameter = np.where(diameter < ABSENT_BELOW, 0, diameter / network.units.diameter)
            values = np.stack(
                [diameter, roughness / network.units.roughness(network.head_loss)], -1
            )
            np.concatenate([values.shape[:2], varied + 1, values.ravel()]).tofile(
                folder / f"designs{core}"
            )
        total = 0.0
        for loading in problem.loadings:
            (folder / "model.inp").write_text(_model_text(loading), "utf-8")
            total += self._race("day" if loading.hours else "warm" if warm else "cold")
        return total

    def stress_seconds(
        self, loading: Loading, events: Float[np.ndarray, "n 2"], law: PressureDemand | None
    ) -> float:
        """For fires (junction and flow) or, with a `law` of demand, outages (pipe and 0)."""
        network, folder = loading.network, self.program.parent
        options = read_options(network.document)
        lines = ["[OPTIONS]", f"Demand Model {'PDA' if law else 'DDA'}"]
        if law:
            least, required = (pressure / options.pressure_unit for pressure in law[:2])
            lines += [
                f"Minimum Pressure {least}",
                f"Required Pressure {required}",
                f"Pressure Exponent {law.exponent}",
            ]
        text = _model_text(loading, own_demands=True).removesuffix("[END]") + "\n".join(
            [*lines, "[END]"]
        )
        (folder / "model.inp").write_text(text, "utf-8")
        in_file = events / (1, _flow_unit(network)) + (1, 0)
        for core, share in enumerate(np.array_split(in_file, self.cores)):
            np.append(len(share), share).tofile(folder / f"designs{core}")
        return self._race("outages" if law else "fires")

    def _race(self, start: str) -> float:
        folder, pipe = self.program.parent, subprocess.PIPE
        with ExitStack() as running:
            commands = (
                [str(self.program), str(self.library), "model.inp", f"designs{core}", start]
                for core in range(self.cores)
            )
            loops = [
                running.enter_context(
                    subprocess.Popen(c, cwd=folder, stdin=pipe, stdout=pipe, stderr=pipe)
                )
                for c in commands
            ]
            for loop in loops:
                assert loop.stdout is not None
                loop.stdout.readline()
            for loop in loops:
                assert loop.stdin is not None
                loop.stdin.close()
                loop.stdin = None
            answers = [loop.communicate() for loop in loops]
        for output, error in answers:
            if not output:
                raise InputError(
                    f"The EPANET loop failed: {error.decode().strip()}. Check the model in EPANET."
                )
        return float(np.mean([float(output.split()[0]) for output, _ in answers]))


def _flow_unit(network: Network) -> float:
    """As `normalised` has it."""
    return 1e-3 if network.units.flow_name == "CMS" else network.units.flow


def _model_text(loading: Loading, *, own_demands: bool = False) -> str:
    """The model for the loading's hours or, with its patterns moved on, at its instant."""
    network, changes = loading.network, loading.changes
    start = read_clock(network.document, 0).times.pattern_start + round(network.hour * 3600)
    lines = [
        "[TIMES]",
        f"Duration {loading.hours}",
        f"Pattern Start {start} SEC",
        "[PATTERNS]",
        "_one 1",
    ]
    text = normalised(network.document).removesuffix("[END]\n")
    if (own_demands or changes != Changes()) and not loading.hours:
        text = re.sub(r"\[DEMANDS\][^[]*", "", text)
        lines += ["[OPTIONS]", "Demand Multiplier 1", "[DEMANDS]"]
        flows = zip(
            network.junction_ids, (loading.demand / _flow_unit(network)).tolist(), strict=True
        )
        lines += [f"{plain_id(name)} {flow!r} _one" for name, flow in flows]
    return text + "\n".join([*lines, "[OPTIONS]", "Unbalanced Continue", "[END]"])


@contextmanager
def epanet_loop(cores: int, notify: Callable[[str], None]) -> Iterator[EpanetLoop | None]:
    """Build the loop, or say why there will be no baseline."""
    package = importlib.util.find_spec("epanet")
    library = (
        next(Path(package.origin).parent.glob("libepanet2*"), None)
        if package and package.origin
        else None
    )
    if library is None:
        notify('No EPANET baseline: owa-epanet is missing. Install it with: pip install ".[bench]"')
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "epanet_loop")
        source = Path(__file__).with_name("epanet_loop.c")
        try:
            subprocess.run(
                [os.environ.get("CC", "cc"), "-O2", "-o", program, source, "-ldl"],
                check=True,
                capture_output=True,
            )
            loop = EpanetLoop(program, library, cores)
        except (OSError, subprocess.CalledProcessError):
            notify(
                "No EPANET baseline: its loop needs a C compiler. Install one, or name it in CC."
            )
            loop = None
        yield loop


def wntr_seconds(problem: Problem, designs: Int[np.ndarray, "n decisions"]) -> float:
    """The usual way today: set the diameters, and call `EpanetSimulator` once for each design."""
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
