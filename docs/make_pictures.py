"""Make the manual's pictures from its tutorials. It needs Playwright, Chromium and pdftoppm.

Run it from the top of the repository: python docs/make_pictures.py
"""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import epaopt
from epaopt.run.examples import copy_example

DOCS = Path(__file__).parent
SECONDS = 10
# By picture: the example, and the page and the name of its sidecar.
JOBS = {
    "estate": ("estate", "estate.md", "code.yaml"),
    "village": ("village", None, None),
    "plan": ("net3", "plan.md", "budget.yaml"),
    "sensors": ("net3", "sensors.md", "five.yaml"),
}


def results_of(example, page, sidecar, folder):
    network = copy_example(example, folder)
    config = None
    if page:
        config = folder / sidecar
        text = (DOCS / page).read_text(encoding="utf-8")
        config.write_text(re.search(rf"```yaml {sidecar}\n(.*?)```", text, re.S)[1], encoding="utf-8")
    epaopt.optimize(network, config, time_limit=SECONDS)
    return network.with_suffix(".opt")


def main():
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, job in JOBS.items():
            results = results_of(*job, Path(scratch, name))
            picture = DOCS / "pictures" / f"{name}.png"
            if name in ("estate", "village"):
                second_sheet = ["-f", "2", "-l", "2", "-singlefile", "-r", "100", "-png"]
                subprocess.run(
                    ["pdftoppm", *second_sheet, results / "drawings.pdf", picture.with_suffix("")], check=True
                )
            else:
                page = browser.new_page(viewport={"width": 1000, "height": 640})
                page.goto((results / "report.html").as_uri())
                page.add_style_tag(
                    content=(
                        "header, nav, .screen, #controls, .warnings, body > section > h2 { display: none }"
                    )
                )
                bottom = page.evaluate("document.getElementById('map').getBoundingClientRect().bottom")
                page.screenshot(
                    path=picture, full_page=True, clip={"x": 0, "y": 0, "width": 1000, "height": bottom + 1}
                )
            Image.open(picture).convert("RGB").quantize(128).save(picture, optimize=True)


if __name__ == "__main__":
    main()
