"""The layouts that estimators use, the checks on what was read, and the file to complete."""

import csv
import random
import tomllib
import zipfile
from pathlib import Path

import openpyxl
import pytest
import tomli_w
from helpers import CASES, changed, copy_of_data, refusal
from openpyxl.chart import BarChart
from openpyxl.comments import Comment
from openpyxl.styles import Font

import hydraulics
import jaxwds
from jaxwds.drafting.job import Job
from jaxwds.drafting.template import Paths, problem_template
from jaxwds.prices import read_price_list
from jaxwds.problems.units import ProblemUnits

METRIC = ProblemUnits("mm", "m", "m", "m/s", "LPS", "mm")
US = ProblemUnits("in", "ft", "psi", "ft/s", "GPM", "millifeet")


@pytest.fixture
def read(tmp_path):
    """Reads a list in which " | " ends a line."""

    def run(text, units=METRIC, code_page="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.replace(" | ", "\n").encode(code_page))
        return read_price_list(tmp_path / "a.csv", units, "H-W", **options)

    return run


@pytest.fixture
def read_book(tmp_path):
    def run(rows, dress):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        dress(book.active)
        book.save(tmp_path / "a.xlsx")
        return read_price_list(tmp_path / "a.xlsx", METRIC, "H-W")

    return run


def assert_pipes(found, bores, prices):
    assert found.catalogue["diameter"] == pytest.approx(bores, rel=1e-3)
    assert found.catalogue["price"] == pytest.approx(prices)


@pytest.mark.parametrize(
    "text",
    [
        # The size inside a description
        "Description,Unit,Rate | DI pipe DN100 K9,m,30 | DI pipe DN150 K9,m,45",
        "Item,Rate | 100mm ductile main at 1.2 m depth,30 | 150mm ductile main at 1.2 m depth,45",
        "Descripción;Ud;Precio | Tubería de fundición de 100 mm de diámetro, incluso válvulas;m;30"
        " | Tubería de fundición de 150 mm de diámetro, incluso válvulas;m;45",
        "Pos;Kurztext;Menge;ME;EP;GP | 1.1;Gussrohr DN 100 verlegen;1.200;m;30,00;36.000,00"
        " | 1.2;Gussrohr DN 150 verlegen;2.000;m;45,00;90.000,00 | 1.3;Schieber DN 80;2;St;500,00;"
        "1.000,00",
        "Désignation;U;Prix unitaire HT | Canalisation fonte Ø100;ml;30 | Canalisation fonte Ø150;"
        "ml;45 | Robinet-vanne DN 100;u;400",
        "Descrizione;U.M.;Prezzo | Tubo di ghisa DN 100;m;30 | Tubo di ghisa DN 150;m;45",
        "Código;Descrição;Unid.;Preço | 1;TUBO DE FERRO FUNDIDO, DN 100 MM;M;30"
        " | 2;TUBO DE FERRO FUNDIDO, DN 150 MM;M;45",
        "No,Description,Unit,Rate | 18.1,Providing and laying ductile iron pipes,, | 18.1.1,100 mm "
        "dia,metre,30 | 18.1.2,150 mm dia,metre,45 | 18.2,Valves,, | 18.2.1,80 mm dia,each,9",
        'Size,Price | "100 mm (4"")",30 | "150 mm (6"")",45',
        "Name,Price | Iron 100,30 | Iron 150,45",
        "Name,Price | Duct. iron pipe DN 100,30 | Duct iron pipe DN 150,45",
        "Nombre;Precio | Tubo DN 100;30 | Tubo DN 150;45 | Válvula DN 200;900",
        # Sizes across the top
        "DN,100,150 | Supply,10,20 | Lay,20,25 | Total,30,45",
        "Item,Price,Size | c,30,100 | d,45,150",
        # Two rows of headings
        "Size,Rate (€/m),, | ,Supply,Lay,Total | 100,10,20,30 | 150,20,25,45",
        "Project:,North zone | Size,Price | 100,30 | 150,45",
        "Nominal,Unit | diameter,price | (mm),($/m) | 100,30 | 150,45",
        # Parts, and other prices
        "Size,Supply per 100 m,Lay,Total | 100,1000,2000,3000 | 150,2000,2500,4500",
        "Size,Pipe,Labour,Total | 100,10,20,30 | 150,20,25,45",
        "Size,Price,VAT % | 100,30,20 | 150,45,20 | Prices exclude 20% VAT",
        "Size,Material,Labour | 100,10,20 | 150,20,25",
        "Size,Supply only,Supply and lay | 100,10,30 | 150,20,45",
        "Size,Price excl. VAT,Price incl. VAT | 100,30,36 | 150,45,54",
        "Size,List price,Discount %,Net price | 100,60,50,30 | 150,90,50,45",
        "Size,Low price,Average price,High price | 100,20,30,50 | 150,31,45,99",
        "Size,Price per m,Price per 6 m | 100,30,180 | 150,45,270",
        # Valves and other work
        "Size,Price | Pipes | 100,30 | 150,45 | Valves | 80,400 | 200,900",
        "DN,Rate | 100,30 | 150,45 | B,Sluice valves | DN,Rate | 80,400 | 200,900",
        "Item,Size,Price | Pipe,100,30 | Pipe,150,45 | Pipe bend,200,80 | Hydrant,,900",
        "Item,Size,Unit,Price | Main,100,m,30 | Main,150,m,45 | Remove old main,200,m,9"
        " | Sewer pipe,300,m,99",
        "Pipes and fittings | Size,Price | 100,30 | 150,45 | Valves are not included",
        "Size,Price | 100,30 | 150,45 | 200,POA | 250,",
        "Material,Size,Price | DI,100,30 | DI,150,45 | Total DI,250,75",
        "No,Size,Price | 1,2,3 | a,100,30 | b,150,45",
        # What a price is for
        "Size,Price (c/m) | 100,3000 | 150,4500",
        "Size,Rate (R/m) | 100,30 | 150,45",
        "DN;Metros por rollo;Precio rollo | 100;100;3000 | 150;50;2250",
        "Size,Price | 100,180 | 150,270 | Rates are per 6 m length, delivered",
        "Size,Rate,Per | 100,3000,100 m | 150,45,m",
        "Size,Depth,Cover,Price | 100,1.5 m,900 mm,30 | 150,2 m,900 mm,45",
        "Item,Size,Stocked,Price | Pipe,100,no,30 | Pipe,150,no,45",
        "Description,Unit,Price | DI pipe 100 mm x 6 m,each,180 | DI pipe 150 mm x 6 m,each,270",
        "Size,Unit,Price | 100,100 m coil,3000 | 150,50 m coil,2250",
        "Size,Basis,Price | 100,per 100 m,3000 | 150,per m,45",
        "Size,Qty,Unit,Rate,Amount | 100,0,m,30,0 | 150,0,m,45,0",
        "Size,Price,Lead time | 100,30,2 weeks | 150,45,in stock",
        "Item,Price | Pipe DN 100,30 | Pipe DN 150,45",
        "Size,Acme price per m | 100,30 | 150,45",
        "# Prices per 100 m | Size,Price | 100,3000 | 150,4500",
        "Size,Cost per mm dia per m | 100,0.3 | 150,0.3",
        'Size,Unit,Rate | 100,R.M.,30/- | 150,"""",45/-',
        "Pipes in 6 m lengths (prices per metre) | Size,Price | 100,30 | 150,45",
        "Rates for mains up to 1.5 m deep | Size,Price | 100,30 | 150,45",
        "Prices per 100 m | DN,Price | 100,3000 | More sizes | DN,Price | 150,4500",
    ],
)
def test_a_layout_gives_its_pipes(text, read):
    assert_pipes(read(text), [100, 150], [30, 45])


@pytest.mark.parametrize(
    "text",
    [
        "Description,Price | HDPE pipe 110mm SDR 11,30 | HDPE pipe 160mm SDR 11,45",
        "Size,Price,Notes | 110,30,SDR11 | 160,45,SDR11",
        "PE100 SDR 11 pipe | Size,Price | 110,30 | 160,45",
        "Size,SDR 11 price | 110,30 | 160,45",
        "DN,Wall,Price | 110,10,30 | 160,14.6,45",
        "Size,Price | 110x10.0,30 | 160x14.6,45",
        "Voce;Prezzo | Tubo PE diam. 110 mm sp. 10 mm;30 | Tubo PE diam. 160 mm sp. 14,6 mm;45",
        "Size,Price | 110 SDR11,30 | 160 SDR11,45",
        "Descripción;Precio | Tubo PE de 110 mm de diámetro exterior y 10 mm de espesor;30"
        " | Tubo PE de 160 mm de diámetro exterior y 14,6 mm de espesor;45",
        "Descrição;Preço | Tubo PEAD DE 110 mm, e = 10 mm;30 | Tubo PEAD DE 160 mm, e = 14,6 mm;45",
        "Description,Price | Pipe OD 110 ID 90,30 | Pipe OD 160 ID 130.8,45",
        "Material,OD,PN,Price | PE100,110,16,30 | PE100,160,16,45",
    ],
)
def test_the_bore_of_plastic_pipe_is_worked_out(text, read):
    assert_pipes(read(text), [90, 130.8], [30, 45])


@pytest.mark.parametrize(
    ("text", "bores", "prices"),
    [
        ("OD,SDR 11,SDR 17 | 110,30,21 | 160,45,", [90, 130.9, 97.06], [30, 45, 21]),
        ("OD;SDR; | ;11;17 | 110;30;21", [90, 97.06], [30, 21]),
        ("d;PN 10;;PN 16; | ;s;€/m;s;€/m | 110;6,6;21;10,0;30", [96.8, 90], [21, 30]),
        ("Size,PVC,DI | 100,20,30 | 150,35,45", [100, 150, 100, 150], [20, 35, 30, 45]),
        ("Code,Material,Size,Price | WT-07,PVC,150,30", [150], [30]),
        ("PE SDR 11 | DN,Price | 110,30 | Ductile iron | DN,Price | 200,70", [90, 200], [30, 70]),
    ],
)
def test_each_class_and_material_has_its_own_bore(text, bores, prices, read):
    assert_pipes(read(text), bores, prices)


@pytest.mark.parametrize(
    ("text", "bores"),
    [
        ("Size,Price | 1 1/2,80 | 2½,120", [1.5, 2.5]),
        ("Size,$/in-ft | 8,10 | 12,10", [8, 12]),
        ("Size,Cost per diameter-inch-foot | 8,10 | 12,10", [8, 12]),
        ("Size,Price per 100' | 8,8000 | 12,12000", [8, 12]),
        (
            "Description,Unit,Price | 8-inch DI main,L.F.,80 | WATER MAIN 12 IN,LF,120"
            " | 4 in striping,LF,2 | Mobilization,LS,9000",
            [8, 12],
        ),
        ("Size,Material,Price | 8,HDPE DR 11 IPS,80 | 12,HDPE DR 11 DIPS,120", [7.057, 10.8]),
        ("Size,Material,Price | 8,PVC DR18,80 | 12,PVC C900 DR18,120", [8.044, 11.733]),
        ("Size,DR 18 price | 8,80 | 12,120", [8.044, 11.733]),
        ("OD x wall,Price | 8.625 x 0.322,80 | 12.75 x 0.375,120", [7.981, 12]),
    ],
)
def test_a_list_in_inches_and_feet(text, bores, read):
    assert_pipes(read(text, US), bores, [80, 120])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("Pipe,150,m,0", "the price is zero or not given: line 3"),
        ("Pipe,150,m,P.O.A.", "the price is zero or not given: line 3"),
        ("Pipe,150,m,on request", "the price is zero or not given: line 3"),
        ("Gate valve,150,each,400", "not a new water pipe: line 3 ('Gate valve')"),
        ("Locate old pipes,,LS,900", "not a new water pipe: line 3"),
    ],
)
def test_a_row_that_offers_no_pipe_is_left_out_and_named(row, words, read):
    found = read(f"Description,Size,Unit,Price | Pipe,100,m,30 | {row}")
    assert_pipes(found, [100], [30])
    (note,) = found.notes
    assert words in note


@pytest.mark.parametrize(
    "text",
    [
        "diameter,price | 50,20 | 80,26 | 100,31.5 | 200,66",
        "Material,Size,Price | PVC,100,25 | DI,100,48 | PVC,150,45",
        "Material,Size,Price | PVC,100,25 | Iron cement lined,100,48 | Iron cement lined,150,60",
        "Prices in euros per metre | DN,Price | 100,30 | 150,45",
        "Acme list 2026 | Item,Size,Weight,Price | 1,100,9,30 | 2,150,14,45 | Total,,,75",
        "Material,DN,PN,Price | PE80,110,10,30",
        "Size,Supply,Lay | 100,10,20",
        "Size,Price | 100,30 | 125,47 | 150,45",
        "Size (mm),Price | 25,3 | 40,5",
        "Description,Size,Price | 4 in iron pipe,100,30 | DN 150 iron pipe,150,45",
    ],
)
def test_a_clean_list_gives_no_warning(text, read):
    assert read(text).notes == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        # Doubts about a bore
        ("Size,Price | 4,30 | 6,45", "line 2: a size of 4 mm is unusual"),
        ("Size,Price | 12,30 | 16,45", "a size of 12 mm is unusual"),
        ("Material,Size,Price | PVC,110,30 | PVC,160,45", "Add the SDR"),
        ("DN,Price | 110,30 | 160,45", "Add the SDR"),
        ("Material,Size,Price | PVC,110,30 | PVC,150,45", "the outside diameter or the bore"),
        ("Material,Size,Price | PE100 SDR11,100,30", "the outside diameter or the bore"),
        ("Material,Size (in),$/m | HDPE DR 11,8,90", "IPS or DIPS"),
        ("Material,Size (in),$/m | HDPE IPS,8,90", "depends on its DR"),
        ("Size,Description,Price | 310,Iron pipe DN 100,30", "'310' is not the size in"),
        ("Size,Description,Price | 125,Iron pipe DN 100,30", "'125' is not the size in"),
        ("Bore,Description,Price | 310,Iron pipe DN 100,30", "'310' is not the size in"),
        ("ID,Size,Price | 310,100,30 | 320,150,45", "does not fit"),
        ("Box size,Price | 600,30", "'box' in the heading"),
        ("Size,SDR,Price | 110,11,30 | ,17,21", "line 3: this row has no diameter"),
        ("Item,Unit,Price | Pipe DN 100,m,30 | Pipe,m,45", "line 3: this row has no diameter"),
        # About a class
        ("Name,Price | PE100 SDR 26 PN 16 OD 110,30", "holds 6 bar, not 16"),
        ("Name,Price | Iron pipe DN 100 PN 10 / PN 16,30", "several classes"),
        ("Size,PN,Price | 100,6,30 | 150,,45", "line 3: this row lacks the class"),
        # About a price
        ("Size,Price | 100,30 | 150,4.5", "line 3: '4.5' is under half"),
        ("Size,Price | 100,18.500 | 150,31.200", "18.5 or 18500"),
        ('Size,Price | 100,900 | 150,"1,200"', "1200 or 1.2"),
        (
            "Name,Size,Price | Main in verge,100,30 | Main in road,100,60",
            "line 3: this pipe is priced twice",
        ),
        ("Size,K7,K9 | 100,30,35", "priced twice"),
        ("Size (in),Price | 4,30 | 6,45", "what length"),
        ("Size,Acme price | 100,30", "what length"),
        ("Size,Coil (m),Price | 50,100,6", "what length"),
        ("Name,Rate | Pipe 100 mm x 50 m,1500", "what length"),
        ("Size,Unit,Price | 100,6 m,180 | 150,,270", "line 3: it is not clear what length"),
        ("Size,Price | 100,180 | Acme quotes prices per 6 m", "may give the unit"),
        ("Size,Price | 100,30 | Add 20% in rock", "line 3: the note 'Add 20% in rock'"),
        ("Size,Supply,Lay | 100,10,20 | 150,20,", "line 3: this row has no price"),
        (
            "Size,Supply,Lay,Rate | 80,9,9,18 | 100,9,21,30 | 150,9,9,45",
            "line 4: '45' is not the sum",
        ),
        ("Size,Price,VAT,Total | 100,30,6,36", "the price is ambiguous"),
        ("Size,Price (€) | 100,$30", "in EUR and $"),
        ("Size,Xyz | 100,30 | 150,45", "no heading names 'Xyz' as the price"),
        ("Size,Price per m,Flange | 100,30,7", "'Flange' is not understood"),
        ("Size,Price,Xyz | 100,30,7", "'Xyz' is not understood"),
        ("Item,Rate | Supply 100 mm pipe,30 | Lay 150 mm pipe,35", "only for supply"),
        ("Item,Rate | Laying 100 mm pipe excluding supply,5", "only for laying"),
        ("Size,Laying | 100,5", "only a part of the price"),
        ("Size,Price,Notes | 100,30,supply only | 150,45,", "only for supply"),
        ("Size,Price 2025,Price 2026 | 100,30,30.2", "the price is ambiguous"),
        # About what is a pipe
        ("Name,Size,Rate | Main,100,30 | Marker post,150,35", "'Marker post' is a pipe"),
        ("Material,DN,Price | DI,100,30 | Washout,200,900", "line 3: it is not clear that"),
        ("Name,Rate | PVC pipe 100 mm,30 | PVC flange 150 mm,45", "is a pipe"),
        ("Name,Rate | Pipe 100 mm,30 | Pipe support 150 mm,45", "is a pipe"),
        ("Libellé;Prix | Tuyau DN 100;30 | Collier pour tuyau DN 150;45", "is a pipe"),
        ("DN,Price | 100,30 | Penstocks | 200,900", "'Penstocks' is a pipe"),
        ("Name,Size,Rate | Relining,100,30", "not a new water pipe"),
        # Layouts that leave the columns to a guess
        ("100,30 | 150,45", "no row of headings"),
        ("Material,100,150,200 | Ductile iron,30,45,60", "no row of headings"),
        ("Item,Unit,DN100,DN150 | Pipe,m,30,45", "no row of headings"),
        ("Pipes,,,Valves, | DN,Rate,,DN,Rate | 100,30,,80,400 | 150,45,,200,900", "ambiguous"),
        ("Size,Pipe,Labour,Subtotal,Profit,Rate | 100,10,15,25,5,30", "the price is ambiguous"),
        ("Size,Price | 100-150,30", "line 2: '100-150' is a range of sizes"),
        ("Description,Price | Pipe 100 to 150 mm,30", "range of sizes"),
        ("Description,Price | Pipe 100 mm or 150 mm,30", "several sizes"),
        ("Description,Unit,Price | Gate valve 100 mm,each,300", "not a new water pipe"),
        ("Size,Rate in verge,Rate in road | 100,30,60", "the price is ambiguous"),
        ("Size,Qty,Total | 100,20,600", "may be for the whole quantity"),
        ("DN,100,#REF!,200 | Price,30,45,60", "the diameter '#REF!' is not a number"),
        ("Size,Supply,Lay,Total,Total with profit | 100,9,21,30,36", "the price is ambiguous"),
        ("Size,Length,Total | 100,20,600", "may be for the whole quantity"),
        ("Size,Weight | 100,3", "no column holds prices"),
        ("DN,ID,Price | 110,90,30 | 160,,45", "line 3: this row has no internal diameter"),
    ],
)
def test_a_refusal_gives_the_cause_on_one_line(text, words, read):
    message = refusal(read, text)
    assert words in message
    assert "\n" not in message


def test_a_problem_file_may_name_only_the_price(read):
    bids = ",,,Acme,,Bolt, | Description,Unit,Qty,Unit price,Total,Unit price,Total"
    bids += " | 100 mm main,m,10,30,300,35,350 | 100 mm valve,each,2,400,800,450,900"
    assert "'Acme Unit price' and 'Bolt Unit price'" in refusal(read, bids)
    assert_pipes(read(bids, names={"price": ["Bolt Unit price"]}), [100], [35])


@pytest.mark.parametrize("code_page", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    ("text", "material", "currency"),
    [
        ("Material;Diâmetro;Preço | Fundição;100;30", "Fundição", ""),
        ("Material,Size,Price | Rør,100,£30", "Rør", "GBP"),
        ("Material,Ø,€/m | Guß,100,30", "Guß", "EUR"),
    ],
)
def test_a_short_western_list_reads_alike_in_any_encoding(
    text, material, currency, code_page, read
):
    catalogue = {"diameter": [100], "price": [30], "material": [material]}
    assert read(text, code_page=code_page) == (catalogue, [], currency)


@pytest.mark.parametrize(
    ("text", "code_page", "material"),
    [
        ("관종,관경(mm),단가(원/m) | 주철관,100,30000", "cp949", "주철관"),
        ("管種,口径,単価 | 鋳鉄管,100,30000", "cp932", "鋳鉄管"),
        ("Материал;Диаметр, мм;Цена | чугун;100;30000", "cp1251", "чугун"),
    ],
)
def test_another_script_needs_unicode_or_its_code_page(text, code_page, material, read):
    catalogue = {"diameter": [100], "price": [30000], "material": [material]}
    assert read(text).catalogue == catalogue
    assert read(text, code_page=code_page, encoding=code_page).catalogue == catalogue
    assert refusal(read, text, code_page=code_page)


@pytest.mark.parametrize(
    ("text", "bars"),
    [
        ("Name,Price | PE100 SDR 17 OD 110,30 | PE80 SDR 11 OD 110,35", [10, 12.5]),
        ("Name,Price | PE100 110 x 4.2,30 | PE100 110 x 10.0,35", [6, 16]),
        ("Name,Price | PE100 SDR 11 PN 10 OD 110,30", [10]),
        ("Name,Price | Iron pipe DN 100 PN 25,30 | Iron pipe DN 150 K9,45", [25, 0]),
        ("Name;Price | Iron pipe DN 100 PN 1,6 MPa;30 | Iron pipe DN 150 10 bar;45", [16, 10]),
        ("Size,PN (MPa),Price | 100,1.6,30", [16]),
        ("Size,Pressure (psi),Price | 100,200,30", [13.79]),
        ("Size,PN 6,PN 10 | 100,30,35", [6, 10]),
        ("PE100 SDR 21 | OD,Price | 110,30", [8]),
        ("Name,Price | PVC SDR 21 OD 110,30", None),
        ("Name,Price | Iron pipe DN 100 class 52 tested at 15 bar,30", None),
        ("Name,Price | Iron pipe DN 100 95 kg,30", None),
    ],
)
def test_a_class_gives_the_highest_pressure(text, bars, read):
    metres = bars and pytest.approx([10.2 * bar for bar in bars], rel=1e-3)
    assert read(text).catalogue.get("max_pressure") == metres


def test_the_highest_pressure_is_in_the_problems_unit(read):
    found = read("Size (in),PN,Price | 8,10,80", US)
    assert found.catalogue["max_pressure"] == pytest.approx([145.04], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("PE100 SDR 11 pipe | Size,Price | 110,30", "PE100"),
        ("Size,PVC price | 100,30", "PVC"),
        ("Size,PN,Price,Notes | 100,10,30,uPVC", "UPVC PN 10"),
        ("Material,Description,Size,Price | Blue,PVC pipe,100,30", "PVC Blue"),
    ],
)
def test_the_label_holds_a_material_that_is_stated_elsewhere(text, label, read):
    assert read(text).catalogue["material"] == [label]


def hide_row(sheet):
    sheet.row_dimensions[3].hidden = True


def hide_column(sheet):
    sheet.column_dimensions["B"].hidden = True


def strike_out_row(sheet):
    for cell in sheet[3]:
        cell.font = Font(strike=True)


def strike_out_price(sheet):
    sheet["B3"].font = Font(strike=True)


def show_in_thousands(sheet):
    sheet["B3"].number_format = "0.0,"


def add_comment(sheet):
    sheet["B3"].comment = Comment("For 6 m", "")


def add_sheet_of_notes(sheet):
    sheet.parent.create_sheet("Terms").append(["Less 30% for the trade"])


@pytest.mark.parametrize("dress", [hide_row, strike_out_row])
def test_a_row_that_a_workbook_hides_is_left_out(dress, read_book):
    found = read_book([["Size", "Price"], [100, 30], [150, 45]], dress)
    (note,) = found.notes
    assert found.catalogue["price"] == [30]
    assert "hidden or struck out: line 3" in note


@pytest.mark.parametrize(
    ("dress", "words"),
    [
        (strike_out_price, "line 3: '45' is struck out"),
        (hide_column, "hidden column"),
        (show_in_thousands, "number format"),
        (add_comment, "comments may bear on the prices"),
        (add_sheet_of_notes, "may change the prices"),
    ],
)
def test_a_workbook_that_casts_doubt_on_a_price_is_refused(dress, words, read_book):
    assert words in refusal(read_book, [["Size", "Price"], [100, 30], [150, 45]], dress)


def test_a_text_box_is_refused_and_a_chart_is_not(read_book, tmp_path):
    def add_chart(sheet):
        sheet.add_chart(BarChart())

    assert_pipes(read_book([["Size", "Price"], [100, 30]], add_chart), [100], [30])
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as old,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new,
    ):
        for name in old.namelist():
            text = b"<!-- <a:t>For 6 m</a:t> -->" if name.endswith("drawing1.xml") else b""
            new.writestr(name, old.read(name) + text)
    assert "text boxes" in refusal(read_price_list, tmp_path / "b.xlsx", METRIC, "H-W")


def test_a_formula_without_its_result_is_the_cause(read_book):
    rows = [["Size", "Price"], [100, 30], [150, "=B2*1.5"]]
    assert "line 3: the price is the formula '=B2*1.5'" in refusal(read_book, rows, lambda _: None)


def test_a_total_without_its_result_is_not_taken_for_the_sum(read_book):
    rows = [["Size", "Supply", "Lay", "Total"], [100, 10, 20, "=1.2*(B2+C2)"]]
    assert "line 2: the price is the formula" in refusal(read_book, rows, lambda _: None)


def test_a_sheet_of_valves_is_no_rival(read_book):
    def add_valves(sheet):
        valves = sheet.parent.create_sheet("Valves")
        valves.append(["Size", "Price"])
        valves.append([100, 400])

    assert_pipes(read_book([["Size", "Price"], [100, 30]], add_valves), [100], [30])


@pytest.mark.parametrize(
    ("text", "currency"),
    [
        ("Size,Rate (£/m) | 100,30", "GBP"),
        ("Size,PVC ($/m),Steel ($/m) | 100,30,50", "$"),
        ("Size,Price | 100,R$ 30", "BRL"),
        ("Size,Price ($) | 100,30 | Prices in CAD", "CAD"),
        ("Size,Price,Currency | 100,30,CHF", "CHF"),
        ("Size,Price | 100,30", ""),
    ],
)
def test_the_currency_comes_from_the_list(text, currency, read):
    assert read(text).currency == currency


def test_the_currency_is_stored_with_the_problem_and_a_clash_is_named(tmp_path):
    path = copy_of_data(tmp_path) / "town.toml"
    (tmp_path / "a.csv").write_text("Size,GBP/m\n100,30\n")
    definition = tomllib.loads(path.read_text()) | {"catalogues": {"main": {"file": "a.csv"}}}
    definition.pop("currency", None)
    path.write_text(tomli_w.dumps(definition))
    assert jaxwds.load_problem(path).definition["currency"] == "GBP"
    path.write_text(tomli_w.dumps(definition | {"currency": "EUR"}))
    assert "are in GBP" in refusal(jaxwds.load_problem, path)


def test_a_new_problem_file_states_the_currency(tmp_path):
    (tmp_path / "a.csv").write_text("Size,GBP/m\n100,30\n")
    paths = Paths(CASES / "loop.inp", tmp_path / "a.toml", tmp_path / "a.csv")
    text = problem_template(hydraulics.read_network(paths.model), paths, Job(0.0, None))
    assert tomllib.loads(text)["currency"] == "GBP"


OUTSIDE_ONLY = "Material,OD,€ per 100 m | =PE,110,3012.5 | =PE,160,4500"


@pytest.fixture
def init(cli, tmp_path):
    """Gives what the command line says of a list that it refuses."""

    def run(text):
        prices = tmp_path / "a.csv"
        prices.write_text(text.replace(" | ", "\n"), "utf-8")
        status, output = cli(
            "init", CASES / "loop.inp", "--catalogue", prices, "--out", tmp_path / "a.toml"
        )
        assert status == 1
        return output

    return run


def test_a_python_call_that_refuses_a_list_writes_nothing(read, tmp_path):
    assert "to-complete" not in refusal(read, OUTSIDE_ONLY)
    refusal(jaxwds.make_problem, CASES / "loop.inp", tmp_path / "a.csv", min_pressure=10)
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_the_file_to_complete_keeps_the_class(init, tmp_path):
    init("PE100 SDR 17 | OD,Price | 110,30 | 160,4O")
    assert (tmp_path / "a-to-complete.csv").read_text().splitlines()[1:] == [
        "PE100 PN 10,OD 110,97.058824,30",
        "PE100 PN 10,OD 160,141.17647,",
    ]


def test_the_file_to_complete_reads_cleanly_once_completed(init, tmp_path):
    draft = tmp_path / "a-to-complete.csv"
    assert str(draft) in init(OUTSIDE_ONLY)
    assert draft.read_text().splitlines()[1] == "'=PE,OD 110,,30.1250"
    draft.write_text(changed(draft.read_text(), ("110,,", "110,90,"), ("160,,", "160,131,")))
    found = read_price_list(draft, METRIC, "H-W")
    assert_pipes(found, [90, 131], [30.125, 45])
    assert found.catalogue["material"] == ["=PE", "=PE"]
    assert (found.notes, found.currency) == ([], "EUR")


def test_the_file_to_complete_gives_no_doubtful_size_as_a_bore(init, tmp_path):
    init("Material,DN,Rate in verge,Rate in road | PVC,110,30,60")
    assert (tmp_path / "a-to-complete.csv").read_text().splitlines()[1] == "PVC,DN 110,,"


def test_the_file_to_complete_replaces_no_other(init, tmp_path):
    (tmp_path / "a-to-complete.csv").write_text("half done")
    for _ in range(2):
        assert "a-to-complete-2.csv" in init(OUTSIDE_ONLY)
    assert (tmp_path / "a-to-complete.csv").read_text() == "half done"


def test_a_folder_that_cannot_be_written_still_gives_the_cause(init, monkeypatch):
    def open_to_read(path, mode="r", *arguments, opener=Path.open, **keywords):
        if "w" in mode and "to-complete" in path.name:
            raise PermissionError(13, "Permission denied")
        return opener(path, mode, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", open_to_read)
    message = init(OUTSIDE_ONLY)
    assert "the bore is not given" in message
    assert "could not be written" in message


def random_list(generator):
    """Pipes among valves, remarks and spare columns. Every price and text is unlike the others."""
    spare = generator.sample(["Code", "Weight", "Notes", "Supplier"], generator.randrange(4))
    headings = ["Description", "Size", "Price", *spare]
    generator.shuffle(headings)
    rows = [headings]
    for place, size in enumerate((80, 100, 150, 200, 250, 300)):
        is_valve = place and generator.random() < 0.3
        cells = {name: f"{name[0]}q{place}" for name in spare}
        cells |= {"Description": "Valve" if is_valve else "Pipe", "Size": size, "Price": size + 0.5}
        rows.append([cells[name] for name in headings])
    for remark in generator.sample(["Ask Ann", "Issued in May", "Draft"], generator.randrange(4)):
        rows.insert(generator.randrange(len(rows) + 1), [remark])
    return headings, rows


def test_only_the_pipes_are_read_and_each_valve_is_named(tmp_path):
    generator = random.Random(18)
    path = tmp_path / "a.csv"
    for _ in range(60):
        headings, rows = random_list(generator)
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        found = read_price_list(path, METRIC, "H-W")
        sizes = [row[headings.index("Size")] for row in rows if "Pipe" in row]
        assert_pipes(found, sizes, [size + 0.5 for size in sizes])
        valves = [f"line {line} " for line, row in enumerate(rows, 1) if "Valve" in row]
        assert all(valve in " ".join(found.notes) for valve in valves)
