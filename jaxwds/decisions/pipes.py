"""Pipes that are laid, replaced, doubled, cleaned, lined or left."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from hydraulics import Network
from hydraulics.inp.document import Document
from hydraulics.inp.editing import PipeEdit, edit_pipes
from hydraulics.network import ABSENT_BELOW
from hydraulics.parameters import NO_CLASS, Parameters
from jaxwds.problems.decision import Decision, Effect, Work
from jaxwds.problems.problem import Problem

_CAPACITY_EXPONENT = 2.63  # of the diameter, by Hazen-Williams
_ACTION_RANK = {"none": 0, "leave": 1, "clean": 2, "line": 3, "parallel": 4, "size": 4}
_ENDING = ("size", "none")  # the actions after which the drawn pipe is not there
_WORK = {"size": "lay", "parallel": "double", "none": "omit"}


@dataclass(frozen=True)
class Option:
    """One choice for a pipe. `diameter` is that of the new pipe, and 0 if none is laid."""

    action: str  # size, parallel, clean, line, leave or none
    price: float = 0.0  # for a metre
    diameter: float = 0.0
    roughness: float | None = None
    thickness: float = 0.0  # of a lining
    nominal: str = ""  # the size by which it is sold, if that is not its bore
    material: str = ""
    max_pressure: float = NO_CLASS

    @property
    def product(self) -> str:
        return f"{self.nominal} {self.material}".strip()


@dataclass(frozen=True)
class PipeDecision(Decision):
    """Pipes that take one option together, with the candidates that may be laid beside them."""

    options: tuple[Option, ...]
    pipes: tuple[int, ...]
    parallels: tuple[int, ...]
    candidates: tuple[int, ...] = ()  # of its pipes, those that are drawn closed until built
    leaking: tuple[int, ...] = ()  # those whose leaks end with them

    is_smooth = True

    def costs(self, network: Network) -> Float[np.ndarray, " options"]:
        prices = np.array([option.price for option in self.options])
        return network.length[list(self.pipes)].sum() * prices

    def effects(self, network: Network) -> Iterator[Effect]:
        diameter, roughness = self._pipes_by_option(network)
        yield Effect("diameter", self.links(network), diameter)
        yield Effect("roughness", self.links(network), roughness)
        count = len(network.pipe_ids)
        if self.leaking:
            remains = [float(option.action not in _ENDING) for option in self.options]
            yield Effect("leak", self.leaking, np.tile(remains, (len(self.leaking), 1)), count)
        if any(option.max_pressure < NO_CLASS for option in self.options):
            for action, pipes in (("size", self.pipes), ("parallel", self.parallels)):
                allowed = [
                    option.max_pressure if option.action == action else NO_CLASS
                    for option in self.options
                ]
                yield Effect("pressure_class", pipes, np.tile(allowed, (len(pipes), 1)), count)

    def links(self, network: Network) -> list[int]:
        return list(self.pipes + self.parallels)

    def as_drawn(self, network: Network) -> int:
        """The cheapest of the options that come nearest to the model's own diameters."""
        drawn = np.maximum(network.diameter[self.links(network), None], ABSENT_BELOW)
        ratio = np.maximum(self._pipes_by_option(network)[0], ABSENT_BELOW) / drawn
        distance = np.abs(np.log(ratio)).sum(0).round(9)
        return int(np.lexsort((self.costs(network), distance))[0])

    def is_as_drawn(self, network: Network, option: int) -> bool:
        chosen = self.options[option]
        pipes = list(self.pipes)
        if chosen.action == "none":
            return bool((network.diameter[pipes] < ABSENT_BELOW).all())
        is_same = np.allclose(network.diameter[pipes], chosen.diameter) and not self.leaking
        if chosen.roughness is not None:
            is_same &= np.allclose(network.roughness[pipes], chosen.roughness, atol=0)
        return chosen.action == "leave" or (chosen.action == "size" and is_same)

    def deferred(self, network: Network) -> int | None:
        actions = [option.action for option in self.options]
        return next((actions.index(idle) for idle in ("leave", "none") if idle in actions), None)

    def strongest(self, network: Network) -> int:
        return int((self._pipes_by_option(network)[0] ** _CAPACITY_EXPONENT).sum(0).argmax())

    def bores(self, network: Network) -> Float[np.ndarray, " options"]:
        """The bore that carries as much as the narrowest place, with its parallel pipe."""
        capacity = self._pipes_by_option(network)[0] ** _CAPACITY_EXPONENT
        together = capacity.reshape(-1, len(self.pipes), len(self.options)).sum(0)
        return together.min(0) ** (1 / _CAPACITY_EXPONENT)

    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.pipes, self.parallels, strict=False))

    def sizes(self) -> set[float]:
        return {option.diameter for option in self.options} - {0}

    def products(self) -> list[str]:
        return [option.product for option in self.options]

    def search_order(self) -> Int[np.ndarray, " options"]:
        """The options with doing nothing next to doing little."""
        return np.argsort([_ACTION_RANK[option.action] for option in self.options], kind="stable")

    def labels(self, problem: Problem) -> list[str]:
        """The diameter that each option lays, or 0; words where that would not tell them apart."""
        actions = {option.action for option in self.options}
        spelt = {"clean", "line"}
        spelt |= {"parallel", "leave"} if "size" in actions else set()
        spelt |= {"leave"} if "none" in actions else set()
        labels = []
        for option in self.options:
            size = f"{option.diameter / problem.units.si('diameter'):.10g}"
            spelling = f"{option.action} {size}" if option.diameter else option.action
            labels.append(spelling if option.action in spelt else size)
        named = [
            f"{label} {option.product}".strip() if labels.count(label) > 1 else label
            for label, option in zip(labels, self.options, strict=True)
        ]
        return [
            f"{label} roughness {option.roughness:g}"
            if named.count(label) > 1 and option.roughness
            else label
            for label, option in zip(named, self.options, strict=True)
        ]

    def works(self, problem: Problem, option: int) -> list[Work]:
        network = problem.network
        unit = problem.units.si("length")
        chosen = self.options[option]
        lined = network.diameter - 2 * chosen.thickness if chosen.action == "line" else None
        return [
            Work(
                element="pipe",
                id=network.pipe_ids[pipe],
                decision=self.name,
                action=self.work_of(chosen),
                cost=float(network.length[pipe]) * chosen.price,
                length=round(float(network.length[pipe]) / unit, 6),
                old=self.old_size(problem, pipe),
                new=size_in(problem, chosen.diameter if lined is None else lined[pipe]),
                nominal=chosen.nominal,
                material=chosen.material,
                price=float(f"{chosen.price * unit:.10g}"),
            )
            for pipe in self.pipes
        ]

    def item(self, problem: Problem, option: int) -> str:
        chosen = self.options[option]
        if chosen.nominal or not chosen.diameter:
            return chosen.product or chosen.action
        bore = f"{size_in(problem, chosen.diameter):g} {problem.units.diameter}"
        return f"{bore} {chosen.material}".strip()

    def summary(self, problem: Problem, option: int) -> str:
        units = problem.units
        works = self.works(problem, option)
        first = works[0]
        length = sum(work.length or 0 for work in works)
        pipe = self.item(problem, option)
        text = f"{first.action} {length:,.0f} {units.length}"
        if first.action == "lay":
            return f"{text} of {pipe}"
        text += f" of {first.old:g} {units.diameter}" if first.old else ""
        return f"{text} with {pipe}" if first.action in ("replace", "double") else text

    def work_of(self, option: Option) -> str:
        """The verb for an option. A pipe is replaced if it could have stayed, and else laid."""
        if option.action == "size" and self._may_stay and self.candidates != self.pipes:
            return "replace"
        return _WORK.get(option.action, option.action)

    def old_size(self, problem: Problem, pipe: int) -> float | None:
        """A pipe's size as drawn. In a benchmark it means nothing, unless the pipe can stay."""
        is_real = self._may_stay or problem.start_as_drawn
        return size_in(problem, problem.network.diameter[pipe]) if is_real else None

    @property
    def _may_stay(self) -> bool:
        return any(option.action not in _ENDING for option in self.options)

    def _pipes_by_option(self, network: Network) -> Float[np.ndarray, "2 links options"]:
        """The diameter and the roughness of its pipes, and then of those beside them."""
        links = self.links(network)
        drawn = np.array([network.diameter[links], network.roughness[links]])
        diameter, roughness = table = drawn[:, :, None].repeat(len(self.options), 2)
        existing = slice(len(self.pipes))
        beside = slice(len(self.pipes), None)
        diameter[beside] = 0
        for index, option in enumerate(self.options):
            rows = beside if option.action == "parallel" else existing
            if option.action in ("size", "parallel", "none"):
                diameter[rows, index] = option.diameter
            diameter[rows, index] -= 2 * option.thickness
            if option.roughness is not None:
                roughness[rows, index] = option.roughness
        return table


def pipe_decisions(problem: Problem) -> dict[int, PipeDecision]:
    """The decisions on pipes, by their place among all."""
    every = enumerate(problem.decisions)
    return {index: decision for index, decision in every if isinstance(decision, PipeDecision)}


def size_in(problem: Problem, diameter: float) -> float | None:
    """A diameter in the problem's unit, or None for no pipe."""
    size = float(f"{diameter / problem.units.si('diameter'):.8g}")
    return size if diameter >= ABSENT_BELOW else None


def build_pipes(
    problem: Problem,
    document: Document,
    chosen: Sequence[tuple[PipeDecision, int]],
    built: Parameters,
) -> Document:
    ids = problem.network.pipe_ids
    edits = []
    for decision, index in chosen:
        option = decision.options[index]
        rows = decision.parallels if option.action == "parallel" else decision.pipes
        for pipe, laid in zip(decision.pipes, rows, strict=True):
            diameter = float(built.diameter[0, laid])
            roughness = float(built.roughness[0, laid])
            new_id = ids[laid] if laid != pipe else None
            ends_leaks = option.action in _ENDING and pipe in decision.leaking
            if option.action == "none":
                edits.append(PipeEdit(ids[pipe], close=True, ends_leaks=ends_leaks))
            elif option.action != "leave" and diameter >= ABSENT_BELOW:
                edit = PipeEdit(ids[pipe], diameter, roughness, new_id, comment=option.product)
                opens = laid in decision.candidates
                edits.append(replace(edit, open=opens, ends_leaks=ends_leaks))
    return edit_pipes(problem.original, edits, document)
