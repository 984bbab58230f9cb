"""A model that starts where a run of another has got to."""

from hydraulics.inp.controls import Names
from hydraulics.inp.editing import set_levels, set_statuses, standing_at
from hydraulics.inp.nodes import source_records
from hydraulics.inp.options import read_options
from hydraulics.inp.reading import build_network
from hydraulics.network import ABSENT_BELOW, Network
from hydraulics.operation import UNSET, Operation
from hydraulics.parameters import Parameters
from hydraulics.planning.timeline import most_switches
from hydraulics.simulation.day import simulator_for


def model_after(network: Network, operation: Operation, seconds: int) -> Network | None:
    """The network with the levels, statuses and demands that its run has then, as its hour 0.

    The operation must have a step and a report at that time. None without a steady state.
    """
    absent = network.diameter[:, None] < ABSENT_BELOW
    hours = seconds / 3600
    simulator = simulator_for(
        network,
        operation,
        hours,
        absent,
        incident_from=seconds,
        switches=most_switches(network, hours),
    )
    course = simulator(Parameters.as_drawn(network), one_size=False)
    reached = course.reports
    if not course.extremes.converged[0]:
        return None
    document = network.document
    sources, levels = source_records(document), {}
    for tank, level in zip(network.tanks, reached.level[0, 0] / network.units.length, strict=True):
        record = sources[tank.source]
        lowest, highest = (record.number(column, "level") for column in (3, 4))
        levels[record.id] = min(max(float(level), lowest), highest)
    names, statuses = Names(document, read_options(document)), {}
    for row in simulator.timeline.commanded:
        link, setting = simulator.model.link[row], reached.setting[0, 0, row]
        word = "OPEN" if setting == UNSET else repr(float(setting / names.setting_unit(link)))
        statuses[network.link_ids[link]] = (
            "CLOSED" if reached.closed[0, 0, row] and setting else word
        )
    return build_network(set_statuses(set_levels(standing_at(document, seconds), levels), statuses))
