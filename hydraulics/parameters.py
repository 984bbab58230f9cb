"""What may differ between the designs of one network."""

from typing import Any, NamedTuple

from jaxtyping import Float

from hydraulics.network import Network


class Parameters(NamedTuple):
    """In SI. On the host each design has a row; in a kernel, a column."""

    diameter: Float[Any, "..."]  # of each pipe; 0 if it is not built
    roughness: Float[Any, "..."]

    @classmethod
    def as_drawn(cls, network: Network) -> "Parameters":
        """Of one design: the model itself."""
        return cls(network.diameter[None], network.roughness[None])
