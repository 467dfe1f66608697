"""report.html as a client and a checker use it, opened as a file in Chromium and in Firefox."""

import io
import json
import re
from functools import cache
from itertools import combinations

import pytest
from browsers import ChromiumTab, chromium, firefox_tab
from helpers import CATALOG, TWO_LOOP, TWO_LOOP_SIZING, inp, saved
from pypdf import PdfReader

import epaopt
from epaopt.run.examples import copy_example

SPAN = "map.layout.xaxis.range[1] - map.layout.xaxis.range[0]"
WORKS = "map.data.filter(each => /^(new|replaced|twinned|cleaned),/.test(each.name))"


def estate(folder):
    network = copy_example("estate", folder)
    prices = [
        "ID (mm),Price (£/m),Friction",
        *(f"{bore},{bore / 2},140" for bore in (80, 110, 150, 250, 300)),
    ]
    saved(folder, "\n".join(prices), "estate.csv")
    cases = [{"name": "burst", "each_closed": "all", "min_pressure": 10}]
    keys = {
        "catalog": "estate.csv",
        "min_pressure": 20,
        "min_velocity": None,
        "load_cases": cases,
        "max_evaluations": 60,
    }
    return network, {"sizing": keys | {"alternatives": {"slow": {"max_velocity": 0.3, "load_cases": []}}}}


def front(folder):
    keys = {
        "catalog": [{"diameter": size, "cost": size / 3 + 0.37} for size in (300, 700)],
        "pipes": [],
        "parallel": ["1", "2"],
        "replace": ["3"],
        "clean": [{"pipes": ["1", "2", "3"], "cost": 9.113, "roughness": 150}],
        "min_pressure": 30,
        "objectives": ["cost", "todini"],
    }
    return saved(folder, TWO_LOOP), {"sizing": keys}


def town(folder):
    """A street of short pipes, at the end of a long main from a high source. Sizes 6 and 16 share a digit."""
    count = 24
    text = inp(
        junctions=",".join(f"main_street-{k} 0 {0.4 + 60 * (k == 3)}" for k in range(count)),
        reservoirs="R 130",
        pipes=",".join(
            [
                "MAIN R main_street-0 9000 600 130",
                *(
                    (f"P{k} main_street-{k} main_street-{k + 1} {60.04 + k / 7} 100 130")
                    for k in range(count - 1)
                ),
            ]
        ),
        coordinates=",".join(
            ["R -20000 0", *(f"main_street-{k} {60 * k} {k % 2 * 9}" for k in range(count))]
        ),
        vertices="P5 301 40",
    )
    catalog = [{"diameter": f"{size} in", "cost": 10.317 * size, "name": f"{size} in"} for size in (6, 16)]
    keys = {"catalog": catalog, "pipes": {"except": "MAIN"}, "max_velocity": 2, "currency": "AUD"}
    return saved(folder, text), {"sizing": keys}


def studies(folder):
    return saved(folder, TWO_LOOP), {
        "sizing": TWO_LOOP_SIZING | {"catalog": CATALOG, "min_pressure": 5, "max_evaluations": 200},
        "sensors": [
            {"name": "QUALITY", "count": 1, "fixed": ["2"]},
            {"name": "LOGGER", "model": "leaks", "count": 2},
        ],
    }


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    @cache
    def solve(job):
        network, settings = job(tmp_path_factory.mktemp("private-folder"))
        return network.with_suffix(".opt") / "report.html", epaopt.optimize(network, settings)

    return solve


@pytest.fixture(scope="module", params=["chromium", pytest.param("firefox", marks=pytest.mark.slow)])
def tab(request, tmp_path_factory):
    if request.param == "firefox":
        with firefox_tab(tmp_path_factory.mktemp("profile")) as own:
            yield own
    else:
        with chromium() as browser:
            yield ChromiumTab(browser)


@pytest.fixture
def opened(tab, solved):
    def open_report(job, width=1200):
        path, result = solved(job)
        tab.errors.clear()
        tab.resize(width, 800)
        tab.open(path)
        tab.js("scrollTo(0, 0)")
        return result

    yield open_report
    assert tab.errors == []


def text_of(tab, selector):
    return tab.js(f"document.querySelector({json.dumps(selector)}).innerText")


def rows_of(tab, table, part="tbody"):
    """Each by its headings."""
    headings = tab.js(f"[...document.querySelectorAll('#{table} th')].map(cell => cell.textContent)")
    cells = tab.js(
        f"[...document.querySelectorAll('#{table} {part} tr')].map(row => [...row.cells].map(cell => "
        "cell.textContent))"
    )
    return [dict(zip(headings, row, strict=True)) for row in cells]


def fill(tab, selector, value):
    control = f"document.querySelector({json.dumps(selector)})"
    tab.js(
        f"Object.assign({control}, {{value: {json.dumps(value)}}}).dispatchEvent(new Event('input', "
        f"{{bubbles: true}}))"
    )


def traces(tab):
    return {each["name"]: each for each in tab.js("map.data") if each["name"]}


def is_on_screen(tab, selector):
    box = tab.js(f"document.querySelector({json.dumps(selector)}).getBoundingClientRect().toJSON()")
    return (
        box["top"] >= -1
        and box["bottom"] <= 801
        and box["width"] > 0
        and box["right"] <= tab.js("innerWidth")
    )


def choose(tab, point):
    tab.middle_of("#sizing-front")
    place = tab.js(
        f"""(() => {{
          const plot = element("sizing-front"), {{left, top}} = plot.getBoundingClientRect();
          const {{xaxis: x, yaxis: y}} = plot._fullLayout;
          return [left + x._offset + x.l2p({point.cost}), top + y._offset + y.l2p({point.todini})];
        }})()"""
    )
    tab.click_at(*place)
    tab.wait_for(f"view.design?.scores.cost === {point.cost}")


def drawn_works(tab):
    kinds = [each["name"].split(",")[0] for each in tab.js(WORKS) for x in each["x"] if x is None]
    return sorted(kinds)


def test_a_point_of_a_front_draws_its_own_works(tab, opened, solved):
    sizing = opened(front).sizing
    assert sizing.front[0].cost == 0 and drawn_works(tab)
    choose(tab, sizing.front[0])
    assert drawn_works(tab) == []
    assert re.fullmatch(r'epaopt pick "net.inp" 1', text_of(tab, "#showing code"))
    assert "private-folder" not in solved(front)[0].read_text(encoding="utf-8")

    dearest = sizing.front[-1]
    twins = [name for name, size in dearest.diameters.items() if size and name.endswith("_p")]
    assert any(not sizing.diameters[name] for name in twins)
    choose(tab, dearest)
    replaced = ["replaced"] * (dearest.diameters["3"] == 700)
    assert drawn_works(tab) == ["cleaned"] * len(dearest.cleaned) + replaced + ["twinned"] * len(twins)


def test_the_closure_that_cuts_most_off_comes_first_and_its_map_marks_them(tab, opened):
    worst = max(opened(estate).sizing.closures, key=lambda row: len(row.cut_off))
    first = rows_of(tab, "closures")[0]
    assert (first["Pipe closed"], first["Junctions cut off"]) == (worst.pipe, str(len(worst.cut_off)))
    assert first["Passes"] != "yes"
    tab.click("#closures tbody td")
    assert len(traces(tab)[f"cut off ({len(worst.cut_off)})"]["x"]) == len(worst.cut_off) > 40
    assert "pressure" not in json.dumps(tab.js("map.data.map(each => each.text)"))


def test_a_search_or_a_filter_finds_just_the_pipes_of_one_size(tab, opened):
    sizes = [pipe.size for pipe in opened(town).sizing.pipes]
    assert 0 < sizes.count("16 in") < sizes.count("6 in")
    fill(tab, "[data-table=schedule] input[type=search]", "6 in")
    assert len(rows_of(tab, "schedule")) == sizes.count("6 in")
    fill(tab, "[data-table=schedule] input[type=search]", "")
    fill(tab, "#schedule [aria-label='Filter by Product']", "6 in")
    fill(tab, "#schedule [aria-label='Filter by Length (m)']", "> 62.5")
    rows = rows_of(tab, "schedule")
    assert [row["Pipe"] for row in rows] == [f"P{k}" for k in range(18, 23)]
    total = float(rows_of(tab, "schedule", "tfoot")[0]["Length (m)"])
    assert total == pytest.approx(sum(float(row["Length (m)"]) for row in rows))


def test_the_keyboard_reaches_a_row_whose_pipe_is_marked_all_along_and_leads_back(tab, opened):
    opened(town)
    tab.js("[...document.querySelectorAll('#schedule .filters :is(input, select)')].at(-1).focus()")
    for key in ("Tab", *["ArrowDown"] * 5, "Enter"):
        tab.press(key)
    marked = traces(tab)["pipe P5"]
    assert (marked["mode"], marked["x"][:3]) == ("lines", [300, 301, 360])
    assert is_on_screen(tab, "#showing")
    tab.press("Enter")
    assert tab.js("document.activeElement.cells[0].textContent") == "P5"
    assert is_on_screen(tab, "#schedule tbody tr:nth-child(6) td")


def test_the_wheel_scrolls_the_page_and_zooms_only_with_control(tab, opened):
    opened(town)
    place = tab.middle_of("#map")
    span, scrolled = tab.js(f"[{SPAN}, scrollY]")
    tab.wheel(*place, -100, with_control=True)
    tab.wait_for(f"{SPAN} < 0.9 * {span}")
    assert tab.js("scrollY") == scrolled
    span = tab.js(SPAN)
    tab.wheel(*place, 200)
    tab.wait_for(f"scrollY > {scrolled}")
    assert tab.js(SPAN) == pytest.approx(span)


def test_the_contents_lead_to_every_part(tab, opened):
    opened(estate)
    parts = tab.js("[...document.querySelectorAll('#contents a')].map(link => link.textContent)")
    assert {"Map", "Alternatives", "Bill of quantities", "Closures", "Design basis"} < set(parts)
    tab.click(f"#contents a:nth-of-type({parts.index('Closures') + 1})")
    tab.wait_for(
        "Math.abs(document.querySelector('[data-table=closures] h2').getBoundingClientRect().top) < 50"
    )


def test_another_point_and_the_printed_page_do_not_keep_the_zoom(tab, opened):
    result = opened(front)
    opening = tab.js(SPAN)
    for _ in range(3):
        tab.click("#zoom-in")
    tab.wait_for(f"{SPAN} < {opening} / 5")
    tab.js("dispatchEvent(new Event('beforeprint'))")
    assert tab.js(SPAN) > 900
    tab.js("dispatchEvent(new Event('afterprint'))")
    assert tab.js(SPAN) < opening / 5
    choose(tab, result.sizing.front[0])
    assert tab.js(SPAN) >= opening


def test_the_map_opens_on_the_works_with_no_names_on_top_of_one_another(tab, opened):
    opened(town)
    assert 1380 < tab.js(SPAN) < 6000
    for button in ("#zoom-in", "#zoom-whole"):
        tab.click(button)
        tab.js("drawMaps()")
        boxes = tab.js(
            "[...map.querySelectorAll('.textpoint text')].map(text => text.getBoundingClientRect().toJSON())"
        )
        assert len(boxes) > 2
        for one, other in combinations(boxes, 2):
            across = min(one["right"], other["right"]) - max(one["left"], other["left"])
            assert min(across, min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])) <= 1
    assert tab.js(SPAN) > 21_000


def test_each_study_has_its_part_and_no_symbol_hides_a_blind_spot(tab, opened):
    quality, logger = opened(studies).sensor_studies
    assert [row["Node"] for row in rows_of(tab, "sensors-LOGGER")] == [each.id for each in logger.sensors]
    assert "Where the sensors go: LOGGER" in text_of(tab, "#answer")
    drawn = traces(tab)
    assert (len(drawn["QUALITY"]["x"]), len(drawn["LOGGER"]["x"])) == (1, 2)
    rings = drawn["blind spot: half or more missed"]
    assert len(rings["x"]) == sum(spot.missed >= 0.5 for spot in quality.blind_spots)
    for *place, size in zip(rings["x"], rings["y"], rings["marker"]["size"], strict=True):
        for each in drawn.values():
            if (
                each is not rings
                and each["mode"] == "markers"
                and tuple(place) in zip(each["x"], each["y"], strict=True)
            ):
                assert size > each["marker"]["size"] + 4


def test_an_alternative_stands_beside_the_design_with_a_map_of_the_differences(tab, opened):
    sizing = opened(estate).sizing
    (other,) = sizing.alternatives
    assert [row["Cost (£)"] for row in rows_of(tab, "alternatives")] == [
        f"{cost:,.0f}" for cost in (sizing.cost, other.cost)
    ]
    tab.click("[data-table=alternatives] button[data-theme]")
    larger = sum(other.bores[pipe] > 1.06 * size for pipe, size in sizing.diameters.items())
    assert f"larger there ({larger})" in traces(tab)


def test_on_a_phone_the_bills_costs_are_in_sight_and_two_fingers_zoom(tab, opened):
    opened(estate, width=390)
    tab.middle_of("#bill")
    assert tab.js("document.documentElement.scrollWidth") <= 390
    assert is_on_screen(tab, "#bill .total td:last-child")
    span = tab.js(SPAN)
    tab.spread_fingers(*tab.middle_of("#map"))
    tab.wait_for(f"{SPAN} < 0.6 * {span}")


def test_on_paper_each_chart_is_whole_and_the_pages_are_numbered(tab, opened):
    result = opened(estate)
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(tab.pdf())).pages]
    assert result.sizing.graphs
    for graph in result.sizing.graphs:
        assert any(graph.title in page and graph.x_label in page.partition(graph.title)[2] for page in pages)
    if isinstance(tab, ChromiumTab):  # Firefox has no boxes in its margins, and adds its own numbers
        assert all(f"Page {number} of {len(pages)}" in page for number, page in enumerate(pages, 1))


@pytest.mark.parametrize("job", [estate, town])
def test_the_first_screen_has_none_of_the_programs_words(tab, opened, job):
    warnings = opened(job).warnings
    ours = [text for text in warnings if re.search("max_pressure|'Friction'", text)]
    assert ours
    assert not re.search(r"--\w|`|max_|min_|sidecar|'Friction'", text_of(tab, "#answer"))
    assert all(text in text_of(tab, "#engineer") for text in ours)
    assert job is estate or "At junction main_street-" in text_of(tab, "#answer")


@pytest.mark.parametrize("table", ["schedule", "bill"])
def test_rounded_rows_add_up_to_their_total(tab, opened, table):
    cost = opened(town).sizing.cost
    (total,) = rows_of(tab, table, "tfoot")
    assert total["Cost (AUD)"] == f"{cost:,.0f}"
    for heading in ("Cost (AUD)", "Length (m)"):
        *parts, whole = (float(row[heading].replace(",", "")) for row in [*rows_of(tab, table), total])
        assert sum(parts) == pytest.approx(whole, abs=1e-6)
