"""The [[decisions]] of a problem file, which are those on pipes."""

from itertools import count

from hydraulics import Network
from hydraulics.errors import list_some
from hydraulics.inp.document import Document
from hydraulics.inp.editing import PipeEdit, edit_pipes
from hydraulics.network import ABSENT_BELOW
from hydraulics.parameters import NO_CLASS
from jaxwds.decisions.catalogues import checked_roughness, read_catalogues
from jaxwds.decisions.old_pipes import SAME_SIZE, OldPipes
from jaxwds.decisions.pipes import Option, PipeDecision, build_pipes
from jaxwds.decisions.plant import derived_id, is_short_enough
from jaxwds.decisions.streets import streets_of
from jaxwds.prices import Catalogue
from jaxwds.problems.decision import DecisionKind, Offer
from jaxwds.problems.selecting import select
from jaxwds.problems.tables import Source, Table
from jaxwds.problems.units import ProblemUnits

ACTIONS = ("size", "parallel", "clean", "line", "leave", "none")
_PLACEHOLDER = 1e-6  # m


def read_pipes(source: Source, document: Document) -> Offer:
    root, network, _, _ = source
    catalogues, notes, currency = read_catalogues(source)
    decisions, edits, unrated = _read_blocks(source, catalogues)
    if unrated:
        notes.append(
            f"{root.file}: no pipe of the list is of a class for the static pressure in these "
            f"pipes, so none is laid there: {list_some(unrated, 10)}."
        )
    inline = {"catalogues": catalogues} | ({"currency": currency} if currency else {})
    document = edit_pipes(network, edits, document) if edits else document
    return Offer(decisions, document, notes, inline)


def _read_blocks(
    source: Source, catalogues: dict[str, Catalogue]
) -> tuple[list[PipeDecision], list[PipeEdit], list[str]]:
    """The decisions, the edits that make room for their new pipes, and those with no such pipe."""
    root, network, units, _ = source
    old = OldPipes(source)
    decisions = []
    decided = set[str]()
    taken = set(network.link_ids)
    parallels: list[PipeEdit] = []
    opened: list[PipeEdit] = []
    unrated = []
    for block in root.tables("decisions"):
        block.allow(
            "pipes", "pattern", "tag", "exclude", "actions", "catalogue", "other_catalogues",
            "group", "name", "parallel_ids", "clean", "line", "never_smaller", "min_diameter",
        )  # fmt: skip
        pipes = select(block, "pipes", network)
        actions = _actions(block)
        for pipe in pipes:
            if pipe in decided:
                raise block.error(
                    "pipes",
                    f"takes pipe '{pipe}' a second time. Remove it, or list it under exclude.",
                )
            decided.add(pipe)
        new_ids = _parallel_ids(block, pipes, taken, network) if "parallel" in actions else []
        catalogue_of = _catalogue_of(block, pipes, catalogues, actions)
        options = {
            name: _options(block, actions, catalogues.get(name, {}), source)
            for name in set(catalogue_of.values())
        }
        if "line" in actions:
            _check_lining(block, pipes, network, units)
        beside = dict(zip(pipes, new_ids, strict=False))
        candidates = old.candidates_among(pipes, actions)
        opened += [PipeEdit(network.pipe_ids[pipe], _PLACEHOLDER, open=True) for pipe in candidates]
        for name, group in _groups(block, catalogue_of, network).items():
            places = tuple(network.link_numbers[pipe] for pipe in group)
            listed = options[catalogue_of[group[0]]]
            offered = old.rated_for(places, listed, block)
            if _lays(listed) and not _lays(offered):
                unrated.append(name)
            unbuilt = tuple(pipe for pipe in places if pipe in candidates)
            if block.flag("never_smaller") and unbuilt != places:
                offered = old.never_smaller(places, offered)
            laid = [PipeEdit(p, _PLACEHOLDER, new_id=beside[p]) for p in group if p in beside]
            first = len(network.pipe_ids) + len(parallels)  # they go below the model's pipes
            twins = tuple(range(first, first + len(laid)))
            leaking = tuple(pipe for pipe in places if pipe in old.leaking)
            decisions.append(PipeDecision(name, offered, places, twins, unbuilt, leaking))
            parallels += laid
    return decisions, opened + parallels, unrated


def _lays(options: tuple[Option, ...]) -> bool:
    return any(option.diameter for option in options)


def _groups(block: Table, catalogue_of: dict[str, str], network: Network) -> dict[str, list[str]]:
    """The pipes of each decision, by its name."""
    pipes = list(catalogue_of)
    group = block.get("group", (bool, str), 'true, false or "street"', False)
    if isinstance(group, str):
        block.choice("group", ("street",))
        streets = streets_of(network, catalogue_of)
        return {
            street[0] if len(street) == 1 else f"{street[0]} to {street[-1]}": street
            for street in streets
        }
    if group and len(set(catalogue_of.values())) > 1:
        raise block.error(
            "group", "needs one catalogue for all its pipes. Remove other_catalogues."
        )
    return {block.text("name", pipes[0]): pipes} if group else {pipe: [pipe] for pipe in pipes}


def _wide_enough(
    block: Table, options: tuple[Option, ...], units: ProblemUnits
) -> tuple[Option, ...]:
    """The options without those that lay a pipe narrower than `min_diameter`."""
    least = block.number("min_diameter", 0.0, least=0)
    laid = [option.diameter / units.si("diameter") for option in options if option.diameter]
    if laid and max(laid) < least * (1 - SAME_SIZE):
        raise block.error(
            "min_diameter",
            f"is {least:g} {units.diameter}, and the catalogue's widest bore is {max(laid):g}. "
            "Lower it, or add larger sizes.",
        )
    narrowest = least * units.si("diameter") * (1 - SAME_SIZE)
    return tuple(option for option in options if not 0 < option.diameter < narrowest)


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
    """The name of each pipe's catalogue, or nothing if the block lays no pipe."""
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
    block: Table, actions: list[str], catalogue: Catalogue, source: Source
) -> tuple[Option, ...]:
    units = source.units
    roughness_unit = units.roughness_in_si(source.network.head_loss)
    options: list[Option] = []
    for action in actions:
        if action in ("size", "parallel"):
            for values in zip(*catalogue.values(), strict=True):
                entry = dict(zip(catalogue, values, strict=True))
                option = Option(
                    action,
                    price=entry["price"] / units.si("length"),
                    diameter=entry["diameter"] * units.si("diameter"),
                    roughness=entry["roughness"] * roughness_unit if "roughness" in entry else None,
                    nominal=entry.get("nominal", ""),
                    material=entry.get("material", ""),
                    max_pressure=entry.get("max_pressure", 0) * units.si("pressure") or NO_CLASS,
                )
                options.append(option)
        elif action in ("clean", "line"):
            of_a_lining = ["thickness"] if action == "line" else []
            work = block.table(action).allow("price", "roughness", *of_a_lining)
            price = work.number("price", least=0) / units.si("length")
            roughness = checked_roughness(work, work.number("roughness", above=0), source)
            thickness = work.number("thickness", 0.0, least=0) * units.si("diameter")
            options.append(Option(action, price, 0.0, roughness * roughness_unit, thickness))
        else:
            options.append(Option(action))
    return _wide_enough(block, tuple(options), units)


def _check_lining(block: Table, pipes: list[str], network: Network, units: ProblemUnits) -> None:
    bores = network.diameter[[network.link_numbers[pipe] for pipe in pipes]]
    thickness = block.table("line").number("thickness", 0.0) * units.si("diameter")
    if bores.min() - 2 * thickness < ABSENT_BELOW:
        narrowest = pipes[bores.argmin()]
        raise block.error("line", f"is so thick that it fills pipe '{narrowest}'. Make it thinner.")


def _parallel_ids(block: Table, pipes: list[str], taken: set[str], network: Network) -> list[str]:
    """The IDs of the pipes that may be laid beside these. They are added to those `taken`."""
    if not (given := block.names("parallel_ids")):
        return [_unused_id(pipe, taken, network.document) for pipe in pipes]
    if len(given) != len(pipes):
        raise block.error(
            "parallel_ids", f"has {len(given)} IDs for {len(pipes)} pipes. Give one for each."
        )
    for name in given:
        fits = is_short_enough(network.document, name) or block.is_stored
        if name in taken or not fits or set(name) & set(' \t\r\n;"['):
            raise block.error(
                "parallel_ids",
                f"holds '{name}'. Give unused IDs of up to 31 bytes in the model's code page, "
                "without spaces.",
            )
        taken.add(name)
    return given


def _unused_id(pipe: str, taken: set[str], document: Document) -> str:
    endings = (f"_dup{attempt}" if attempt > 1 else "_dup" for attempt in count(1))
    names = (derived_id(document, pipe, ending) for ending in endings)
    name = next(name for name in names if name not in taken)
    taken.add(name)
    return name


KIND = DecisionKind(
    ("catalogues", "decisions", "pipes_are_new"), PipeDecision, read_pipes, build_pipes
)
