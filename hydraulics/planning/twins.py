"""A pipe that may be laid beside another shares its row, so that the pair makes no loop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from hydraulics.network import Network
from hydraulics.operation import Operation

Pairs = Sequence[tuple[int, int]]  # a pipe, and the one that may be laid beside it

_OF_A_LINK = ("FLOW", "STATUS", "SETTING")


class Twins(NamedTuple):
    host: Int[np.ndarray, " twins"]  # the pipe whose row carries both
    pipe: Int[np.ndarray, " twins"]


def plan_twins(
    network: Network,
    pairs: Pairs,
    may_be_absent: Bool[np.ndarray, " pipes"],
    operation: Operation | None,
) -> Twins:
    """The pairs that act as one pipe: by Hazen-Williams, and with nothing to tell them apart."""
    host, pipe = np.array(pairs, int).reshape(-1, 2).T
    is_plain = (network.minor_loss == 0) & ~network.closed[: len(network.pipe_ids)]
    is_plain &= ~np.isin(np.arange(len(is_plain)), _named_links(network, operation))
    merges = is_plain[host] & is_plain[pipe] & ~may_be_absent[host] & (network.head_loss == "H-W")
    shared = network.start, network.end, network.blocks_forward, network.blocks_reverse
    for values in (*shared, network.length):
        merges &= values[host] == values[pipe]
    return Twins(host[merges], pipe[merges])


def _named_links(network: Network, operation: Operation | None) -> list[int]:
    """The links that a control or a rule sets or reads."""
    named = [control.command.link for control in network.pressure_controls]
    if operation is None:
        return named
    named += [premise.place for premise in operation.premises if premise.quantity in _OF_A_LINK]
    return named + [command.link for command in operation.commands]
