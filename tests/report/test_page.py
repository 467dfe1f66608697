"""report.html in a real browser, with no network."""

import shutil

import pytest
from helpers import TWO_LOOP, TWO_LOOP_SIZING, generated, saved
from playwright.sync_api import sync_playwright

import epaopt

PIXEL = """([id, x, y]) => {
  const plot = document.getElementById(id);
  plot.scrollIntoView();
  const box = plot.getBoundingClientRect(), {xaxis, yaxis} = plot._fullLayout;
  return [box.left + xaxis._offset + xaxis.l2p(x), box.top + yaxis._offset + yaxis.l2p(y)];
}"""


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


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
    width = "document.getElementById('map').layout.xaxis.range.reduce((low, high) => high - low)"
    before = page.evaluate(width)
    page.mouse.wheel(0, -300)
    page.wait_for_function(f"{width} < {before}")
    assert page.locator("#curve .point").count() == 2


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
    assert page.locator("#sensors tr").count() == 4
    x, y = page.evaluate("[document.getElementById('map').data.at(-1)].flatMap(({x, y}) => [x[0], y[0]])")
    assert "sensor at" in hover(page, "map", x, y)


def test_ids_and_titles_stay_text(report):
    title, name = "</script><script>alert(1)</script>", "<b>x</b><script>"
    text = TWO_LOOP.replace("The two-loop", title).replace(" 8   5 ", f" {name} 5 ")
    page, _ = report(text, {"sensors": {"model": "exposure", "count": 1, "fixed": [name]}})
    assert title in page.inner_text("header")
    assert name in page.inner_text("#sensors")
    assert name in hover(page, "map", 0, 500)
