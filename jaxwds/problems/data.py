"""Where the benchmarks' networks and 2014 fronts come from. The package contains neither."""

import hashlib
import importlib.util
import logging
import os
from pathlib import Path

import numpy as np
import platformdirs
from jaxtyping import Float

from hydraulics import InputError

# name: (title, junctions, pipes, decisions, options), known without the data
BENCHMARKS = {
    "TRN": ("Two-reservoir network", 10, 14, 8, 10),
    "TLN": ("Two-loop network", 6, 8, 8, 14),
    "BAK": ("BakRyan", 35, 58, 9, 11),
    "NYT": ("New York tunnels", 19, 21, 21, 16),
    "BLA": ("Blacksburg", 30, 35, 23, 14),
    "HAN": ("Hanoi", 31, 34, 34, 6),
    "GOY": ("GoYang", 22, 30, 30, 8),
    "FOS": ("Fossolo", 36, 58, 58, 22),
    "PES": ("Pescara", 68, 99, 99, 13),
    "MOD": ("Modena", 268, 317, 317, 13),
    "BIN": ("Balerma irrigation network", 443, 454, 454, 10),
    "EXN": ("Exeter network", 1891, 2465, 567, 11),
    "ZJ": ("Zhi Jiang", 113, 164, 164, 14),
    "KL": ("Kang and Lansey's network", 935, 1274, 1274, 10),
    "ATM": ("Anytown Modified, a day's pumping", 19, 41, 72, 2),
    "ZYL": ("Van Zyl, a day's pumping", 13, 15, 72, 2),
    "DTOWN": ("D-Town, the second Battle of the Water Networks", 399, 443, 553, 21),
}
WITHOUT_2014_FRONT = ("ZJ", "KL", "ATM", "ZYL", "DTOWN")
_GITHUB = "https://raw.githubusercontent.com/"
_ELSEWHERE = {
    "ATM.inp": "michaelsouza/rs_JESSICA/0db206d81acdc29d0af99cbb0f78a6cfba3f4318/"
    "networks/any-town.inp",
    "ZYL.inp": "WaterFutures/WaterBenchmarkHub/2b92f79e41e37b07116df458d67c25d43f7bf9d2/"
    "docs/static/benchmarks/network-van_zyl_2004/van_zyl.inp",
    "DTOWN.inp": "KIOS-Research/EPANET-Benchmarks/aaa7346607f080ecea7fae834944739b3385ba32/"
    "exeter-benchmarks/D-Town%20Water%20Distribution%20Network%20BWN-II/d-town.inp",
}
ADDRESS = f"{_GITHUB}MOEAFramework/RealWorldBenchmarks/a4cc6312326df91dc92205b1aeac5721f83e1d36/"
_REMOTE_FOLDER = {".inp": "native/WDS/bin/", ".reference": "src/main/resources/pf/WDS/"}
_DEFINITIONS = Path(__file__).with_name("benchmarks")
_IN_EPYT = {
    "TRN": "exeter-benchmarks/gessler1985.inp",
    "NYT": "exeter-benchmarks/nytun.inp",
    "HAN": "exeter-benchmarks/hanoi-exeter.inp",
    "FOS": "asce-tf-wdst/foss_poly_1.inp",
    "BIN": "asce-tf-wdst/Balerma.inp",
    "EXN": "asce-tf-wdst/exnet-3.inp",
    "ZJ": "asce-tf-wdst/ZJ.inp",
    "KL": "asce-tf-wdst/KL.inp",
}
_TIMEOUT = 10  # s


class MissingDataError(InputError):
    """A benchmark's file is not at hand and cannot be fetched."""


def definition_path(name: str) -> Path:
    return _DEFINITIONS / f"{name}.toml"


def epyt_networks() -> Path:
    package = importlib.util.find_spec("epyt")  # importing it would take seconds
    if package is None or package.origin is None:
        raise MissingDataError(
            "The package epyt, which ships this network, is missing. Run: pip install epyt"
        )
    return Path(package.origin).with_name("networks")


def data_folder() -> Path:
    stated = os.environ.get("JAXWDS_DATA")
    return Path(stated) if stated else platformdirs.user_cache_path("jaxwds") / "benchmarks"


def is_offline() -> bool:
    return bool(os.environ.get("JAXWDS_DATA"))


def is_at_hand(file: str) -> bool:
    is_in_epyt = file.endswith(".inp") and Path(file).stem in _IN_EPYT
    return is_in_epyt or (data_folder() / file).is_file()


def network_path(name: str) -> Path:
    if name in _IN_EPYT:
        return epyt_networks() / _IN_EPYT[name]
    try:
        return _fetch(f"{name}.inp")
    except MissingDataError as error:
        raise MissingDataError(
            f"{error} These networks work offline: {', '.join(_IN_EPYT)}."
        ) from None


def reference_front(name: str, *, download: bool = True) -> Float[np.ndarray, "points 2"]:
    """The 2014 front: cost in currency units, and resilience."""
    if name in WITHOUT_2014_FRONT:
        raise MissingDataError(f"{name} has no 2014 front. Compare with a run folder instead.")
    return np.loadtxt(_fetch(f"{name}.reference", download=download)) * (1e6, -1)


def known_hashes() -> dict[str, str]:
    lines = (_DEFINITIONS / "hashes.txt").read_text().splitlines()
    return {file: digest for digest, file in map(str.split, lines)}


def _fetch(file: str, *, download: bool = True) -> Path:
    path = data_folder() / file
    expected = known_hashes()[file]
    address = ADDRESS + _REMOTE_FOLDER[path.suffix] + file
    address = _GITHUB + _ELSEWHERE[file] if file in _ELSEWHERE else address
    try:
        if hashlib.sha256(path.read_bytes()).hexdigest() == expected:
            return path
        cause = "is damaged (its SHA-256 is not the benchmark's)"
    except OSError:
        cause = "is missing"
    if download and not is_offline():
        import pooch

        pooch.get_logger().setLevel(logging.ERROR)
        try:  # pooch moves a file into place only once it is whole and has the right hash
            downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
            pooch.retrieve(address, expected, file, path.parent, downloader=downloader)
            return path
        except OSError as error:
            cause += f" and its download failed ({error.strerror or type(error).__name__})"
        except ValueError:
            cause += " and its download was corrupted (wrong SHA-256)"
    raise MissingDataError(f"{file} {cause}. Download {address} and put it in {path.parent}.")
