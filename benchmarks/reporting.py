"""The time to make a city's files and to open its page, against a small network's; and a revision."""

import shutil
import threading
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.bench import Bench, heading, row
from epaopt.run import pipeline
from epaopt.run.request import Request
from epaopt.task.progress import Progress

_GRAPHS = "Drawing the graphs"
_FILES = "Writing the results"


class _Stopwatch(Progress):
    def __init__(self) -> None:
        self.began: dict[str, float] = {}

    def phase(self, name: str, seconds: float | None = None) -> None:
        self.began[name] = time.perf_counter()


def files_and_page(bench: Bench) -> None:
    heading("Case", "Graphs (s)", "Files (s)", "The page opens (s)", "The page (MB)", "Drawings")
    for case in filter(bench.wants, ("estate", "ky4-day", "city")):
        watch = _Stopwatch()
        network = bench.network(case)
        request = Request(network, bench.sidecar(case), bench.out, time_limit=15)
        pipeline.optimize(request, watch, threading.Event())
        graphs = watch.began[_GRAPHS]
        files = watch.began[_FILES]
        end = time.perf_counter()
        page = bench.out / f"{network.stem}.opt" / "report.html"
        figures = files - graphs, end - files, _seconds_to_open(page), page.stat().st_size / 2**20
        drawings = "made" if page.with_name("drawings.pdf").exists() else "left out"
        row(case, *(f"{each:.1f}" for each in figures), drawings)


def revision(bench: Bench) -> None:
    heading("Seed", "Cost", "Each alternative", "Whole command (s)")
    if not bench.wants("suburb"):
        return
    previous = str(bench.outside_file(bench.keys("suburb")["previous"]))
    for seed in (1, 2, 3):
        run = bench.optimize("suburb", "--time-limit", 10, "--seed", seed, previous=previous)
        sizing = run.result["sizing"]
        others = "; ".join(f"{each['name']} {each['cost']:,.0f}" for each in sizing["alternatives"])
        row(seed, sizing["cost"], others, run.seconds)


def _seconds_to_open(path: Path) -> float:
    """Until the map and every graph are on the screen."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        began = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("#map .trace", state="attached")
        page.evaluate("new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)))")
        return time.perf_counter() - began
