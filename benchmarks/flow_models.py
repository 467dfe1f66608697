"""Coverage and exposure: against published figures, and against Berry's model as it is written."""

import numpy as np
from scipy.sparse import coo_array

from benchmarks.bench import Bench, heading, row
from epaopt.compiling import clock
from epaopt.highs import Program
from epaopt.sensors.flows import simulate

COVERAGE = [  # Suse (2013), and enumeration for the other water fractions
    ("lee-deininger", {}, "all"),
    *(
        ("kumar", {"count": count}, f"{covered / 21_900:.2%}")
        for count, covered in ((4, 14_700), (5, 16_200), (6, 17_500), (7, 18_700))
    ),
    ("kumar", {"count": None, "require": {"coverage": 1}}, "10 stations"),
    ("kumar", {"water_fraction": 0.5}, f"{15_800 / 21_900:.2%}"),
    ("kumar", {"water_fraction": 0.7}, f"{12_600 / 21_900:.2%}"),
    ("kumar", {"method": "ga"}, f"{14_700 / 21_900:.2%}"),
]
EXPOSURE_COUNTS = (0, 1, 2, 4, 6, 8, 10, 20)
_PLAIN_SECONDS = 60


def coverage(bench: Bench) -> None:
    heading("Case", "Changed", "Stations", "Coverage", "Expected", "Proven")
    for case, changes, expected in COVERAGE:
        found = bench.optimize(case, **{"method": "exact"} | changes).result["sensors"]
        row(
            case,
            str(changes),
            " ".join(found["nodes"]),
            f"{found['scores']['coverage']:.2%}",
            expected,
            str(found["optimal"]),
        )


def exposure(bench: Bench) -> None:
    heading(
        "Sensors",
        "exact",
        "Proven",
        "Search (s)",
        "Plain model",
        "Its time (s)",
        "auto in 10 s",
        "sa in 10 s",
    )
    for count in EXPOSURE_COUNTS:
        exact, auto, annealed = (
            bench.optimize("net3.exposure", *flags, count=count, method=method).result["sensors"]
            for method, flags in (("exact", ()), ("auto", ("--time-limit", 10)), ("sa", ("--time-limit", 10)))
        )
        value = exact["scores"]["exposure"]
        gaps = (f"{each['scores']['exposure'] / value - 1:+.2%}" for each in (auto, annealed))
        row(
            count,
            f"{value:.6f}",
            str(exact["optimal"]),
            f"{exact['seconds']:.2f}",
            *_plain_model(bench, count),
            *gaps,
        )


def city(bench: Bench) -> None:
    heading("Model on bwsn2, 20 sensors", "Score", "Bound", "Whole command (s)", "Peak memory (MB)")
    for model in ("coverage", "exposure"):
        sidecar = bench.scratch / "city.yaml"
        sidecar.write_text(f"sensors: {{model: {model}, count: 20}}", encoding="utf-8")
        run = bench.command("optimize", bench.network("bwsn2"), "--config", sidecar)
        found = run.result["sensors"]
        bound = "none" if found["bound"] is None else f"{found['bound']:.5f}"
        row(model, f"{found['scores'][model]:.5f}", bound, run.seconds, run.megabytes)


def _plain_model(bench: Bench, count: int) -> tuple[str, str]:
    """A variable for each attack, pattern and node."""
    network, _ = bench.load("net3.exposure")
    directions = (
        simulate(network, network.duration, []).at(np.arange(0, network.duration + 1, 3600)).direction
    )
    nodes, links = len(network.node_ids), len(network.link_ids)
    attacks = len(directions) * nodes
    program = Program(
        np.r_[
            np.zeros(links), np.tile(network.is_junction / network.is_junction.sum(), attacks) / attacks * 1e4
        ]
    )
    first = links + nodes * np.arange(attacks).reshape(-1, nodes)
    lower = np.zeros(program.columns)
    lower[first + np.arange(nodes)] = 1
    program.set_bounds(lower, np.ones(program.columns))
    for direction, offsets in zip(directions, first, strict=True):
        flowing = np.flatnonzero(direction)
        tail, head = np.where(
            direction[flowing, None] > 0, network.ends[flowing], network.ends[flowing, ::-1]
        ).T
        columns = np.r_[
            (offsets[:, None] + head).ravel(), (offsets[:, None] + tail).ravel(), np.tile(flowing, nodes)
        ]
        size = nodes * len(flowing)
        entries = np.repeat([1, -1, 1], size), (np.tile(np.arange(size), 3), columns)
        program.add_rows(coo_array(entries, shape=(size, program.columns)), 0)
    program.add_rows(np.ones((1, links)), upper=count)
    program.make_integer(np.ones(links, dtype=bool))
    began = clock()
    answer = program.solve(_PLAIN_SECONDS)
    shares = np.tile(network.is_junction / network.is_junction.sum(), attacks) / attacks
    value = "none" if answer.values is None else f"{answer.values[links:] @ shares:.6f}"
    return value + " unproven" * (not answer.proven), f"{clock() - began:.1f}"
