"""What the model's own pipes mean for the options that they get."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float

from hydraulics.planning.standing import static_pressures
from jaxwds.decisions.pipes import Option
from jaxwds.problems.tables import Source, Table

SAME_SIZE = 1e-6
_UNEVEN_BREAKS = ("new_rate", "rate_by_tag", "rate_at", "file")


@dataclass(frozen=True, eq=False)
class OldPipes:
    source: Source

    @cached_property
    def leaking(self) -> set[int]:
        """The pipes whose leaks a new pipe would end."""
        leaks = self.source.network.leak_shares if self._are_renewed else ()
        return {pipe for shares in leaks for pipe, share in shares if share}

    def candidates_among(self, pipes: list[str], actions: list[str]) -> list[int]:
        """The closed pipes that are still to be built. Any other is taken for a shut valve.

        They are those of a block that offers "none", or that selects only closed pipes.
        """
        network = self.source.network
        named = {record.optional(1) for record in network.document["CONTROLS"]}
        named |= {record.optional(2) for record in network.document["RULES"]}
        is_shut = network.closed & ~(network.blocks_forward & network.blocks_reverse)
        places = [network.link_numbers[pipe] for pipe in pipes if pipe not in named]
        closed = [pipe for pipe in places if is_shut[pipe]]
        are_candidates = "none" in actions or len(closed) == len(pipes)
        return closed if are_candidates and "size" in actions and self._are_renewed else []

    def rated_for(
        self, pipes: Sequence[int], options: tuple[Option, ...], block: Table
    ) -> tuple[Option, ...]:
        """The options without those whose class is below the static pressure in the pipes."""
        _, network, units, _ = self.source
        highest = max(pipes, key=self._static_pressure.__getitem__)
        pressure = self._static_pressure[highest]
        if rated := tuple(option for option in options if option.max_pressure >= pressure):
            return rated
        raise block.error(
            "catalogue",
            f"has no pipe of a class for the static pressure of {units.span(pressure, 'pressure')} "
            f"in '{network.pipe_ids[highest]}'. Add a higher class to the list.",
        )

    def never_smaller(
        self, pipes: Sequence[int], options: tuple[Option, ...]
    ) -> tuple[Option, ...]:
        """The options without narrower pipes, and without a replacement that gains nothing."""
        bores = self.source.network.diameter[list(pipes)]
        may_stay = Option("leave") in options

        def is_kept(option: Option) -> bool:
            if option.action != "size":
                return True
            if option.diameter < bores.max() * (1 - SAME_SIZE):
                return False
            is_wider = option.diameter >= bores.min() * (1 + SAME_SIZE)
            return is_wider or not may_stay or self._gains_by(pipes, option)

        return tuple(filter(is_kept, options)) or (Option("leave"),)

    def _gains_by(self, pipes: Sequence[int], option: Option) -> bool:
        """Whether a new pipe of the same bore breaks less, leaks less or is smoother."""
        network = self.source.network
        if any(key in self.source.root.table("breaks") for key in _UNEVEN_BREAKS):
            return True
        if option.roughness is None or not self._are_renewed:
            return option.roughness is not None
        rise = option.roughness / network.roughness[list(pipes)] - 1
        gain = rise if network.head_loss == "H-W" else -rise
        return bool((gain > SAME_SIZE).any() or self.leaking.intersection(pipes))

    @cached_property
    def _are_renewed(self) -> bool:
        return self.source.root.flag("pipes_are_new")

    @cached_property
    def _static_pressure(self) -> Float[np.ndarray, " links"]:
        network = self.source.network
        at_nodes = static_pressures(network)
        return np.maximum(at_nodes[network.start], at_nodes[network.end])
