"""Names for what holds decisions, limits and metrics, for the signatures of their base classes.

A problem imports those classes, so they cannot import it. Each kind names the real types.
"""

from typing import Any, TypeAlias

Problem: TypeAlias = Any
Loading: TypeAlias = Any
Choice: TypeAlias = Any
