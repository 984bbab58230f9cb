"""Run a file in EPANET, tightly converged, and give the results in a network's order and in SI."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from ctypes import byref, c_double, c_int, c_long
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hydraulics.epanet.toolkit import Project, opened
from hydraulics.errors import InputError
from hydraulics.inp.controls import Names
from hydraulics.inp.document import Document
from hydraulics.inp.options import read_options
from hydraulics.inp.versions import differences_in
from hydraulics.inp.writing import for_epanet, id_bytes
from hydraulics.network import ABSENT_BELOW, Network

IDLE_FLOW = 1e-6  # m³/s

# The codes of EPANET's toolkit: for nodes, links, times, counts, options, starts and warnings.
_FIRST_QUALITY, _TANK_LEVEL, _DEMAND, _HEAD, _QUALITY, _TANK_VOLUME = 4, 8, 9, 10, 12, 24
_CONSUMED = 31  # only in EPANET 2.3
_DIAMETER, _FLOW, _POWER, _LINK_QUALITY, _PUMP_STATE = 0, 8, 13, 14, 16
_DURATION, _STEP, _PATTERN_START = 0, 1, 4
_NODE_COUNT, _CONTROL_COUNT, _RULE_COUNT = 0, 5, 6
_TRIALS, _ACCURACY, _HEAD_ERROR, _IF_UNBALANCED = 0, 1, 5, 14
_SAVE, _RESET_FLOWS = 1, 10
_UNSOLVED, _AT_THE_LAST_TRIAL = (1, 110), 2
_AGE = 2  # a kind of quality
_SWITCHED_OFF = 2  # a state of a pump
# Accuracy and head error. Where closed links keep EPANET from one, the next is tried.
_TIGHTNESS = ((1e-6, 1e-6), (1e-5, 0.0), (1e-3, 0.0))
# Where rounding keeps the head error from being met, step after step would use all its trials.
_MOST_TRIALS, _FEWER_TRIALS = 200.0, 20.0


class Steps(NamedTuple):
    """Every hydraulic step. Heads are of all nodes, and a link that the file lacks has no flow."""

    time: Int[np.ndarray, " steps"]
    head: Float[np.ndarray, "steps nodes"]
    flow: Float[np.ndarray, "steps links"]
    demand: Float[np.ndarray, "steps junctions"]  # as delivered
    lost: Float[np.ndarray, "steps junctions"]  # through emitters and leaks
    converged: Bool[np.ndarray, " steps"]
    power: Float[np.ndarray, "steps pumps"]  # kW
    running: Bool[np.ndarray, "steps pumps"]  # switched on
    age: Float[np.ndarray, "steps junctions"]  # hours; 0 unless it was asked for
    stored: Float[np.ndarray, "steps 2 stores"]  # with it: m³ and age in each pipe and tank

    @property
    def hours(self) -> Float[np.ndarray, " steps"]:
        """How long each step lasts. A lone instant counts as one hour."""
        return np.append(np.diff(self.time), 0) / 3600 if len(self.time) > 1 else np.ones(1)


class Session:
    """An open file in EPANET. Nodes and links are the network's indices."""

    def __init__(
        self, project: Project, network: Network, is_tight: bool, follows_age: bool
    ) -> None:
        self._project = project
        self._network = network
        self._is_tight = is_tight
        self._follows_age = follows_age
        self._used_all_trials = False
        self._nodes = project.indices("node", _as_bytes(network.document, network.node_ids))
        self._links = project.indices("link", _as_bytes(network.document, network.link_ids))
        if not all(self._nodes):
            name = network.node_ids[self._nodes.index(0)]
            raise InputError(
                f"{network.document.name}: EPANET finds no node '{name}'. Give it a plain ID."
            )
        self._junctions = self._nodes[: len(network.demand)]
        self._tanks = [self._nodes[len(network.demand) + tank.source] for tank in network.tanks]
        pumps = self._links[len(network.pipe_ids) :][: len(network.pumps)]
        self._has_pump = np.array(pumps, int) > 0
        self._heads = project.reader("getnodevalue", self._nodes, _HEAD)
        self._demands = project.reader("getnodevalue", self._junctions, _DEMAND)
        self._consumed = project.reader("getnodevalue", self._junctions, _CONSUMED)
        self._flows = project.reader("getlinkvalue", self._links, _FLOW)
        self._powers = project.reader("getlinkvalue", pumps, _POWER)
        self._states = project.reader("getlinkvalue", pumps, _PUMP_STATE)
        self._step = project.get(c_long, "gettimeparam", _STEP)
        self._pattern_start = project.get(c_long, "gettimeparam", _PATTERN_START)
        project.call("setstatusreport", 0)
        project.call("setreport", b"MESSAGES NO")
        if is_tight or project.get(c_double, "getoption", _IF_UNBALANCED) < 0:
            project.call("setoption", _IF_UNBALANCED, 0.0)  # go on
        project.call("openH")

    def meter_in_place_of(self, stand_ins: Mapping[str, str]) -> None:
        """Give some pumps the power of others, which only the file has."""
        names = tuple(stand_ins.get(pump.id, pump.id) for pump in self._network.pumps)
        pumps = self._project.indices("link", _as_bytes(self._network.document, names))
        self._powers = self._project.reader("getlinkvalue", pumps, _POWER)

    def instant(self, hour: float) -> Steps:
        """Solve that hour of the patterns and controls, with the tanks held at their levels."""
        project = self._project
        seconds = round(hour * 3600)
        if seconds:  # rules mean nothing while tanks are held
            for rule in range(project.get(c_int, "getcount", _RULE_COUNT), 0, -1):
                project.call("deleterule", rule)
        if seconds and project.get(c_int, "getcount", _CONTROL_COUNT):
            for _ in self._march(seconds, hold_tanks=True):
                pass
        else:
            project.call("settimeparam", _PATTERN_START, c_long(self._pattern_start + seconds))
            project.call("initH", _RESET_FLOWS)
        return _stacked([self._read(*self._solve())])

    def day(self, hours: float) -> Steps:
        self._project.call("settimeparam", _DURATION, c_long(round(hours * 3600)))
        return self.run()

    def run(self, since: int = 0, *, heads_only: bool = False) -> Steps:
        """Run the file from time zero to its duration, and give the steps from `since` seconds."""
        marched = self._march(self._project.get(c_long, "gettimeparam", _DURATION))
        steps = [self._read(*solved, heads_only) for solved in marched if solved[0] >= since]
        return self._with_ages(_stacked(steps)) if self._follows_age else _stacked(steps)

    def _with_ages(self, steps: Steps) -> Steps:
        """Follow the water's age on the saved flows of the last run.

        Step by step beside the hydraulics, EPANET would close a link a step before its rule does.
        """
        project = self._project
        ages: dict[int, np.ndarray] = {}
        stored: dict[int, np.ndarray] = {}
        read_ages = project.reader("getnodevalue", self._junctions, _QUALITY)
        read_stores = self._store_reader()
        project.call("closeH")
        kind = c_int()
        project.call("getqualtype", byref(kind), byref(c_int()))
        if kind.value != _AGE:
            project.call("setqualtype", _AGE, b"", b"", b"")
            for node in range(1, project.get(c_int, "getcount", _NODE_COUNT) + 1):
                project.call("setnodevalue", node, _FIRST_QUALITY, 0.0)
        project.call("openQ")
        project.call("initQ", 0)
        while not ages or project.get(c_long, "nextQ") > 0:
            time = project.get(c_long, "runQ")
            ages[time] = read_ages()
            stored[time] = read_stores()
        times = steps.time.tolist()
        age, stores = (np.array([table[time] for time in times]) for table in (ages, stored))
        return steps._replace(age=age, stored=stores)

    def _store_reader(self) -> Callable[[], Float[np.ndarray, "2 stores"]]:
        """A reader of the m³ and the age of the water in each pipe, and then in each tank."""
        network = self._network
        reader = self._project.reader
        pipes = self._links[: len(network.pipe_ids)]
        bore = reader("getlinkvalue", pipes, _DIAMETER)() * network.units.diameter
        in_pipes = np.pi / 4 * bore**2 * network.length
        in_tanks = reader("getnodevalue", self._tanks, _TANK_VOLUME)
        pipe_ages = reader("getlinkvalue", pipes, _LINK_QUALITY)
        tank_ages = reader("getnodevalue", self._tanks, _QUALITY)

        def read() -> Float[np.ndarray, "2 stores"]:
            volumes = np.append(in_pipes, in_tanks() * network.units.length**3)
            return np.array([volumes, np.append(pipe_ages(), tank_ages())])

        return read

    def _march(self, seconds: int, *, hold_tanks: bool = False) -> Iterator[tuple[int, bool]]:
        project = self._project
        project.call("settimeparam", _DURATION, c_long(seconds))
        project.call("settimeparam", _PATTERN_START, c_long(self._pattern_start))
        project.call("initH", _RESET_FLOWS + (_SAVE if self._follows_age else 0))
        while True:
            time, converged = self._solve()
            yield time, converged
            if time >= seconds:
                if self._follows_age:
                    project.get(c_long, "nextH")  # which saves the last step
                return
            project.call("settimeparam", _STEP, c_long(min(self._step, seconds - time)))
            project.get(c_long, "nextH")
            if hold_tanks:
                self._reset_levels()

    def _solve(self) -> tuple[int, bool]:
        time = c_long()
        if not self._is_tight:
            code = self._project.call("runH", byref(time))
            return time.value, code not in _UNSOLVED
        trials = _FEWER_TRIALS if self._used_all_trials else _MOST_TRIALS
        for accuracy, head_error in _TIGHTNESS:
            self._project.call("setoption", _TRIALS, trials)
            self._project.call("setoption", _ACCURACY, accuracy)
            self._project.call("setoption", _HEAD_ERROR, head_error)
            code = self._project.call("runH", byref(time))
            if code not in _UNSOLVED:
                self._used_all_trials = code == _AT_THE_LAST_TRIAL
                return time.value, True
            trials = _MOST_TRIALS
        return time.value, False

    def _reset_levels(self) -> None:
        for tank, node in zip(self._network.tanks, self._tanks, strict=True):
            # The nudge undoes rounding that would put a full or an empty tank out of its range.
            for nudge in (1, 1 - 1e-12, 1 + 1e-12):
                level = tank.level / self._network.units.length * nudge
                if not self._project.attempt("setnodevalue", node, _TANK_LEVEL, level):
                    break

    def _read(self, time: int, converged: bool, heads_only: bool = False) -> Steps:
        """The step just solved, without the axis of steps."""
        network = self._network
        units = network.units
        head = self._heads() * units.length
        drawn = network.demand if heads_only else self._demands() * units.flow
        lost = np.zeros(len(drawn))
        if network.leak_shares and not heads_only:  # which a design may have ended
            lost = drawn - self._consumed() * units.flow
        elif network.outflows and not heads_only:
            lost = _lost_at(network, head[: len(drawn)] - network.elevation)
        return Steps(
            time=np.array(time),
            head=head,
            flow=np.zeros(len(self._links)) if heads_only else self._flows() * units.flow,
            demand=drawn - lost,
            lost=lost,
            converged=np.array(converged),
            power=self._powers(),
            running=(self._states() != _SWITCHED_OFF) & self._has_pump,
            age=np.zeros(len(drawn)),
            stored=np.zeros((2, 0)),
        )


def _stacked(steps: list[Steps]) -> Steps:
    return Steps._make(map(np.array, zip(*steps, strict=True)))


@lru_cache(maxsize=4)
def _as_bytes(document: Document, names: tuple[str, ...]) -> list[bytes]:
    return [id_bytes(document, name) for name in names]


@contextmanager
def session_for(
    network: Network,
    content: bytes | None = None,
    version: str | None = None,
    *,
    is_tight: bool = True,
    follows_age: bool = False,
) -> Iterator[Session]:
    """Open the network's own file, or another with the same nodes, such as an exported design.

    Unless it `is_tight`, EPANET converges only as far as the file's own options ask.
    If it `follows_age`, the session is for one `run`, which also gives the water's age.
    """
    document = network.document
    content = for_epanet(document) if content is None else content
    version = version or network.epanet
    with opened(content, version, document.name, saves_flows=follows_age) as project:
        try:
            yield Session(project, network, is_tight, follows_age)
        finally:
            project.attempt("closeQ")
            project.attempt("closeH")


def reads_alike(network: Network) -> bool:
    """Whether the file is one of EPANET 2.2 that means the same to 2.3."""
    names = Names(network.document, read_options(network.document))
    return names.options.version == "2.2" and not any(differences_in(names))


def _lost_at(
    network: Network, pressure: Float[np.ndarray, " junctions"]
) -> Float[np.ndarray, " junctions"]:
    """The flow of emitters, which EPANET 2.2 reports only as part of the demand."""
    junction, coefficient, exponent, may_reverse = np.reshape(network.outflows, (-1, 4)).T
    at_outflow = pressure[junction.astype(int)]
    flow = coefficient * np.abs(at_outflow) ** exponent * np.where(at_outflow > 0, 1, -may_reverse)
    return np.bincount(junction.astype(int), flow, len(pressure))


def stagnant(
    network: Network,
    flow: Float[np.ndarray, "states links"],
    absent: Bool[np.ndarray, " pipes"] | None = None,
) -> Bool[np.ndarray, "states junctions"]:
    """Junctions that closed links, or idle pumps and valves, seal off from every source.

    Without a demand their heads are not defined: EPANET's move by metres with its accuracy setting.
    """
    switches = network.closed | network.blocks_forward | network.blocks_reverse
    switches[len(network.pipe_ids) :] = True
    switches[: len(network.pipe_ids)] |= (
        network.diameter < ABSENT_BELOW if absent is None else absent
    )
    switches |= np.isin(network.link_ids, list(network.document.controlled_ids))
    carrying = ~(switches & (np.abs(flow) < IDLE_FLOW))
    patterns, which = np.unique(carrying, axis=0, return_inverse=True)
    cut_off = np.array([network.cut_off(pattern) for pattern in patterns])
    return cut_off[which.ravel(), : len(network.junction_ids)]
