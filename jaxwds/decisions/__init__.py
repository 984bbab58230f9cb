"""Every kind of decision, in the order in which a design lists them."""

from jaxwds.decisions import pipe_blocks

KINDS = (pipe_blocks.KIND,)
