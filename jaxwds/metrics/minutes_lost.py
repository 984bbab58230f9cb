"""The minutes a year for which breaks leave the average customer without water: [breaks]."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from hydraulics.kernels.rows import total
from jaxwds.decisions.pipes import pipe_decisions
from jaxwds.problems.choice import Choice
from jaxwds.problems.examples import BREAK_RATE
from jaxwds.problems.metric import OutageSum
from jaxwds.problems.observing import PerDesign
from jaxwds.problems.pipe_lists import RATE_UNITS, read_break_rates
from jaxwds.problems.problem import Problem
from jaxwds.problems.selecting import place_of, tags_of
from jaxwds.problems.tables import Source, Table, has_cases

USUAL_HOURS = 8.0
_LOG_OF_A_YEAR = float(np.log1p(365 * 24 * 60))
_IMPLAUSIBLE_RATE = 50.0
_LEAST_SUPPLY = 1e-6  # m³/s
_OF_THE_DEMAND = ("demand_multiplier", "growth", "demand")


@dataclass(frozen=True)
class MinutesLost(OutageSum):
    """Each segment adds its minutes shut a year, times the share of the demand that it loses."""

    old_rates: tuple[float, ...]  # of each pipe as drawn
    new_rate: float
    hours: float
    listed: tuple[tuple[str, float], ...]  # the rates of single pipes

    name = "minutes_lost"
    title = "Minutes lost a year"
    keys = ("breaks",)
    objectives = ("minutes_lost",)
    is_lowered = True

    @classmethod
    def read(cls, source: Source) -> "MinutesLost | None":
        root = source.root
        network = source.network
        if "breaks" not in root and root.text("objective", "").lower() != cls.name:
            return None
        table = root.table("breaks").allow(
            "rate", "new_rate", "hours", "valves", "hour", "rate_by_tag", "rate_at", "file", "unit"
        )
        usual = _rate(table, "rate", BREAK_RATE)
        tag_of = tags_of(network, "LINK")
        by_tag = table.table("rate_by_tag")
        for tag in by_tag.values:
            if not any(tag_of.get(pipe) == tag for pipe in network.pipe_ids):
                raise by_tag.error(tag, "is the tag of no pipe. Correct it; letter case counts.")
        unit = table.choice("unit", RATE_UNITS) if "unit" in table else None
        listed = {}
        if "file" in table:
            listed = read_break_rates(source.folder / table.text("file"), network, unit)
        elif unit and not root.is_stored:
            raise table.error("unit", "is that of the rates in a file. Add one, or remove it.")
        stated = table.table("rate_at")
        pipes = set(network.pipe_ids)
        for pipe in stated.values:
            if pipe not in pipes:
                place_of(stated, pipe, pipe, network.pipe_ids, "pipe", network)
            listed[pipe] = stated.number(pipe, least=0)
        rates = tuple(
            listed.get(pipe, _rate(by_tag, tag_of.get(pipe, ""), usual))
            for pipe in network.pipe_ids
        )
        hours = table.number("hours", USUAL_HOURS, above=0)
        return cls(rates, _rate(table, "new_rate", usual), hours, tuple(sorted(listed.items())))

    def survey(self, root: Table) -> dict[str, Any]:
        """At the stated hours; or else at the peak of the usual loading, or at its instant."""
        blocks = [block for block in root.tables("loadings") if not has_cases(block)]
        usual = min(blocks, key=_how_unusual).values if blocks else {}
        kept = _OF_THE_DEMAND if "hours" in usual else (*_OF_THE_DEMAND, "hour", "tank_levels")
        block: dict[str, Any] = {"hour": "peak"} if "hours" in usual else {}
        block |= {key: usual[key] for key in kept if key in usual}
        if "hour" in (table := root.table("breaks")):
            is_word = isinstance(table.values["hour"], str)
            block["hour"] = (
                table.choice("hour", ("peak", "any")) if is_word else table.number("hour", least=0)
            )
        if block.get("hour") == "any":
            block["hourly"] = True
        return block | {"name": "breaks", "each_outage": {"pattern": "*"}}

    def worth_of_supply(self, problem: Problem) -> Float[np.ndarray, "pipes options"]:
        rate = np.full(problem.absent.shape, self.new_rate)
        rate[: len(self.old_rates)] = np.array(self.old_rates)[:, None]
        for decision in pipe_decisions(problem).values():
            is_new = problem.padded(
                np.array([option.action == "size" for option in decision.options])
            )
            rate[np.ix_(np.array(decision.pipes), is_new)] = self.new_rate
        return rate * ~problem.absent * problem.network.length[:, None] / 1000 * self.hours * 60

    def term(self, worth: Any, delivered: Any, usual: Any, certain: Any = 0.0) -> Any:
        """An outage without a steady state loses all. While nothing is drawn, none is lost."""
        xp = delivered.__array_namespace__()
        share = (usual - delivered) / xp.maximum(usual, _LEAST_SUPPLY)
        share = xp.where(share <= 1, share, 1)
        return worth * xp.where(share > certain, share - certain, 0)

    def value(self, choice: Choice, readings: Any) -> PerDesign:
        """Only what the segments hold or cut off. The survey adds what low pressure loses."""
        problem = choice.problem
        cases = problem.surveys[self]
        mean_shares = cases.cut_off_shares.reshape(cases.start_count, -1).mean(0)
        share = np.append(mean_shares, 0)[cases.case_of_pipe]
        certain = self.worth_of_supply(problem) * share[:, None]
        return total(choice.rows(certain, problem.decision_of.diameter))

    @staticmethod
    def benefit(value: Any) -> Any:
        return 1 - value.__array_namespace__().log1p(value) / _LOG_OF_A_YEAR

    @staticmethod
    def from_benefit(benefit: Any) -> Any:
        return benefit.__array_namespace__().expm1((1 - benefit) * _LOG_OF_A_YEAR)

    def inline(self, root: Table) -> dict[str, Any]:
        table = dict(root.table("breaks").values)
        return {"breaks": table | {"rate_at": dict(self.listed)}} if table.pop("file", None) else {}

    def text(self, value: float) -> str:
        return f"{value:,.2f} {self.heading.lower()}"

    @property
    def heading(self) -> str:
        is_made_up = set(self.old_rates) == {BREAK_RATE}
        return f"{self.title} at example rates" if is_made_up else self.title

    def statement(self, problem: Problem) -> str:
        rates = " to ".join(dict.fromkeys(f"{end(self.old_rates):.3g}" for end in (min, max)))
        shut = "each pipe alone" if problem.valves is None else "its segment between valves"
        cases = problem.surveys[self]
        when = (
            "each hour of the first day"
            if cases.start_count > 1
            else f"hour {cases.loading.hour:g}"
        )
        return (
            f"Old pipe breaks {rates} times a km and year, and new pipe {self.new_rate:.3g}. A "
            f"break shuts {shut} for {self.hours:g} hours, and is judged at {when}."
        )

    def identity(self) -> list[str]:
        return [repr((self.old_rates, self.new_rate, self.hours))]


def _how_unusual(block: Table) -> tuple[bool, bool]:
    return "hours" not in block, "fire_flow" in block or "status" in block


def _rate(table: Table, key: str, default: float) -> float:
    rate = table.number(key, default, least=0)
    if rate > _IMPLAUSIBLE_RATE:
        raise table.error(key, f"is {rate:g}. Give breaks a km and year, such as {BREAK_RATE}.")
    return rate
