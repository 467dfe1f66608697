"""report.html in a real browser, with no network."""

import re

import pytest
from browsers import chromium
from helpers import CATALOG, PUMPED, TWO_LOOP, TWO_LOOP_SIZING, generated, saved

import epaopt

pytestmark = pytest.mark.slow  # test_page_in_use.py has the quick ones

PIXEL = """([id, x, y]) => {
  const plot = document.getElementById(id);
  plot.scrollIntoView();
  const box = plot.getBoundingClientRect(), {xaxis, yaxis} = plot._fullLayout;
  return [box.left + xaxis._offset + xaxis.l2p(x), box.top + yaxis._offset + yaxis.l2p(y)];
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def report(browser, tmp_path):
    page, troubles = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", troubles.append)
    page.on("dialog", troubles.append)
    page.on("request", lambda request: request.url.endswith("report.html") or troubles.append(request.url))

    def show(text, settings):
        result = epaopt.optimize(saved(tmp_path, text), settings)
        page.goto((tmp_path / "net.opt" / "report.html").as_uri())
        page.wait_for_selector("#map .scatterlayer .trace", state="attached")
        return page, result

    yield show
    page.context.close()
    assert troubles == []


def hover(page, plot, x, y):
    page.mouse.move(*page.evaluate(PIXEL, [plot, x, y]))
    return page.wait_for_selector(f"#{plot} .hovertext").text_content()


def test_the_answer_the_bill_and_the_map(report):
    page, _ = report(TWO_LOOP, {"sizing": TWO_LOOP_SIZING, "sensors": {"count": 2}})
    assert "The design costs 419,000" in page.inner_text("#answer")
    assert "419,000" in page.inner_text("#bill .total")
    assert "Node 6" in page.inner_text("#binding")
    assert "457.2 mm, before: 609.6 mm" in hover(page, "map", 1500, 2000)
    assert page.locator("#curve .point").count() == 3


def test_a_click_on_the_front_shows_that_design(report):
    page, result = report(
        TWO_LOOP, {"sizing": TWO_LOOP_SIZING | {"objectives": ["cost", "todini"], "max_evaluations": 9000}}
    )
    dearest = result.sizing.front[-1]
    hover(page, "sizing-front", dearest.cost, dearest.todini)
    page.mouse.down()
    page.mouse.up()
    assert (
        page.wait_for_selector("#showing code").inner_text().endswith(f'net.inp" {len(result.sizing.front)}')
    )
    assert f"{dearest.diameters['8']:g} mm, before" in hover(page, "map", 0, 500)


@pytest.mark.parametrize(
    "keys",
    [{"model": "coverage"}, {"model": "exposure"}, {"objectives": ["mass", "extent", "likelihood"]}],
    ids=str,
)
def test_every_model_without_coordinates(report, keys):
    page, _ = report(generated(1, 12, 3), {"sensors": {"count": 3, **keys}})
    assert "schematic" in page.inner_text("body")
    assert page.locator("#sensors tbody tr").count() == 3
    x, y = page.evaluate("[document.getElementById('map').data.at(-1)].flatMap(({x, y}) => [x[0], y[0]])")
    assert "sensor at" in hover(page, "map", x, y)


def test_ids_and_titles_stay_text(report):
    title, name = "</script><script>alert(1)</script>", "<b>x</b><script>"
    text = TWO_LOOP.replace("The two-loop", title).replace(" 8   5 ", f" {name} 5 ")
    page, _ = report(text, {"sensors": {"model": "exposure", "count": 1, "fixed": [name]}})
    assert title in page.inner_text("header")
    assert name in page.inner_text("#sensors")
    assert name in hover(page, "map", 0, 500)


CASES = [
    {"name": "peak", "demand_factor": 1.3},
    {"name": "fire", "hydrants": ["B", "D"], "fire_flow": 12, "min_pressure": 14},
    {"name": "burst", "each_closed": ["P4"], "at": 0},
]
WORKS = {
    "catalog": CATALOG,
    "currency": "£",
    "min_pressure": 22,
    "pipes": ["P2", "P3", "P4"],
    "load_cases": CASES,
}


def cells(page, table):
    return page.eval_on_selector_all(
        f"#{table} tbody tr", "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


def traces(page, plot="map"):
    return {
        each["name"]: each
        for each in page.evaluate(f"document.getElementById('{plot}').data")
        if each["name"]
    }


def test_the_schedule_and_the_basis_have_the_results_figures(report):
    page, result = report(PUMPED, {"sizing": WORKS})
    headings = page.locator("h2").all_inner_texts()
    assert headings[0] == "What to build"
    assert {"Design basis", "Pipe schedule", "Bill of quantities", "Hydrants", "Closures"} <= set(headings)
    shown = {row[0]: (row[1], row[3], row[-3], row[-2]) for row in cells(page, "schedule")}
    assert shown == {
        pipe.pipe: (pipe.action, f"{pipe.diameter:,.1f}", f"{pipe.length:,.1f}", f"{pipe.cost:,.0f}")
        for pipe in result.sizing.pipes
    }
    assert f"{result.sizing.cost:,.0f}" in page.inner_text("#schedule .total")
    basis = page.inner_text("#basis")
    assert all(fact.text in basis for fact in result.basis)
    for stated in (
        "22 m at every junction",
        "14 m",
        "Demands times 1.3",
        "12 LPS at 2 junctions (B, D)",
        "30 LPS",
    ):
        assert stated in basis
    assert [row[1] for row in cells(page, "prices")] == [f"{each.cost:,.2f}" for each in result.sizing.prices]
    assert "odini" not in page.inner_text("#answer")
    assert page.locator("figure .js-plotly-plot").count() == len(result.sizing.graphs)


def test_tables_sort_and_search_and_find_a_row_on_the_map(report):
    page, _ = report(PUMPED, {"sizing": WORKS})
    for expected in (["P5", "P4", "P2", "P1", "P3"], ["P3", "P1", "P2", "P4", "P5"]):
        page.click("#schedule th:has-text('Length')")
        assert [row[0] for row in cells(page, "schedule")] == expected
    page.fill("[data-table=pressures] input[type=search]", "peak D")
    assert [row[:2] for row in cells(page, "pressures")] == [["D", "peak"]]
    page.click("#pressures tbody tr")
    assert "junction D" in page.inner_text("#showing")
    assert page.eval_on_selector("#case", "menu => menu.selectedOptions[0].text") == "peak"
    assert page.evaluate("document.getElementById('map').getBoundingClientRect().top") < 200


def test_the_map_by_load_case_and_before_beside_after(report):
    page, result = report(PUMPED, {"sizing": WORKS})
    assert {"kept", "pump", "tank", "reservoir"} < set(traces(page))
    assert any(name.startswith("new, ") for name in traces(page))
    page.check("#beside")
    page.wait_for_selector("#map-before .trace", state="attached")
    for row in (row for row in result.sizing.pressures if row.node == "D"):
        page.select_option("#case", label=row.load_case)
        for plot, pressure in (("map", row.min_pressure), ("map-before", row.min_pressure_before)):
            texts = [text for each in traces(page, plot).values() for text in each.get("text", [])]
            assert any(
                f"junction D</b><br>least pressure {pressure:.4g} m ({row.load_case})" in text
                for text in texts
            )


def test_placeholder_prices_are_called_so_beside_every_cost(report):
    page, result = report(generated(1, 5, 1), None)
    cost = f"{result.sizing.cost:,.0f}"
    assert (
        page.inner_text("#answer").count(cost)
        == page.inner_text("#answer").count(f"{cost} at placeholder")
        > 1
    )
    money = page.locator("thead th", has_text=re.compile("Cost|Price|Rate|cost less")).all_inner_texts()
    assert len(money) >= 4
    assert all("placeholder" in heading for heading in money)


def test_a_sensor_study_on_a_phone_and_on_paper(report):
    page, _ = report(generated(1, 12, 3), {"sensors": {"count": 1}})
    assert "less than with no sensors" in page.inner_text("#gains")
    assert cells(page, "layouts")[0][0] == "No sensors"
    assert any(name.startswith("blind spot") for name in traces(page))
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 695, "height": 1000})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.wait_for_function("document.documentElement.scrollWidth <= 695")
    assert not page.is_visible("input[type=search]")


PLAN = {
    "catalog": CATALOG,
    "pipes": [],
    "replace": "all",
    "load_cases": [{"name": "fire", "hydrants": "all", "fire_flow": 40, "min_pressure": 25}],
    "max_evaluations": 300,
}


def test_a_budgets_projects_curve_and_map(report):
    page, result = report(generated(4, 10, 3), {"sizing": PLAN | {"budget": 60_000}})
    sizing = result.sizing
    failing = [need.id for need in sizing.still_failing]
    assert [row[0] for row in cells(page, "still-failing")] == failing != []
    assert len(traces(page)[f"still fails ({len(failing)})"]["x"]) == len(failing)
    drawn = page.evaluate("document.getElementById('budget-chart').data[0].y")
    assert drawn == [point.failing for point in sizing.budget_curve]


def test_each_phase_has_its_map(report):
    phases = [{"name": "now", "year": 0, "budget": 60_000}, {"name": "later", "year": 9}]
    page, _ = report(generated(4, 10, 3), {"sizing": PLAN | {"phases": phases}})
    assert [row[0] for row in cells(page, "phases")] == ["now", "later"]
    assert any(name.startswith("later, year 9") for name in traces(page))
    page.select_option("#theme", "After phase 'now'")
    assert not any(name.startswith("later") for name in traces(page))
    assert any(name.startswith("still fails") for name in traces(page))


def test_every_theme_of_the_health_check_is_drawn(browser, tmp_path):
    health = epaopt.check(
        saved(tmp_path, PUMPED), {"health_check": {"min_pressure": 40}}, out=tmp_path
    ).health
    page, troubles = browser.new_page(), []
    page.on("pageerror", troubles.append)
    page.goto((tmp_path / "net.check" / "report.html").as_uri())
    page.wait_for_selector("#map .scatterlayer .trace", state="attached")
    assert [row[2] for row in cells(page, "findings")] == [each.text for each in health.findings]
    assert [row[0] for row in cells(page, "low-pressures")] == [
        row.node for row in health.junctions if row.is_low
    ]
    legends = set()
    themes = page.locator("#theme option").all_inner_texts()
    for theme in themes:
        page.select_option("#theme", theme)
        legends.add(tuple(traces(page)))
    page.close()
    assert len(legends) == len(themes) > 2
    assert troubles == []
