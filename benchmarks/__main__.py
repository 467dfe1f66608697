"""Run the benchmarks, and print each figure beside its baseline as a Markdown table."""

import tempfile
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path

from benchmarks.bench import Bench

SUITES = {
    "least-cost": "sizing:least_cost",
    "published": "sizing:published_methods",
    "fronts": "sizing:fronts",
    "choosing": "sizing:choosing",
    "evaluation": "evaluation:speed",
    "transport": "contamination:speed",
    "agreement": "contamination:agreements",
    "scaling": "contamination:scaling",
    "wst": "contamination:wst",
    "battle": "contamination:single_objectives",
    "battle-fronts": "contamination:fronts",
    "horizons": "contamination:horizons",
    "chama": "chama_baseline:whole_job",
    "coverage": "flow_models:coverage",
    "exposure": "flow_models:exposure",
    "city": "flow_models:city",
    "start-up": "everyday:start_up",
    "watch": "everyday:watching",
    "shipped": "everyday:shipped_networks",
}


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("cases", type=Path, help="the folder of networks, sidecars and tables")
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)} (default: all)")
    parser.add_argument("--only", nargs="+", default=[], metavar="CASE", help="run only these rows")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suite: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.cases.resolve(), Path(scratch), arguments.only)
        for name in arguments.suites or SUITES:
            module, function = SUITES[name].split(":")
            print(f"\n## {name}\n", flush=True)
            getattr(import_module(f"benchmarks.{module}"), function)(bench)


if __name__ == "__main__":
    main()
