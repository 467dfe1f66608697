import pytest
from helpers import TWO_LOOP, network_of, saved, sidecar_of

from epaopt import InputError

NETWORK = network_of(TWO_LOOP)
PLAIN = "diameter,cost,name\n304.8,50.5,Aço\n609.6,550,Betão\n"
FORMS = {
    "a mark": PLAIN.encode("utf-8-sig"),
    "utf-16 and tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "cp1252 and CRLF": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "a title and empty rows": "Prices for 2026,,\n\n" + PLAIN.replace("\n", "\n,,\n"),
    "headers with units, unsorted": " Name , Diameter (in) ,Cost per m\nBetão,24,550\nAço,12,50.5\n",
}


def catalog(folder, content):
    saved(folder, content, "prices.csv")
    return sidecar_of(NETWORK, "sizing: {catalog: prices.csv}", folder).sizing.catalog


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_spreadsheets_save_them(form, tmp_path):
    sizes = [(round(size.diameter, 6), size.cost, size.name) for size in catalog(tmp_path, FORMS[form])]
    assert sizes == [(304.8, 50.5, "Aço"), (609.6, 550, "Betão")]


@pytest.mark.parametrize(
    ("cell", "cost"),
    [
        ("1 550", 1550),
        ("1\u00a0170,75", 1170.75),
        ("1'170.75", 1170.75),
        ("1.170,75", 1170.75),
        ("1,170.75", 1170.75),
        ("1.170.000", 1170000),
        ("1,170", 1.17),
        ("1,1705", 1.1705),
        ("1.250E+03", 1250),
    ],
)
def test_thousands_separators_that_leave_no_doubt(cell, cost, tmp_path):
    assert catalog(tmp_path, f"diameter;cost per m\n300;{cell}\n")[0].cost == cost


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("diameter,cost\n300,50,5\n", "prices.csv, line 2: .*decimal comma"),
        ('diameter,cost\n300,"1,250"\n', "line 2: .*thousands or a fraction"),
        ('diameter,cost\n300,"1,170.75"\n400,"1,550"\n', "line 3: .*thousands or a fraction"),
        ("diameter;cost\n300;1.170,75\n400;1.550\n", "line 3: .*thousands or a fraction"),
        ("diameter;cost\n300;50.5\n400;1,550\n", "line 3: .*thousands or a fraction"),
        ("diameter,cost per m\n300,1 55\n", "line 2: .*not one plain number"),
        ("diameter,cost\n300,2k /m\n", "line 2: .*not one plain number"),
        ("name,diameter,cost\nA,300,5\nTotal,300,5\n", "line 3: .*totals"),
        ("diameter,cost\n300,\n", "line 2: cost: this is required"),
        ("size,price\n300,5\n", "no header row"),
    ],
)
def test_what_is_ambiguous_is_refused(content, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        catalog(tmp_path, content)
