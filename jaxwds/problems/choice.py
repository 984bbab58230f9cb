"""From the options of a chunk of designs to what they build, in a kernel."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from hydraulics.elements.friction import Coefficients, link_coefficients
from hydraulics.elements.plant import plant_of
from hydraulics.kernels.devices import computed_once
from hydraulics.kernels.rows import Rows, column, take, total
from hydraulics.parameters import Parameters
from hydraulics.planning.model import Model
from jaxwds.problems.problem import Problem

OptionTable = Float[np.ndarray, "rows options"]

_MOST_SELECTED_OPTIONS = 32


class Choice:
    """One option of each decision, for each design of a chunk."""

    is_relaxed = False

    def __init__(
        self, problem: Problem, designs: Int[Array, "decisions batch"], dtype: Any
    ) -> None:
        self.problem = problem
        self.dtype = dtype
        self._option = computed_once(designs.astype(jnp.int32))
        tables = problem.tables._replace(diameter=problem.tables.diameter * ~problem.absent)
        self.built: Parameters = computed_once(jax.tree.map(self.rows, tables, problem.decision_of))

    def zeros(self, *rows: int) -> Array:
        return jnp.zeros((*rows, self._option.shape[1]), self.dtype)

    def rows(self, table: OptionTable, decision: Int[np.ndarray, " rows"]) -> Rows:
        """Each row's value under its decision's option. Rows that no option alters cost little."""
        varies = (table != table[:, :1]).any(1)
        if 2 * varies.sum() > len(varies):
            return look_up(table, take(self._option, decision), self.dtype)
        shape = len(table), self._option.shape[1]
        fixed = jnp.broadcast_to(table[:, :1].astype(self.dtype), shape)
        if not varies.any():
            return fixed
        option = take(self._option, decision[varies])
        chosen = computed_once(look_up(table[varies], option, self.dtype))
        return jnp.where(varies[:, None], take(chosen, np.maximum(varies.cumsum() - 1, 0)), fixed)

    def sum(self, units: Float[np.ndarray, "decisions options"]) -> Float[Array, " batch"]:
        """The exact sum of whole numbers. Without its common factor, a row mostly fits 32 bits."""
        factor = np.maximum(np.gcd.reduce(units.astype(np.int64), 1), 1)
        if (reduced := units / factor[:, None]).max() >= 2**31:
            return total(look_up(units, self._option, "float64"))
        chosen = computed_once(look_up(reduced, self._option, "int32")).astype(jnp.float64)
        return total(chosen * column(factor, chosen))

    def links(self, model: Model) -> Coefficients:
        """What the solver needs, looked up from its value under each option."""
        tables = self.problem.tables
        decision_of = self.problem.decision_of.diameter
        decision = decision_of[model.link * (model.link < len(decision_of))]
        by_option = link_coefficients(model, tables.diameter, tables.roughness)
        links = computed_once(jax.tree.map(lambda table: self.rows(table, decision), by_option))
        return links._replace(plant=plant_of(model, self.built, self.dtype))


class RelaxedChoice(Choice):
    """Positions between the options. Every table runs linearly from one option to the next."""

    is_relaxed = True

    def __init__(self, problem: Problem, position: Float[Array, "decisions batch"]) -> None:
        last_step = column(np.maximum(problem.option_counts - 2, 0), position)
        lower = jnp.minimum(jnp.floor(lax.stop_gradient(position)), last_step)
        self._fraction = computed_once(position - lower)
        super().__init__(problem, lower, position.dtype)

    def rows(self, table: OptionTable, decision: Int[np.ndarray, " rows"]) -> Rows:
        if (table == table[:, :1]).all():
            return super().rows(table, decision)
        rise = np.diff(table, axis=1, append=table[:, -1:])
        below = take(self._option, decision)
        start, step = computed_once([look_up(part, below, self.dtype) for part in (table, rise)])
        return computed_once(start + take(self._fraction, decision) * step)

    def sum(self, units: Float[np.ndarray, "decisions options"]) -> Float[Array, " batch"]:
        return total(self.rows(units, np.arange(len(units))))

    def links(self, model: Model) -> Coefficients:
        table = self.problem.tables.roughness
        roughness = self.built.roughness
        if (table == table[:, :1]).all():
            roughness = roughness[:, :1]
        links = computed_once(link_coefficients(model, self.built.diameter, roughness))
        return links._replace(plant=plant_of(model, lax.stop_gradient(self.built), self.dtype))


def look_up(
    table: Float[np.ndarray, "rows options"], option: Int[Array, "rows batch"], dtype: Any
) -> Float[Array, "rows batch"]:
    """`table[row, option]`, by selects on the option's bits. A gather would not vectorise."""
    table = table.astype(dtype)
    if table.shape[1] > _MOST_SELECTED_OPTIONS:
        return jnp.take_along_axis(jnp.asarray(table), option, 1, mode="promise_in_bounds")
    level = [lax.broadcast_in_dim(values, option.shape, (0,)) for values in table.T]
    bit = 1
    while len(level) > 1:
        odd = (option & bit) != 0
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [lax.select(odd, high, low) for low, high in pairs] + level[len(level) // 2 * 2 :]
        bit *= 2
    return level[0]
