"""Work out each pipe's bore, and the pressure that it holds, from what its row states."""

from math import isclose, nan

from hydraulics.units import INCH
from jaxwds.prices.descriptions import PLASTICS
from jaxwds.prices.headings import SIZES
from jaxwds.prices.ledger import Ledger, collecting, quoted
from jaxwds.prices.products import Pipe, Size, grouped
from jaxwds.prices.sizes import is_metric_name
from jaxwds.prices.vocabulary import NOMINAL_SIZES, PLASTIC_SIZES, STANDARDS

_BORE_OVER_SIZE = (0.6, 1.45)
_RIGID_BORE_OVER_SIZE = (0.75, 1.45)
_SAFETY_FACTOR = 1.25  # on the strength of polyethylene, for water
_GIVE_THE_BORE = "Add the SDR, the wall thickness or the internal diameter."
_SAY_WHICH = (
    "the size may be the outside diameter or the bore. Head it outside diameter or internal "
    "diameter."
)


def add_bores(pipes: list[Pipe], ledger: Ledger) -> None:
    """Work out the bores by material, since all of one is sold by its outside diameter or none."""
    for group in grouped(pipes, lambda pipe: (pipe.product.material, bool(pipe.product.sdr))):
        is_outside = _are_sold_by_outside(group)
        for pipe in group:
            with collecting(ledger.faults):
                bore = _checked_bore(pipe, is_outside, ledger)
                pipe.bore = nan if pipe.entry.columns.is_size_in_doubt else bore
                pipe.bar = _pressure_class(pipe, ledger)


def _are_sold_by_outside(pipes: list[Pipe]) -> bool:
    """Whether the sizes of one material are all metric ones in which plastic pipe is sold."""
    numbers = {pipe.size.number for pipe in pipes if pipe.size and pipe.size.is_metric}
    if not numbers or not numbers <= PLASTIC_SIZES:
        return False
    is_unknown = not pipes[0].product.material
    return _is_plastic(pipes[0]) or (is_unknown and not numbers <= NOMINAL_SIZES)


def _is_plastic(pipe: Pipe) -> bool:
    product = pipe.product
    return product.material in PLASTICS or bool(product.sdr and not product.material)


def _checked_bore(pipe: Pipe, is_outside: bool, ledger: Ledger) -> float:
    """The bore in m, if it agrees with the row's other sizes."""
    sizes = pipe.sizes
    if pipe.size is None:
        cause = "this row has no diameter. Fill it in, or remove it."
        raise ledger.error(pipe.entry.example, cause)
    bore = _bore(pipe, pipe.size, is_outside, ledger)
    is_too_wide = "outside" in sizes and bore >= sizes["outside"].metres
    if is_too_wide or not all(_fits(bore, sizes[role], pipe) for role in SIZES if role in sizes):
        cause = "the bore does not fit this row's other sizes"
        raise ledger.error(pipe.size.cell, f"{cause}. Correct it, or state each unit.")
    if pipe.named_sizes and not any(_agrees(named, bore, pipe) for named in pipe.named_sizes):
        cause = (
            f"{quoted(pipe.size.cell.text)} is not the size in {quoted(pipe.entry.example.text)}"
        )
        raise ledger.error(pipe.size.cell, f"{cause}. Correct one, or remove the column.")
    return bore


def _fits(bore: float, size: Size, pipe: Pipe) -> bool:
    low, high = _RIGID_BORE_OVER_SIZE if pipe.product.material == "rigid" else _BORE_OVER_SIZE
    return low * size.metres <= bore <= high * size.metres


def _agrees(named: Size, bore: float, pipe: Pipe) -> bool:
    """Whether a size in a description is one that the columns give, or fits a stated bore."""
    if "internal" in pipe.sizes and pipe.size is pipe.sizes["internal"]:
        return _fits(bore, named, pipe)
    stated = [pipe.sizes[role] for role in SIZES if role in pipe.sizes]
    is_same = any(isclose(named.metres, size.metres, rel_tol=0.02) for size in stated)
    is_nominal = pipe.size is pipe.sizes.get("outside") and isclose(named.metres, bore, rel_tol=0.1)
    return is_same or is_nominal or any(is_metric_name(named, size) for size in stated)


def _bore(pipe: Pipe, size: Size, is_outside: bool, ledger: Ledger) -> float:
    """The bore in m. `is_outside` says that a plain size is an outside diameter."""
    headed = pipe.entry.columns.by_role
    outside = pipe.sizes.get("outside")
    if "internal" in pipe.sizes:
        return pipe.sizes["internal"].metres
    if "internal" in headed and not pipe.has_wall:
        raise ledger.error(size.cell, "this row has no internal diameter. Fill it in.")
    if outside and pipe.has_wall:
        bore = _within(outside.metres, pipe)
        is_stated = "outside" not in headed and isclose(size.metres, bore, rel_tol=0.02)
        return size.metres if is_stated else bore
    if outside and size.metres < 0.999 * outside.metres:
        return size.metres
    if outside or is_outside:
        return _from_outside(pipe, size, ledger)
    return _from_plain_size(pipe, size, ledger)


def _within(outside: float, pipe: Pipe) -> float:
    """The bore within an outside diameter, by the wall or the SDR."""
    wall = pipe.sizes["wall"].metres if "wall" in pipe.sizes else outside / (pipe.product.sdr or 1)
    return outside - 2 * wall


def _from_outside(pipe: Pipe, size: Size, ledger: Ledger) -> float:
    """The bore to 0.1 mm, as makers give it. The grade and class of polyethylene fix its SDR."""
    product = pipe.product
    if pipe.has_wall:
        return round(_within(size.metres, pipe), 4)
    if product.grade and product.bar and size.is_metric:
        exact = 1 + 2 * product.grade / _SAFETY_FACTOR / product.bar
        sdr = min(STANDARDS["polyethylene_ratios"], key=lambda ratio: abs(ratio - exact))
        return round(size.metres * (1 - 2 / sdr), 4)
    cause = "plastic pipe is sold by this size as its outside diameter"
    if "outside" in pipe.sizes:
        cause = "the size is an outside diameter"
    raise ledger.error(size.cell, f"{cause}, so the bore is not given. {_GIVE_THE_BORE}")


def _from_plain_size(pipe: Pipe, size: Size, ledger: Ledger) -> float:
    """The size itself, unless it may be an outside diameter or stand for one."""
    material = pipe.product.material
    if not size.is_metric:
        has_series = material == "PE" or (_is_plastic(pipe) and pipe.has_wall)
        return _from_inch_size(pipe, size, ledger) if has_series else size.metres
    is_nominal = size.number in NOMINAL_SIZES
    is_of_plastic = _is_plastic(pipe) and size.number in PLASTIC_SIZES
    is_wall_spare = material == "rigid" and is_nominal
    if (is_of_plastic and not is_nominal) or (pipe.has_wall and not is_wall_spare):
        raise ledger.error(size.cell, _SAY_WHICH)
    return size.metres


def _from_inch_size(pipe: Pipe, size: Size, ledger: Ledger) -> float:
    """The bore of plastic pipe whose size in inches stands for an outside diameter of a series."""
    product = pipe.product
    is_c900 = product.material != "PE" and product.sdr in STANDARDS["c900_ratios"]
    series = product.series or ("DIPS" if is_c900 else "")
    inches = dict(STANDARDS.get(series, [])).get(size.number)
    if not (inches and pipe.has_wall):
        cause = "the bore of this plastic pipe depends on its DR, and on whether it is IPS or DIPS"
        raise ledger.error(size.cell, f"{cause}. State both, or the internal diameter.")
    return _within(inches * INCH, pipe)


def _pressure_class(pipe: Pipe, ledger: Ledger) -> float:
    """The bar that a pipe holds: as stated, or from the wall of PE 80 or PE 100, or else 0."""
    product = pipe.product
    sdr = product.sdr
    if "wall" in pipe.sizes and not sdr:
        sdr = pipe.bore / pipe.sizes["wall"].metres + 2
    if not (product.grade and sdr and sdr > 2):
        return product.bar or 0.0
    exact = 2 * product.grade / _SAFETY_FACTOR / (sdr - 1)
    near = [bar for bar in STANDARDS["polyethylene_classes"] if 0.93 * exact <= bar <= 1.02 * exact]
    by_wall = near[0] if near else round(exact, 1)
    if product.bar and product.bar > 1.1 * by_wall:
        cause = f"PE {product.grade:g} of SDR {sdr:.3g} holds {by_wall:g} bar, not {product.bar:g}"
        raise ledger.error(pipe.entry.example, f"{cause}. Correct the wall or the class.")
    return product.bar or by_wall
