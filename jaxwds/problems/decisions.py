"""The [catalogues] and [[decisions]] of a problem file."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from hydraulics import Network
from hydraulics.errors import did_you_mean
from hydraulics.network import ABSENT_BELOW
from jaxwds.problems.catalogue import read_catalogue
from jaxwds.problems.problem import Option
from jaxwds.problems.tables import Table
from jaxwds.problems.units import ProblemUnits

ACTIONS = ("size", "parallel", "clean", "line", "leave", "none")
_MOST_SIZES = 120
_LONGEST_ID = 31  # EPANET's limit
_PLAUSIBLE_DIAMETERS = (0.003, 20.0)  # m

Catalogue = dict[str, list[float]]


@dataclass(frozen=True)
class Choice:
    """A decision, by pipe ID, before the parallel pipes have a place in the network."""

    name: str
    pipes: list[str]
    parallels: list[str]
    options: tuple[Option, ...]


def read_catalogues(tables: Table, units: ProblemUnits, folder: Path) -> dict[str, Catalogue]:
    """Each catalogue in the problem's units, by rising diameter."""
    catalogues = {}
    for name in tables.values:
        table = tables.table(name)
        if "file" in table:
            table.allow("file", "decimal")
            decimal = table.choice("decimal", (".", ",")) if "decimal" in table else None
            columns = read_catalogue(folder / table.text("file"), units, decimal)
        else:
            table.allow("diameter", "price", "roughness", "file")
            columns = {
                "diameter": table.numbers("diameter", above=0),
                "price": table.numbers("price", least=0),
            }
            if isinstance(table.values.get("roughness"), list):
                columns["roughness"] = table.numbers("roughness", above=0)
            elif "roughness" in table:
                columns["roughness"] = [table.number("roughness", above=0)] * len(
                    columns["diameter"]
                )
        _check_catalogue(table, columns, units)
        order = sorted(range(len(columns["diameter"])), key=columns["diameter"].__getitem__)
        catalogues[name] = {
            key: [values[row] for row in order] for key, values in sorted(columns.items())
        }
    return catalogues


def _check_catalogue(table: Table, columns: Catalogue, units: ProblemUnits) -> None:
    sizes, key = columns["diameter"], "file" if "file" in table else "diameter"
    for name, values in columns.items():
        if len(values) != len(sizes):
            raise table.error(
                name, f"has {len(values)} values for {len(sizes)} diameters. Give one for each."
            )
    if not 0 < len(sizes) <= _MOST_SIZES:
        raise table.error(key, f"has {len(sizes)} sizes. Give 1 to {_MOST_SIZES}.")
    for size in sizes:
        if sizes.count(size) > 1:
            raise table.error(key, f"lists {size:g} twice. Keep one.")
        if not _PLAUSIBLE_DIAMETERS[0] <= size * units.si("diameter") <= _PLAUSIBLE_DIAMETERS[1]:
            raise table.error(
                key,
                f"holds a diameter of {size:g} {units.diameter}, which no water main has. "
                "State the unit, in [units] or in the CSV heading: diameter (mm).",
            )


def read_choices(
    root: Table, catalogues: dict[str, Catalogue], network: Network, units: ProblemUnits
) -> list[Choice]:
    blocks = root.tables("decisions")
    if not blocks:
        raise root.error(
            "decisions", 'is missing. Add a [[decisions]] block; pattern = "*" takes every pipe.'
        )
    choices, decided, taken = [], set[str](), set(network.link_ids)
    for block in blocks:
        block.allow(
            "pipes", "pattern", "tag", "exclude", "actions", "catalogue", "other_catalogues",
            "group", "name", "parallel_ids", "clean", "line",
        )  # fmt: skip
        pipes, actions = _select_pipes(block, network), _actions(block)
        for pipe in pipes:
            if pipe in decided:
                raise block.error(
                    "pipes",
                    f"takes pipe '{pipe}' a second time. Remove it, or list it under exclude.",
                )
            decided.add(pipe)
        parallels = _parallel_ids(block, pipes, taken) if "parallel" in actions else []
        catalogue_of = _catalogue_of(block, pipes, catalogues, actions)
        options = {
            name: _options(block, actions, catalogues.get(name, {}), network, units)
            for name in set(catalogue_of.values())
        }
        if "line" in actions:
            _check_lining(block, pipes, network, units)
        if block.flag("group"):
            if len(options) > 1:
                raise block.error(
                    "group", "needs one catalogue for all its pipes. Remove other_catalogues."
                )
            choices.append(
                Choice(block.text("name", pipes[0]), pipes, parallels, *options.values())
            )
        else:
            choices += [
                Choice(pipe, [pipe], parallels[i : i + 1], options[catalogue_of[pipe]])
                for i, pipe in enumerate(pipes)
            ]
    names = [choice.name for choice in choices]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise root.error("decisions", f"has two called '{repeated}'. Give the group another name.")
    return choices


def _select_pipes(block: Table, network: Network) -> list[str]:
    known = set(network.pipe_ids)
    for key in ("pipes", "exclude"):
        for name in block.names(key):
            if name not in known:
                hint = did_you_mean(name, network.pipe_ids) or " Use an ID from [PIPES]."
                raise block.error(
                    key, f"names '{name}', which is not a pipe of {network.document.name}.{hint}"
                )
    tags = {
        record.optional(1): record.optional(2)
        for record in network.document["TAGS"]
        if record.id.upper() == "LINK"
    }
    found = []
    for key, matches in (
        ("pattern", fnmatchcase),
        ("tag", lambda pipe, tag: tags.get(pipe) == tag),
    ):
        for wanted in block.names(key):
            matching = [pipe for pipe in network.pipe_ids if matches(pipe, wanted)]
            if not matching:
                raise block.error(
                    key, f"is '{wanted}', which no pipe matches. Correct it; letter case counts."
                )
            found += matching
    listed, excluded = block.names("pipes"), set(block.names("exclude"))
    skipped = excluded | set(listed)
    pipes = [pipe for pipe in listed if pipe not in excluded] + [
        p for p in dict.fromkeys(found) if p not in skipped
    ]
    if not pipes:
        raise block.error("pipes", "selects nothing. Give pipes, pattern or tag.")
    return pipes


def _actions(block: Table) -> list[str]:
    actions = block.names("actions") or ["size"]
    for action in actions:
        if action not in ACTIONS or actions.count(action) > 1:
            raise block.error(
                "actions", f"holds '{action}'. List each at most once, from {', '.join(ACTIONS)}."
            )
    for key, action in (("clean", "clean"), ("line", "line"), ("parallel_ids", "parallel")):
        if key in block and action not in actions:
            raise block.error(key, f"has no effect. Add '{action}' to actions, or remove it.")
    return actions


def _catalogue_of(
    block: Table, pipes: list[str], catalogues: dict[str, Catalogue], actions: list[str]
) -> dict[str, str]:
    if "size" not in actions and "parallel" not in actions:
        return dict.fromkeys(pipes, "")
    if not catalogues:
        raise block.error("catalogue", "needs sizes and prices. Add a [catalogues.NAME] table.")
    only = next(iter(catalogues)) if len(catalogues) == 1 else None
    catalogue_of = dict.fromkeys(pipes, block.choice("catalogue", catalogues, only))
    others = block.table("other_catalogues").allow(*catalogues)
    for name in others.values:
        for pipe in others.names(name):
            if pipe not in catalogue_of:
                raise others.error(
                    name, f"names '{pipe}', which this block does not select. Add or remove it."
                )
            catalogue_of[pipe] = name
    return catalogue_of


def _options(
    block: Table, actions: list[str], catalogue: Catalogue, network: Network, units: ProblemUnits
) -> tuple[Option, ...]:
    roughness_unit = units.si("roughness") if network.head_loss == "D-W" else 1.0
    options: list[Option] = []
    for action in actions:
        if action in ("size", "parallel"):
            roughness: list[Any] = catalogue.get("roughness") or [None] * len(catalogue["price"])
            options += [
                Option(
                    action,
                    price / units.si("length"),
                    size * units.si("diameter"),
                    rough and rough * roughness_unit,
                )
                for size, price, rough in zip(
                    catalogue["diameter"], catalogue["price"], roughness, strict=True
                )
            ]
        elif action in ("clean", "line"):
            work = block.table(action).allow(
                "price", "roughness", *["thickness"] * (action == "line")
            )
            options.append(
                Option(
                    action,
                    price=work.number("price", least=0) / units.si("length"),
                    roughness=work.number("roughness", above=0) * roughness_unit,
                    thickness=work.number("thickness", 0.0, least=0) * units.si("diameter"),
                )
            )
        else:
            options.append(Option(action))
    return tuple(options)


def _check_lining(block: Table, pipes: list[str], network: Network, units: ProblemUnits) -> None:
    bore = dict(zip(network.pipe_ids, network.diameter, strict=True))
    narrowest = min(pipes, key=bore.__getitem__)
    if (
        bore[narrowest] - 2 * block.table("line").number("thickness", 0.0) * units.si("diameter")
        < ABSENT_BELOW
    ):
        raise block.error("line", f"is so thick that it fills pipe '{narrowest}'. Make it thinner.")


def _parallel_ids(block: Table, pipes: list[str], taken: set[str]) -> list[str]:
    given = block.names("parallel_ids")
    if given and len(given) != len(pipes):
        raise block.error(
            "parallel_ids", f"has {len(given)} IDs for {len(pipes)} pipes. Give one for each."
        )
    names = []
    for index, pipe in enumerate(pipes):
        name, attempt = given[index] if given else f"{pipe[: _LONGEST_ID - 4]}_dup", 1
        if given and (
            name in taken or not 0 < len(name) <= _LONGEST_ID or set(name) & set(' \t\r\n;"[')
        ):
            raise block.error(
                "parallel_ids",
                f"holds '{name}'. Give unused IDs of up to 31 characters, without spaces.",
            )
        while name in taken:
            attempt += 1
            name = f"{pipe[: _LONGEST_ID - 9]}_dup{attempt}"
        taken.add(name)
        names.append(name)
    return names
