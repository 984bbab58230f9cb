"""A first problem file for a network, with every other feature shown in comments."""

import json
import os
from pathlib import Path

import numpy as np

from hydraulics import Network
from hydraulics.network import ABSENT_BELOW
from jaxwds.problems.catalogue import read_catalogue
from jaxwds.problems.reading import FORMAT_VERSION
from jaxwds.problems.units import units_of

_MILLIMETRES = (
    50,
    80,
    100,
    150,
    200,
    250,
    300,
    400,
    500,
    600,
    800,
    1000,
    1200,
    1600,
    2000,
    2600,
    3400,
    4400,
    5600,
)
_INCHES = (2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 30, 36, 48, 60, 78, 102, 132, 168, 216)
_USUAL_PRESSURE = {"m": 20.0, "psi": 30.0}
_USUAL_VELOCITY = {"m/s": 2.0, "ft/s": 6.5}


def problem_template(
    network: Network, model: Path, target: Path, catalogue: Path | None, pressure: np.ndarray | None
) -> str:
    """`pressure` is the model's own, in m.

    Junctions that lack the usual minimum get a lower one.
    """
    units = units_of(network)
    least = _USUAL_PRESSURE[units.pressure]
    exceptions = ""
    if pressure is not None:
        own = pressure / units.si("pressure")
        for low in np.flatnonzero((own < least) & (network.demand > 0)):
            exceptions += f"{_quoted(network.junction_ids[low])} = {np.floor(own[low]) - 1:g}\n"
    pipe, junction = (
        _quoted(network.pipe_ids[0]),
        _quoted(network.junction_ids[int(network.demand.argmax())]),
    )
    roughness = network.roughness[0] / network.units.roughness(network.head_loss)
    fire = 0.03 / units.si("flow")
    return f"""\
# A jaxwds problem. Run it with: jaxwds run --problem {target.name}
format_version = {FORMAT_VERSION}
name = {_quoted(model.stem)}
network = {_quoted(_relative(model, target))}
objective = "network_resilience"  # or "todini"
# currency = "EUR"

[units]
diameter = "{units.diameter}"
length = "{units.length}"  # prices are for one of these
pressure = "{units.pressure}"
velocity = "{units.velocity}"
flow = "{units.flow}"
roughness = "{units.roughness}"  # only Darcy-Weisbach roughness has a unit

[catalogues.main]
{_catalogue(network, target, catalogue)}

# Each block selects pipes by `pipes`, `pattern` or `tag`. Pipes in no block stay as they are.
[[decisions]]
pattern = "*"
# exclude = [{pipe}]
actions = ["size"]  # also: "leave", "parallel", "clean", "line", "none"
# group = true  # one choice for all the pipes of this block
# clean = {{ price = 20, roughness = {roughness:g} }}

[limits]
min_pressure = {least:g}
only_where_demand = true
# max_pressure = {4 * least:g}
# max_velocity = {_USUAL_VELOCITY[units.velocity]:g}

# Junctions with their own minimum. Any listed here are below {least:g} in the model as it is.
[limits.min_pressure_at]
{exceptions}
# A design has to meet every loading. With none listed, the only one is the model at time zero.
# [[loadings]]
# name = "peak"
# hour = 0
# demand_multiplier = 1.2
#
# [[loadings]]
# name = "fire"
# fire_flow = {{ junction = {junction}, flow = {fire:.3g}, min_pressure = {least / 2:g} }}
"""


def _catalogue(network: Network, target: Path, catalogue: Path | None) -> str:
    units = units_of(network)
    if catalogue is not None:
        read_catalogue(catalogue, units)  # fail now rather than at the first run
        return f"file = {_quoted(_relative(catalogue, target))}"
    sizes = np.array(_MILLIMETRES if network.units.metric else _INCHES)
    metres = sizes * units.si("diameter")
    # Wide enough for the whole demand at 2 m/s, and for all but the widest of the model's pipes.
    built = network.diameter[network.diameter >= ABSENT_BELOW]
    widest = max(
        np.sqrt(np.abs(network.demand).sum() / (np.pi / 2)),
        np.quantile(built, 0.95) if len(built) else 0,
    )
    last = min(max(int(np.searchsorted(metres, widest)) + 2, 7), len(sizes))
    chosen = slice(max(0, last - 14), last)
    prices = [
        float(f"{price:.3g}") for price in (20 + 550 * metres[chosen] ** 1.5) * units.si("length")
    ]
    return (
        '# EXAMPLE PRICES: replace them with your own, or with: file = "prices.csv"\n'
        f"diameter = {sizes[chosen].tolist()}\nprice = {prices}\n"
        "# Add `roughness`, one value or a list, or each pipe keeps its own."
    )


def _relative(path: Path, target: Path) -> str:
    return Path(os.path.relpath(path.resolve(), target.resolve().parent)).as_posix()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
