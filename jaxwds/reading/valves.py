"""The isolation valves of a problem: `valves` in [breaks]."""

from hydraulics import Network
from hydraulics.planning.segments import IsolationValve
from jaxwds.problems.pipe_lists import ends_of, read_valve_list, valve_fault
from jaxwds.problems.tables import Source

_MEANING = 'a CSV file of links and nodes, "TCV", or a list of [link, node]'


def read_valves(source: Source) -> list[IsolationValve] | None:
    table = source.root.table("breaks")
    network = source.network
    if "valves" not in table:
        return None
    given = table.get("valves", (str, list), _MEANING)
    if isinstance(given, str) and given.upper() != "TCV":
        return read_valve_list(source.folder / given, network)
    if isinstance(given, str):
        throttles = [valve.id for valve in network.valves if valve.kind == "TCV"]
        if not throttles:
            raise table.error(
                "valves", f"is '{given}', and {network.document.name} has none. Give a list."
            )
        return at_both_ends(throttles, network)
    valves = []
    for entry in given:
        if not (isinstance(entry, list) and len(entry) == 2):
            raise table.error("valves", f"holds {entry!r}. Give {_MEANING}.")
        valves.append((str(entry[0]), str(entry[1])))
        if fault := valve_fault(valves[-1], network):
            raise table.error("valves", f"holds {entry!r}: {fault}")
    return valves


def at_both_ends(links: list[str], network: Network) -> list[IsolationValve]:
    return [(link, node) for link in links for node in ends_of(link, network)]
