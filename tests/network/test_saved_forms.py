"""A network gives the same result however it was saved, and comes back in the same form."""

import codecs
import re

import pytest
from helpers import TWO_LOOP, TWO_LOOP_SIZING, saved, with_rows, written

import epaopt

SETTINGS = {"sizing": TWO_LOOP_SIZING | {"pipes": ["1", "2"]}, "sensors": {"count": 1}}
TITLED = TWO_LOOP.replace("The two-loop", "Rede de distribuição,")
UNTITLED = TWO_LOOP[TWO_LOOP.index("[JUNCTIONS]") :]
SECTIONS = re.findall(r"\[\w+\][^\[]*", UNTITLED)

FORMS = {
    "utf-8": lambda text: text.encode(),
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "utf-16, big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "gbk": lambda text: text.replace("Rede de distribuição", "供水管网模型").encode("gbk"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "NUL padding": lambda text: text.encode() + bytes(300),
}
LAYOUTS = {
    "a mark and no title": "\ufeff" + UNTITLED,
    "mixed line ends": TWO_LOOP.replace("130\n", "130\r\n").replace("100\n", "100\r"),
    "lower case": TWO_LOOP.lower(),
    "options first": "".join([SECTIONS[3], SECTIONS[4], *SECTIONS[:3]]),
    "a repeated section": TWO_LOOP.replace(" 5   4      6", "[PIPES]\n 5   4      6"),
    "no end or coordinates": TWO_LOOP[: TWO_LOOP.index("[COORDINATES]")].rstrip(),
    "2.3's sections": with_rows(TWO_LOOP, "[LEAKAGE]", "[OPTIONS]", "BACKFLOW ALLOWED YES"),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    path = saved(tmp_path_factory.mktemp("clean"), TITLED)
    return epaopt.optimize(path, SETTINGS), written(path).read_text(encoding="utf-8")


@pytest.mark.parametrize("form", FORMS)
def test_encodings_and_line_ends_come_back(form, clean, tmp_path):
    path = saved(tmp_path, FORMS[form](TITLED))
    epaopt.optimize(path, SETTINGS)
    assert written(path).read_bytes() == FORMS[form](clean[1])
    assert path.read_bytes() == FORMS[form](TITLED)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_same_result(layout, clean, tmp_path):
    result = epaopt.optimize(saved(tmp_path, LAYOUTS[layout]), SETTINGS)
    assert result.sizing.diameters == clean[0].sizing.diameters
    assert (result.sensors.nodes, result.sensors.scores) == (clean[0].sensors.nodes, clean[0].sensors.scores)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Nó-7", "cp1252"), ("Nó-7", "utf-16"), ("Nó-7", "utf-8"), ("节点七", "gbk")]
)
def test_a_utf8_sidecar_names_accented_ids(name, encoding, tmp_path):
    text = re.sub(r"(?m)^ 7(?=   (160|0))|(?<=      )7(?=      1000)", name, TWO_LOOP)
    path = saved(tmp_path, text.encode(encoding))
    saved(tmp_path, f"sensors: {{count: 1, fixed: [{name}]}}", "net.yaml")
    assert epaopt.optimize(path).sensors.nodes == [name]
    assert f"NODE\t{name}\tSENSOR" in written(path).read_bytes().decode(encoding)


def test_a_path_with_spaces_and_accents(tmp_path):
    try:
        (folder := tmp_path / "Água & esgoto").mkdir()
    except UnicodeEncodeError:
        pytest.skip("this locale has no way to name such a folder")
    path = saved(folder, TWO_LOOP, "rede São João.INP")
    epaopt.optimize(path, {"sensors": {"count": 1}})
    assert {each.name for each in folder.iterdir()} == {
        path.name,
        "rede São João.opt",
        "rede São João.opt.inp",
    }
