import pytest
from helpers import refusal

from jaxwds.problems.catalogue import read_catalogue
from jaxwds.problems.units import ProblemUnits

UNITS = ProblemUnits("mm", "m", "m", "m/s", "LPS", "mm")


def read(tmp_path, content, **options):
    (tmp_path / "prices.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return read_catalogue(tmp_path / "prices.csv", UNITS, **options)


@pytest.mark.parametrize(
    "content",
    [
        "diameter,price\n100,31.5\n250,1200\n",
        "Size;Cost\r\n100;31,5\r\n250;1.200,00\r\n",
        "diameter\tprice\r100\t31.5\r250\t1 200",
        "\ufeffPrice list, 2026\n\nDiameter (mm),Unit cost "
        '(€/m),Note\n100,€31.50,x\n,,\n250,"€1,200.00",\n',
        "sep=;\nprice;DN\n31,5 EUR;DN100\n1200 EUR;DN250\n",
        "diameter (cm),price per km\n10,31500\n25,1200000\n",
        "diameter,price\ncm,$/m\n10,31.5\n25,1200\n",
        "100,31.5\n250,1200\n",
        "diameter,price\n100 mm,£31.5\n250 mm,£1200\n".encode("cp1252"),
        "diameter,price\n100,31.5\n250,1200\n".encode("utf-16"),
    ],
)
def test_a_price_list_reads_alike_however_it_was_saved(content, tmp_path):
    assert read(tmp_path, content) == {
        "diameter": pytest.approx([100, 250]),
        "price": pytest.approx([31.5, 1200]),
    }


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("diameter;price\n100;31\n250;1.200\n", ["line 3", "ambiguous", "1.2 or 1200"]),
        ("diameter,price\n100,31,5\n", ["line 2", "ambiguous"]),
        ("diameter,price,cost\n100,1,2\n", ["'price' and 'cost'"]),
        ("diameter,price\n100,31\n100,40\n", ["line 3", "twice"]),
        ("diameter,price\n-100,31\n", ["line 2", "above zero"]),
        ("diameter,price\n100,\n", ["price"]),
        ("diameter,price\n100,3\n150,on request\n", ["line 3", "not a number"]),
        ("diameter,price\n100,3k\n", ["'3k'"]),
        ("diameter,price\n100,3\n#REF!,4\n", ["line 3", "#REF!"]),
        ("a,b\n100,31\n", ["headings"]),
        ("", ["empty"]),
    ],
)
def test_a_doubtful_price_list_is_refused_with_the_reason(content, words, tmp_path):
    message = refusal(read, tmp_path, content)
    assert all(word in message for word in words), message


def test_a_stated_decimal_mark_settles_an_ambiguity(tmp_path):
    assert read(tmp_path, "diameter;price\n250;1.200\n", decimal=",")["price"] == [1200]
