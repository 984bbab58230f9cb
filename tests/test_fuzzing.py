"""Damaged copies of good files give a result or an `InputError`, and nothing else.

Set JAXWDS_FUZZ_CASES for a longer run.
"""

import os
import random
import re
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from helpers import CASES, DATA, copy_of_data, random_designs

import hydraulics
import jaxwds
from hydraulics.epanet.toolkit import opened
from hydraulics.inp.normalising import normalised
from hydraulics.inp.operating import read_operation
from hydraulics.inp.writing import for_epanet
from hydraulics.planning.model import build_model
from hydraulics.planning.timeline import plan_timeline
from jaxwds.export.tables import front_csv, read_designs

COUNT = int(os.environ.get("JAXWDS_FUZZ_CASES", 300))
ODD = [
    word.encode()
    for word in [
        "0",
        "-1",
        "1e29",
        "1e-300",
        "nan",
        "inf",
        "1/0",
        "1,5",
        '"',
        "[",
        "]",
        "{}",
        "[]",
        "true",
        "*",
        ";",
        "²",
        "½",
        "=",
    ]
]
ODD += [b"9" * 400, b"\xc2\xa0", b"\n", b"", b"\0", b"\xff"]
DAY = (
    b"[CONTROLS]\nLINK P2 CLOSED AT CLOCKTIME 3 PM\n[TANKS]\nT 50 2 1 4 9 0 v\n[CURVES]\nv 0 0\n"
    b"v 5 9\n[VALVES]\nV A T 100 GPV v\nW B T 90 PCV 50 2 v\n[EMITTERS]\nA 1\n[LEAKAGE]\nP1 1 1\n"
    b"[STATUS]\nP1 P2 Open\n[OPTIONS]\nDemand Model PDA\nRequired Pressure 20\n[END]"
)


def damaged(generator, samples):
    pieces = re.split(rb"([\s,;=]+)", generator.choice(samples))
    others = re.split(rb"[\s,;=]+", generator.choice(samples))
    for _ in range(generator.choice([1, 1, 2, 4])):
        place, kind = generator.randrange(len(pieces)), generator.random()
        if kind < 0.8:
            pieces[place] = generator.choice(ODD if kind < 0.45 else others)
        elif kind < 0.9:
            pieces[place : place + generator.randrange(12)] = [b" "]
        else:
            pieces[place:place] = pieces[generator.randrange(len(pieces)) :][:12]
    return b"".join(pieces)


def fuzz(samples, path, read, write=None):
    generator, accepted = random.Random(COUNT), 0
    for _ in range(COUNT):
        (write or path.write_bytes)(damaged(generator, samples))
        with suppress(hydraulics.InputError):
            read(path)
            accepted += 1
    assert 0 < accepted < COUNT


pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def test_models(tmp_path):
    def read(path):
        network = hydraulics.read_network(path)
        operation, none = read_operation(network.document), np.zeros(len(network.pipe_ids), bool)
        plan_timeline(build_model(network, none, none, operation=operation), operation, 86_400)
        assert for_epanet(network.document) and normalised(network.document)

    samples = [path.read_bytes() for path in sorted(CASES.glob("*.inp"))]
    fuzz(
        samples + [(CASES / "loop.inp").read_bytes().replace(b"[END]", DAY)] * 8,
        tmp_path / "a.inp",
        read,
    )


def test_a_word_that_would_crash_epanet_is_refused():
    text = (CASES / "loop.inp").read_bytes().replace(b"[END]", b"[OPTIONS]\n%s 1\n" % (b"9" * 400))
    with pytest.raises(hydraulics.InputError, match="too long"), opened(text, "2.2", "loop.inp"):
        pass


def read_prices(path):
    return jaxwds.make_problem(CASES / "loop.inp", path, min_pressure=10).cost_table


def test_price_lists(tmp_path):
    fuzz(
        [p.read_bytes() for p in sorted(DATA.glob("prices/*.csv"))], tmp_path / "a.csv", read_prices
    )


def test_workbooks(tmp_path):
    with zipfile.ZipFile(DATA / "prices" / "workbook.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet, path = "xl/worksheets/sheet2.xml", tmp_path / "a.xlsx"

    def write(content):
        with zipfile.ZipFile(path, "w") as archive:
            for name, own in (members | {sheet: content.replace(b" ; ", b"")}).items():
                archive.writestr(name, own)

    fuzz([re.sub(rb"(?<=<v>)|(?=</v>)", b" ; ", members[sheet])], path, read_prices, write)


def test_problem_files(tmp_path):
    samples = [path.read_bytes() for path in sorted(DATA.glob("*.toml"))]
    day = b"[[loadings]]\nhours = 24\ntank_rule = { reserve = 0.1 }\ntank_levels = { Tower = 3 }\n"
    samples.append((DATA / "town.toml").read_bytes() + day)
    fuzz(
        samples,
        copy_of_data(tmp_path) / "a.toml",
        lambda path: jaxwds.load_problem(path).fingerprint,
    )


def test_designs(tmp_path, renewal):
    sample = front_csv(
        renewal, random_designs(renewal, 3), dict.fromkeys(("cost", "resilience"), np.ones(3))
    ).encode()
    fuzz([sample], tmp_path / "a.csv", lambda path: renewal.checked(read_designs(path, renewal)))
