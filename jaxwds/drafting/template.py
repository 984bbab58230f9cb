"""A first problem file for a network, with every other feature shown in comments."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hydraulics import InputError, Network
from hydraulics.inp.energy import read_energy
from hydraulics.inp.operating import read_operation
from hydraulics.network import ABSENT_BELOW
from hydraulics.operation import Status
from jaxwds.drafting.job import Job
from jaxwds.drafting.plant_examples import plant_examples
from jaxwds.drafting.toml_text import commented, toml
from jaxwds.metrics.minutes_lost import USUAL_HOURS
from jaxwds.prices import read_price_list
from jaxwds.problems.examples import BREAK_RATE, NEW_BREAK_RATE, pipe_price
from jaxwds.problems.notes import DAY, needs_a_day, peak_of
from jaxwds.problems.selecting import tags_of
from jaxwds.problems.units import units_of
from jaxwds.problems.usual import FIRE_FLOW, FIRE_PRESSURE, USUAL_PRESSURE
from jaxwds.reading.problem_file import FORMAT_VERSION, OBJECTIVES

_MILLIMETRES = (
    50, 80, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000, 1200, 1600, 2000, 2600, 3400, 4400,
    5600,
)  # fmt: skip
_INCHES = (2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 30, 36, 48, 60, 78, 102, 132, 168, 216)
_USUAL_VELOCITY = {"m/s": 2.0, "ft/s": 6.5}
_YEARS = 30
_DISCOUNT_RATE = 0.04
_HYDRANT = re.compile(r"(?<!non.)(?<!no.)(h[iy]drant|idrant|^f?hyd$|^fh$)", re.IGNORECASE)
_USUAL_BORE = {"mm": 100, "in": 6}


class Paths(NamedTuple):
    model: Path
    target: Path  # of the problem file
    catalogue: Path | None


def usual_fire_flow(network: Network) -> float:
    """The flow of a renewal's fires, in the network's own unit."""
    units = units_of(network)
    return float(f"{FIRE_FLOW[units.pressure] / units.si('flow'):.3g}")


def problem_template(network: Network, paths: Paths, job: Job) -> str:
    model, target, catalogue = paths
    units = units_of(network)
    least = _min_pressure(network, job)
    prices = _catalogue(network, target, catalogue, job)
    lowered = "".join(f"{toml(name)} = {value:g}\n" for name, value in job.lowered.items())
    exempt = _lines_if(
        job.exempt, "# Every design tried leaves these below zero:", f"exempt = {toml(job.exempt)}"
    )
    pipe = toml(network.pipe_ids[0])
    junction = toml(network.junction_ids[0])
    actions = '["size"]  # also: "leave", "parallel", "clean", "line", "none"'
    if job.is_renewal:
        actions = '["leave", "size"]  # also: "parallel", "clean", "line"\nnever_smaller = true'
    narrowest = _offered("min_diameter", job.min_diameter, _USUAL_BORE[units.diameter])
    roughness = network.roughness[0] / network.units.roughness(network.head_loss)
    return f"""\
# A jaxwds problem. Run it with: jaxwds run --problem {target.name}
format_version = {FORMAT_VERSION}
name = {toml(model.stem)}
network = {toml(_relative(model, target))}
objective = "{job.objective or OBJECTIVES[0]}"  # one of: {", ".join(OBJECTIVES)}
{_currency(network, catalogue)}

[units]
diameter = "{units.diameter}"
length = "{units.length}"  # prices are for one of these
pressure = "{units.pressure}"
velocity = "{units.velocity}"
flow = "{units.flow}"
roughness = "{units.roughness}"  # only Darcy-Weisbach roughness has a unit

[catalogues.main]
{prices}
{_energy(network, job)}{_breaks(target, job)}
# Each block selects pipes by `pipes`, `pattern` or `tag`. Pipes in no block stay as they are.
[[decisions]]
pattern = "*"
# exclude = [{pipe}]
actions = {actions}
group = "street"  # pipes of one size between branchings share a choice; true: all of this block
{narrowest}  # the narrowest bore that may be laid
# clean = {{ price = 20, roughness = {roughness:g} }}

[limits]
min_pressure = {least:.10g}
only_where_demand = true
min_pressure_elsewhere = 0  # or what the model as drawn has, if that is less
{exempt}# max_pressure = {4 * least:g}
# max_velocity = {_USUAL_VELOCITY[units.velocity]:g}
# max_gradient = 10  # head loss in a thousand
{_lines_if(job.hours, "# max_mean_age = 48  # hours")}\
{_lines_if(job.hours and network.pumps, "# max_starts = 6  # of each pump, a day")}\

# min_pressure_at = {{ {junction} = {1.5 * least:g} }}  # a minimum of its own

# Faults that remain: no design tried gives {least:g} to any listed here. These only ever lower it.
[limits.exceptions]
{lowered}
# A design has to meet every loading.
[[loadings]]
{_first_loading(network, job)}
{_offered("growth", job.growth, 1.2)}  # of the customers' demand

{_fires(network, job)}{commented(plant_examples(network, bool(job.hours)))}"""


def _min_pressure(network: Network, job: Job) -> float:
    if job.min_pressure is not None:
        return job.min_pressure
    units = units_of(network)
    law = network.pressure_demand
    for_the_whole_demand = np.ceil(law.required / units.si("pressure") - 1e-6) if law else 0
    return max(USUAL_PRESSURE[units.pressure], for_the_whole_demand)


def fire_pressure(network: Network, job: Job) -> float:
    """The minimum pressure in a fire, which is never more than on a usual day."""
    return min(FIRE_PRESSURE[units_of(network).pressure], _min_pressure(network, job))


def _hydrants(network: Network) -> str:
    """The junctions that are tagged as hydrants or, without any, the customers."""
    tag_of = tags_of(network, "NODE")
    tags = sorted({tag_of.get(name, "") for name in network.junction_ids})
    if of_hydrants := [tag for tag in tags if _HYDRANT.search(tag)]:
        return f"tag = {toml(of_hydrants)}"
    return 'pattern = "*"\nwith_demand = true'


def _first_loading(network: Network, job: Job) -> str:
    lines = [f"{key} = {toml(value)}" for key, value in job.usual_loading.items()]
    if job.hours and network.tanks:
        rule = {"tolerance": 0.05} | job.tank_rule
        lines += [
            "# Each tank keeps a reserve: a share of its range. The usual is a quarter, or what",
            "# it keeps as drawn if less. None ends lower than it starts, or than the model as",
            "# drawn leaves it, by more than the tolerance. Any that is exempt empties as drawn.",
            f"tank_rule = {toml(rule)}",
        ]
    return "\n".join(lines)


def _fires(network: Network, job: Job) -> str:
    """The loading of fires, as a comment if there is no fire flow."""
    text = f"""\
[[loadings]]
name = "fire"
hour = {toml("peak" if job.hours else job.hour)}
# duration = 2  # hours; and hour = "any" tries every hour
min_pressure = {fire_pressure(network, job):.10g}
"""
    text += _lines_if(job.growth, f"growth = {toml(job.growth or 1)}")
    text += _lines_if(
        job.lowered_in_fires or job.exempt_in_fires,
        "# No design tried keeps the minimum at these junctions in every fire:",
    )
    text += _lines_if(job.lowered_in_fires, f"exceptions = {toml(job.lowered_in_fires)}")
    text += _lines_if(job.exempt_in_fires, f"exempt = {toml(job.exempt_in_fires)}")
    text += f"""\
[loadings.each_fire]  # one fire at a time, on top of the demand
{_hydrants(network)}
flow = {job.fire_flow or usual_fire_flow(network):.10g}
"""
    text += _lines_if(
        job.hydrants_left_out,
        "# No design tried serves a fire here:",
        f"exclude = {toml(job.hydrants_left_out)}",
    )
    return text if job.fire_flow else commented(text)


def pumps_run(network: Network) -> bool:
    """Whether some pump is on, or may be switched on."""
    operation = read_operation(network.document)
    started = {command.link for command in operation.commands if command.status != Status.CLOSED}
    started |= {link for link, _ in operation.speeds}
    pumps = range(len(network.pipe_ids), len(network.pipe_ids) + len(network.pumps))
    return any(link in started or not network.closed[link] for link in pumps)


def _energy(network: Network, job: Job) -> str:
    """The [energy] table, as a comment without prices in the model or a day to price."""
    if not pumps_run(network):
        return ""
    has_prices = False
    with suppress(InputError):
        has_prices = read_energy(network.document).has_prices
    price = "price = 0.15  # of a kWh, or a list for each of 24 or 168 hours"
    table = f"""\
[energy]
years = {_YEARS}
discount_rate = {_DISCOUNT_RATE}
{f"# {price}; by default the model's" if has_prices else price}
"""
    heading = "\n# The cost is the capital plus the present worth of the pumps' energy.\n"
    has_a_day = (job.hours or 0) >= DAY or not needs_a_day(network)
    return heading + (table if has_prices and has_a_day else commented(table))


def _breaks(target: Path, job: Job) -> str:
    """The [breaks] table, as a comment unless the job asks for it."""
    valves = job.valves or "valves.csv"
    if job.valves and valves.upper() != "TCV":
        valves = _relative(Path(valves), target)
    new_rate = _offered("new_rate", NEW_BREAK_RATE if job.is_renewal else None, NEW_BREAK_RATE)
    table = f"""\
[breaks]
rate = {BREAK_RATE}  # EXAMPLE: breaks a km and year; also rate_by_tag, or file = "breaks.csv"
{new_rate}  # EXAMPLE: of new pipe
hours = {USUAL_HOURS:g}  # for which a break shuts its segment
{"" if job.valves else "# "}valves = {toml(valves)}  # or "TCV"; else each pipe is alone
"""
    heading = "\n# For the minutes a year that the average customer goes without water.\n"
    return heading + (table if job.valves or job.objective == "minutes_lost" else commented(table))


def _lines_if(condition: object, *lines: str) -> str:
    return "".join(f"{line}\n" for line in lines) if condition else ""


def _offered(key: str, value: Any, example: float) -> str:
    """The key with its value, or as a comment with an example."""
    return f"# {key} = {example:g}" if value is None else f"{key} = {toml(value)}"


def _currency(network: Network, catalogue: Path | None) -> str:
    """The line for the list's currency. A list that cannot be read is refused here."""
    listed = catalogue and read_price_list(catalogue, units_of(network), network.head_loss).currency
    return f"currency = {toml(listed)}" if listed else '# currency = "EUR"'


def _catalogue(network: Network, target: Path, catalogue: Path | None, job: Job) -> str:
    if catalogue is not None:
        return f"file = {toml(_relative(catalogue, target))}"
    sizes, prices = example_catalogue(network, peak_of(network)[1] if job.hours else 0).values()
    return (
        '# EXAMPLE PRICES: replace them with your own, or with: file = "prices.csv"\n'
        f"diameter = {sizes}\nprice = {prices}\n"
        "# Add `roughness`, one value or a list, or new pipe has a usual one."
    )


def example_catalogue(network: Network, peak: float = 0) -> dict[str, list[float]]:
    """Sizes and prices in the network's own units, for its demand or a higher `peak`."""
    units = units_of(network)
    sizes = np.array(_MILLIMETRES if network.units.metric else _INCHES)
    metres = sizes * units.si("diameter")
    # Wide enough for the whole demand at 2 m/s, and for all but the widest of the model's pipes.
    built = network.diameter[network.diameter >= ABSENT_BELOW]
    widest = max(
        np.sqrt(max(np.abs(network.demand).sum(), peak) / (np.pi / 2)),
        np.quantile(built, 0.95) if len(built) else 0,
    )
    last = min(max(int(np.searchsorted(metres, widest)) + 2, 7), len(sizes))
    chosen = slice(max(0, last - 14), last)
    offered = sizes[chosen].tolist()
    return {"diameter": offered, "price": [pipe_price(size, units) for size in offered]}


def _relative(path: Path, target: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), target.resolve().parent)).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()
