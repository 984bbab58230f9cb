"""The words of price lists as data, and the shape of the package that reads them."""

import re
from graphlib import TopologicalSorter

import pytest
from helpers import ROOT

from jaxwds.prices.headings import plain_text
from jaxwds.prices.vocabulary import VOCABULARY, any_of, find, is_in

LISTS = VOCABULARY["headings"] | VOCABULARY["words"]


def test_each_list_has_its_own_name():
    assert not VOCABULARY["headings"].keys() & VOCABULARY["words"].keys()


def test_each_word_is_spelt_as_the_reader_will_see_it():
    for name, words in LISTS.items():
        for word in (word for word in words if word[0] not in "{!"):
            assert is_in(plain_text(word.replace("*", "")), name), (name, word)


@pytest.mark.parametrize(
    ("words", "text", "found"),
    [
        (["main"], "remains", None),
        (["water", "water main"], "a water main", "water main"),
        (["*rohr"], "ein gussrohr", "gussrohr"),
        (["*lange", "!flange"], "flange", None),
        (["{tax}"], "with vat", "vat"),
        (["kg/cm2"], "10 kg / cm2", "kg / cm2"),
    ],
)
def test_an_entry_matches_whole_words(words, text, found):
    match = find(any_of(words), text)
    assert (match and match[0]) == found


def test_no_modules_import_one_another_in_a_circle():
    imports = {
        path.stem: re.findall(r"from jaxwds\.prices\.(\w+) import", path.read_text("utf-8"))
        for path in ROOT.glob("jaxwds/prices/*.py")
    }
    TopologicalSorter(imports).prepare()
