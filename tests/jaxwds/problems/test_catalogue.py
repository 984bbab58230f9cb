import json
import shutil
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import CASES, DATA, changed, copy_of_data, refusal

import hydraulics
import jaxwds
from jaxwds.export.model import designed_document
from jaxwds.export.tables import front_csv, read_designs
from jaxwds.prices import read_price_list
from jaxwds.problems import workbooks
from jaxwds.problems.units import ProblemUnits, units_of

UNITS = ProblemUnits("mm", "m", "m", "m/s", "LPS", "mm")


def read(tmp_path, content, **options):
    (tmp_path / "prices.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return read_price_list(tmp_path / "prices.csv", UNITS, "H-W", **options)[0]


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
        "ID,Pipe size,Weight (kg/m),Unit price\n1,100,2,31.5\n2,250,9,1200\n",
        "Diamètre intérieur (mm);Prix HT (€/ml)\n100;31,5\n250;1 200\n",
        "Innendurchmesser [mm];Einheitspreis [EUR/lfm]\n100;31,50\n250;1.200,-\n",
        "Diametro interno;Prezzo al metro\n100;31,5\n250;1200\n",
        "Diámetro interior;Precio (miles de € por km)\n100;31,5\n250;1200\n",
        "I.D. (mm),Cost ($'000/km)\n100,31.5\n250,1200\n",
        "Bore,Rate (£ per 100m)\n100,3150\n250,120000\n",
        "Size,Length (m),Price per piece\n100,6,189\n250,12,14400\n",
        "Size,Qty,Unit,Rate,Amount\n100,10,m,31.5,315\n250,2,m,1200,2400\nTotal,,,,2715\n",
        "Size,Material,Labour,Total (€/m)\n100,11.5,20,31.5\n250,1000,200,1200\n",
        "Size,Price\n100,189\n250,7200\nAll prices are per 6 m length\n",
        "Size (in),Size (mm),Price\n4,100,31.5\n10,250,1200\n",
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
        ("diameter,price\n100,3\n150,4O\n", ["line 3", "not a number"]),
        ("diameter,price\n100,3k\n", ["'3k'"]),
        ("diameter,price\n100,3\n#REF!,4\n", ["line 3", "#REF!"]),
        ("DN,Xyz,Price\n110,90,31\n160,131,47\n", ["'Xyz' is not understood", "columns = {"]),
        ("DN,Wall,Price\n114.3,10,31\n", ["outside diameter or the bore"]),
        ("Size,Price per kg\n100,3\n", ["'kg'", "not understood"]),
        ("Size,Price (€/m²)\n100,3\n", ["not understood"]),
        ("Size,Price each\n100,189\n", ["what length"]),
        ("Size,Unit,Price\n100,t,3\n", ["line 2", "'t' is not a length"]),
        ("Size,Unit,Price per m\n100,ft,3\n", ["disagree"]),
        ("Size,Rate,Laying\n100,3,4\n", ["'Rate' and 'Laying'", "ambiguous"]),
        ("Size,Supply,Laying,Total\n100,3,4,9\n", ["none is the sum"]),
        ("Size,Price,Discount\n100,3,10\n", ["'Discount'"]),
        ("Size,Price\n100,€3\n150,$4\n", ["one currency"]),
        ("Size,Price\n100,3/kg\n", ["line 2"]),
        ("OD,ID,Price\n110,120,3\n", ["line 2", "does not fit"]),
        ("Size,Price\n110,3\nSizes are outside diameters\n", ["bore is not given"]),
        ("Size,Price,Roughness\n100,3,0.1\n", ["line 2", "Hazen-Williams"]),
        ("a,b\n100,31\n", ["headings"]),
        ("", ["empty"]),
    ],
)
def test_a_doubtful_price_list_is_refused_with_the_reason(content, words, tmp_path):
    message = refusal(read, tmp_path, content)
    assert all(word in message for word in words), message


def test_a_stated_decimal_mark_settles_an_ambiguity(tmp_path):
    assert read(tmp_path, "diameter;price\n250;1.200\n", decimal=",")["price"] == [1200]


EXPECTED = json.loads((DATA / "prices" / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_each_kind_of_list_gives_its_bores_and_prices(name):
    expected = EXPECTED[name]
    path = DATA / "prices" / name
    network = hydraulics.read_network(CASES / expected.get("model", "loop.inp"))
    units = units_of(network)
    if "refused" in expected:
        message = refusal(read_price_list, path, units, network.head_loss)
        assert message.startswith(str(path))
        assert expected["refused"] in message
        return
    catalogue, notes, _ = read_price_list(path, units, network.head_loss)
    bores = 1e3 * units.si("diameter") * np.array(catalogue["diameter"])
    prices = np.array(catalogue["price"]) / units.si("length")
    order = np.lexsort((prices, bores))
    assert bores[order] == pytest.approx(expected["bore_mm"], rel=1e-4)
    assert prices[order] == pytest.approx(expected["price_per_m"], rel=1e-4)
    for key in ("roughness", "max_pressure"):
        if key in expected:
            assert np.array(catalogue[key])[order] == pytest.approx(expected[key], rel=1e-3)
    assert bool(notes) == ("left_out" in expected)
    assert all(expected["left_out"] in note for note in notes)


def test_a_problem_file_names_the_columns_and_the_sheet(tmp_path):
    book = openpyxl.Workbook()
    path = copy_of_data(tmp_path) / "town.toml"
    for name, laying in (("2025", 1), ("2026", 2)):
        sheet = book.create_sheet(name)
        for row in (["Maat", "Binnen", "Buis", "Leggen"], [110, 90, 5.5, laying]):
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    names = 'columns = { nominal = "Maat", diameter = "Binnen", price = ["Buis", "Leggen"] }'
    lists = (
        ("diameter = [100, 150, 200, 250]", 'file = "a.xlsx"'),
        ("price = [31.5, 47, 66.25, 90]", names),
    )
    path.write_text(text := changed(path.read_text(), *lists))
    assert "'2025' and '2026'" in refusal(jaxwds.load_problem, path)
    path.write_text(changed(text, (names, f'{names}\nsheet = "2026"')))
    (option,) = jaxwds.load_problem(path).decisions[0].options
    assert (option.diameter, option.price, option.product) == (0.09, 7.5, "DN 110")


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    path = shutil.copy(DATA / "prices" / "workbook.xlsx", tmp_path / "a.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2_000_000))
    monkeypatch.setattr(workbooks, "MAX_FILE_BYTES", 1_000_000)
    assert "unpacks to 2 MB" in refusal(read_price_list, path, UNITS, "H-W")


def test_size_and_material_follow_the_pipe(cli, tmp_path):
    prices = tmp_path / "a.csv"
    model = CASES / "loop.inp"
    prices.write_text('Material,DN,ID,Price\n"=PE, blue",110,100,25\nDI,100,100,48\n')
    problem = jaxwds.make_problem(model, prices, min_pressure=10)
    designs = np.array([[0, 1, 1, 0]])
    (tmp_path / "front.csv").write_text(
        text := front_csv(problem, designs, dict.fromkeys(("cost", "resilience"), np.ones(1)))
    )
    assert text.endswith(',DN 100 DI,"DN 110 =PE, blue"\n')
    np.testing.assert_array_equal(read_designs(tmp_path / "front.csv", problem), designs)
    assert "P2 A B 400 100 130 ;DN 100 DI\n" in designed_document(problem, designs[0]).text
    output = cli("init", model, "--catalogue", prices, "--out", tmp_path / "a.toml")[1]
    assert "| DN 110       | =PE, blue | 100       | 140       | 25" in output
