"""From a problem file, a benchmark's name or a few arguments to a `Problem`."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from hydraulics import InputError, Network, from_wntr, read_network
from hydraulics.errors import InputWarning, did_you_mean, warn
from hydraulics.inp.editing import set_statuses
from hydraulics.inp.reading import build_network
from jaxwds.decisions import KINDS
from jaxwds.metrics import METRICS
from jaxwds.problems.changes import read_statuses
from jaxwds.problems.data import BENCHMARKS, definition_path, network_path
from jaxwds.problems.decision import Decision, Offer
from jaxwds.problems.examples import AT_EXAMPLE_PRICES, has_example_prices
from jaxwds.problems.metric import OutageSum
from jaxwds.problems.notes import notes_on_loadings
from jaxwds.problems.problem import Problem
from jaxwds.problems.tables import Source, Table, has_cases, read_table
from jaxwds.problems.units import SI_VALUE, ProblemUnits, units_of
from jaxwds.reading.cases import read_cases, read_survey
from jaxwds.reading.defaults import with_defaults
from jaxwds.reading.loadings import read_loadings
from jaxwds.reading.valves import at_both_ends, read_valves

Prices = str | PathLike[str] | Mapping[str, Sequence[Any]]  # a list's path, or its columns

FORMAT_VERSION = 1
OBJECTIVES = tuple(name for kind in METRICS for name in kind.objectives)
BENCHMARK_PREFIX = "benchmark:"
_KEYS = (
    "format_version", "name", "network", "encoding", "objective", "currency", "fixed_cost",
    "status", "units", "limits", "loadings", "start_as_drawn",
)  # fmt: skip


def load_problem(
    source: str | PathLike[str], *, network: Any = None, objective: str | None = None
) -> Problem:
    """Load a problem file, or a benchmark by its name.

    Args:
        source: The path of a problem file, whose [units] hold for its values, or a name such as
            "HAN".
        network: A path, a `Network` or a WNTR model, in place of the one that the file names.
        objective: What the cost buys, such as "minutes_lost", in place of the file's.

    Example:
        >>> problem = load_problem("town.toml", objective="minutes_lost")
    """
    name = str(source).upper()
    path = Path(source)
    if isinstance(source, str) and name in BENCHMARKS:
        root = _with_objective(read_table(definition_path(name)), objective)
        problem = build_problem(root, Path(), network)
        return replace(problem, benchmark=name) if network is None else problem
    if not path.suffix and not path.exists():
        raise InputError(
            f"Unknown network '{source}'.{did_you_mean(name, BENCHMARKS)} "
            f"The benchmarks are {', '.join(BENCHMARKS)}; anything else needs the path of a file."
        )
    if path.suffix.lower() == ".inp":
        raise InputError(
            f"{path} is a network, not a problem file. Make one with: jaxwds init {path}"
        )
    return build_problem(_with_objective(read_table(path), objective), path.parent, network)


def _with_objective(root: Table, objective: str | None) -> Table:
    check_objective(objective)
    return replace(root, values=root.values | {"objective": objective}) if objective else root


def check_objective(objective: str | None) -> None:
    if objective not in (None, *OBJECTIVES):
        raise InputError(f"The objective is '{objective}'. Give one of {', '.join(OBJECTIVES)}.")


def build_sizing(
    network: Network,
    catalogue: Prices,
    limits: dict[str, Any],
    loading: dict[str, Any],
    objective: str | None = None,
) -> Problem:
    """The problem of sizing every pipe under one loading, in the network's own units."""
    if isinstance(catalogue, str | PathLike):
        prices: dict[str, Any] = {"file": str(catalogue)}
    else:
        prices = {
            key: list(map(str if key in ("nominal", "material") else float, catalogue[key]))
            for key in catalogue
        }
    definition = {
        "format_version": FORMAT_VERSION,
        "units": asdict(units_of(network)),
        "catalogues": {"main": prices},
        "decisions": [{"pattern": "*"}],
        "limits": limits,
        "loadings": [loading],
    }
    table = Table(definition, f"The problem for {network.document.name}")
    return build_problem(_with_objective(table, objective), Path(), network)


def as_network(source: Any, encoding: str | None = None) -> Network:
    if isinstance(source, Network):
        return source
    if isinstance(source, str | PathLike):
        return read_network(source, encoding=encoding)
    if not hasattr(source, "junction_name_list"):
        raise InputError(
            f"The network is a {type(source).__name__}. Give a path, a Network or a WNTR model."
        )
    return from_wntr(source)


def build_problem(root: Table, folder: Path, network: Any = None) -> Problem:
    """The problem of a file's table, whose paths start at `folder`. `network` replaces its own."""
    source = _source_of(root, folder, network)
    if not root.is_stored:
        source = with_defaults(source).source
    root, original, units, _ = source
    objective = root.choice("objective", OBJECTIVES, OBJECTIVES[0])
    offer = _offer_in(source)
    _require_units(root, original)
    metrics = tuple(filter(None, (kind.read(source) for kind in METRICS)))
    document = offer.document
    for metric in metrics:
        document = metric.build(document)

    @cache
    def network_at(hour: float) -> Network:
        is_original = hour == original.hour and document is original.document
        return original if is_original else build_network(document, hour)

    surveyed = {one: one.survey(root) for one in metrics if isinstance(one, OutageSum)}
    further = [Table(block, root.file) for block in surveyed.values()]
    root = replace(root, values=root.values | (offer.inline or {}))
    blocks = read_loadings(root, network_at, units, further)
    surveys = {metric: blocks.pop() for metric in reversed(surveyed)}
    loadings = tuple(loading for block, loading in blocks if not has_cases(block))
    name = root.text("name", Path(original.document.name).stem)
    definition: dict[str, Any] = root.values | {"name": name}
    for metric in metrics:
        definition |= metric.inline(root)
    if (valves := read_valves(source)) is not None:
        definition["breaks"] = definition["breaks"] | {"valves": list(map(list, valves))}
        built = loadings[0].network
        new_links = [link for link in built.link_ids if link not in original.link_numbers]
        valves = sorted({*valves, *at_both_ends(new_links, built)})
    problem = Problem(
        name=name,
        original=original,
        decisions=tuple(offer.decisions),
        loadings=loadings,
        metrics=metrics,
        objective=objective,
        fixed_cost=root.number("fixed_cost", 0.0, least=0),
        currency=_currency(definition, source),
        units=units,
        start_as_drawn=root.flag("start_as_drawn", True),
        definition=definition,
        valves=None if valves is None else tuple(valves),
    )
    every = [loading for _, loading in blocks]
    notes = [*offer.notes, *notes_on_loadings(every, loadings, units)]
    families = []
    for block, loading in blocks:
        if loading not in loadings:
            cases, excused = read_cases(block, loading, problem)
            families.append(cases)
            notes += excused
    for note in notes:
        warn(note)
    return replace(
        problem,
        cases=tuple(families),
        surveys={metric: read_survey(*pair, problem) for metric, pair in surveys.items()},
        notes=(*original.notes, *notes),
    )


def _currency(definition: dict[str, Any], source: Source) -> str:
    """The label of every sum of money, which also says if the prices are made up."""
    currency = definition.get("currency", "")
    is_made_up = has_example_prices(definition, source.units, source.network.units.length**3)
    return f"{currency} {AT_EXAMPLE_PRICES}".strip() if is_made_up else currency


def _source_of(root: Table, folder: Path, network: Any) -> Source:
    version = root.get("format_version", int, f"format_version = {FORMAT_VERSION}")
    if not 1 <= version <= FORMAT_VERSION:
        raise root.error(
            "format_version",
            f"is {version}, and this jaxwds reads up to {FORMAT_VERSION}. Upgrade jaxwds.",
        )
    root.allow(*_KEYS, *_decision_keys(), *(key for kind in METRICS for key in kind.keys))
    given = _network_path(root, folder) if network is None else network
    original = as_network(given, root.text("encoding", "") or None)
    original = _with_statuses(root.table("status"), original)
    return Source(root, original, _read_units(root.table("units"), original), folder)


def _decision_keys() -> list[str]:
    return [key for kind in KINDS for key in kind.keys]


def _offer_in(source: Source) -> Offer:
    """The decisions of all kinds together."""
    root = source.root
    document = source.network.document
    decisions: list[Decision] = []
    notes: list[str] = []
    inline: dict[str, Any] = {}
    for kind in (kind for kind in KINDS if any(key in root for key in kind.keys)):
        offer = kind.read(source, document)
        document = offer.document
        decisions += offer.decisions
        notes += offer.notes
        inline |= offer.inline or {}
    if not decisions:
        raise root.error(
            "decisions", 'is missing. Add a [[decisions]] block; pattern = "*" takes every pipe.'
        )
    name, count = Counter(decision.name for decision in decisions).most_common(1)[0]
    if count > 1:
        raise root.error("decisions", f"has two called '{name}'. Give the group another name.")
    return Offer(decisions, document, notes, inline)


def without_choices(problem: Problem) -> dict[str, Any]:
    """The keys that leave a problem nothing to choose."""
    return dict.fromkeys(_decision_keys()) | leaving_all(problem.original)


def leaving_all(network: Network) -> dict[str, Any]:
    """The one decision of a problem that scores a model as it is."""
    return {"decisions": [{"pipes": list(network.pipe_ids[:1]), "actions": ["leave"]}]}


def variant_of(problem: Problem, **keys: Any) -> Problem:
    """The problem with some top-level keys replaced, or removed by `None`, and no warnings."""
    values = {key: value for key, value in (problem.definition | keys).items() if value is not None}
    table = Table(values, problem.name, is_stored=True)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return build_problem(table, Path(), problem.original)


def _network_path(root: Table, folder: Path) -> Path:
    given = root.get("network", str, "the path of an .inp file")
    if not given.startswith(BENCHMARK_PREFIX):
        return folder / given
    name = given.removeprefix(BENCHMARK_PREFIX)
    if name not in BENCHMARKS:
        raise root.error("network", f"names no benchmark. Use one of {', '.join(BENCHMARKS)}.")
    return network_path(name)


def _with_statuses(table: Table, network: Network) -> Network:
    if not (statuses := read_statuses(table, network)):
        return network
    return build_network(set_statuses(network.document, statuses), network.hour)


def _read_units(table: Table, network: Network) -> ProblemUnits:
    stated = {key: table.choice(key, SI_VALUE[key]) for key in table.allow(*SI_VALUE).values}
    return replace(units_of(network), **stated)


def _require_units(root: Table, network: Network) -> None:
    """Refuse a file that uses a quantity and does not state its unit."""
    used = {
        key
        for table in (root.table("limits"), *root.tables("loadings"), *root.tables("decisions"))
        for key in table.values
    }
    needed = ["diameter", "length", "pressure"]
    if used & {"max_velocity", "min_velocity"}:
        needed.append("velocity")
    if used & {"demand", "fire_flow", "each_fire"}:
        needed.append("flow")
    if used & {"clean", "line"} and network.head_loss == "D-W":
        needed.append("roughness")
    for quantity in needed:
        root.table("units").choice(quantity, SI_VALUE[quantity])
