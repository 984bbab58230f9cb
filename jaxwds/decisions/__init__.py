"""Every kind of decision, in the order in which a design lists them and has them built.

An added pump copies the controls of the one beside it, so triggers come first.
"""

from jaxwds.decisions import generators, pipe_blocks, pumps, schedules, tanks, triggers, valves

KINDS = (
    pipe_blocks.KIND,
    tanks.KIND,
    valves.KIND,
    triggers.KIND,
    pumps.KIND,
    generators.KIND,
    schedules.KIND,
)
