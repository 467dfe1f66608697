"""Run the benchmarks, and print each figure beside its baseline as a Markdown table."""

import tempfile
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from benchmarks.bench import Bench, heading, row


class Suite(NamedTuple):
    function: str
    minutes: int  # on two cores, with every row
    measures: str
    needs: str = ""  # from --outside


SUITES = {
    "least-cost": Suite("sizing:least_cost", 40, "Costs, against the records and pymoo", "for pescara"),
    "bounds": Suite("bounds:looped", 9, "Lower bounds, with method: exact", "for pescara and modena"),
    "branched": Suite("bounds:branched", 1, "Proofs for branched schemes"),
    "code": Suite("towns:fires_and_bursts", 24, "Every fire and every burst", "for all but three rows"),
    "buildable": Suite("buildable:costs", 18, "Streets, taper and sites", "for all but balerma"),
    "budgets": Suite("plans:budgets", 7, "What a budget mends", "for all of it"),
    "phases": Suite("plans:phases", 12, "Phases planned together, against each in turn", "for all of it"),
    "plan-scaling": Suite(
        "plans:scaling", 3, "A plan with ten times the hydrants or phases", "for all of it"
    ),
    "plant": Suite("plant:village", 10, "Plant and pipes together, against a loop", "for all of it"),
    "split": Suite("plant:split", 4, "Pipes in two sizes", "for jaltantra"),
    "storage": Suite("plant:storage", 7, "Pumps and tanks for a town that runs dry", "for all of it"),
    "revision": Suite("reporting:revision", 2, "Ordered pipes, with two alternatives", "for all of it"),
    "health": Suite("plans:health", 13, "The health check of the city", "for all of it"),
    "hydrants": Suite("towns:more_hydrants", 2, "Ten times the hydrants"),
    "waivers": Suite("towns:more_waivers", 2, "The same, where many limits are waived", "for all of it"),
    "incidents": Suite(
        "incidents:checks", 6, "A check of every fire or closure, against a loop", "for all of it"
    ),
    "towns": Suite("towns:pumped", 17, "Pumped towns and a city, against pymoo", "for all but net3.energy"),
    "other-towns": Suite("towns:others", 2, "Five more towns, and the safeguards that bind in them"),
    "kentucky": Suite("towns:kentucky", 12, "The fifteen Kentucky towns for a day, with 10 s"),
    "jumps": Suite("towns:jumping", 5, "A town whose pressures jump, with 10 s and 60 s", "for all of it"),
    "city-seeds": Suite(
        "towns:city_seeds", 15, "Five seeds, with the safeguards on and off", "for all of it"
    ),
    "city-fires": Suite(
        "incidents:reinforcement", 20, "The city, reinforced for every fire", "for all of it"
    ),
    "step": Suite("towns:step_time", 1, "One step, from a town to the city", "for all of it"),
    "solvers": Suite("solvers:without_each", 6, "The search without each solver", "for three rows"),
    "published": Suite("sizing:published_methods", 6, "The published annealers"),
    "fronts": Suite(
        "sizing:fronts", 26, "Cost against resilience", "for fossolo, pescara and best-known fronts"
    ),
    "choosing": Suite("sizing:choosing", 2, "Todini's ring, and published designs"),
    "evaluation": Suite("evaluation:speed", 1, "The compiled solver, against the toolkit"),
    "transport": Suite("contamination:speed", 2, "Impacts, against the toolkit's quality solver"),
    "agreement": Suite("contamination:agreements", 4, "First detections, against the toolkit's"),
    "scaling": Suite("contamination:scaling", 5, "Ten times the events"),
    "wst": Suite("contamination:wst", 1, "The Water Security Toolkit's problems", "for all of it"),
    "battle": Suite("contamination:single_objectives", 12, "BWSN, one objective at a time"),
    "battle-fronts": Suite("contamination:fronts", 8, "BWSN, fronts"),
    "horizons": Suite("contamination:horizons", 4, "BWSN 2, followed for longer"),
    "chama": Suite("chama_baseline:whole_job", 3, "The whole job, against WNTR and Chama"),
    "coverage": Suite("flow_models:coverage", 1, "Published coverages"),
    "exposure": Suite("flow_models:exposure", 15, "Exposure, against Berry's model as it is written"),
    "city": Suite("flow_models:city", 2, "Coverage and exposure on BWSN 2"),
    "leaks": Suite("leaks:loggers", 6, "Pressure loggers, against those of BattLeDIM", "for all of it"),
    "start-up": Suite("everyday:start_up", 1, "The time to --help"),
    "first-run": Suite("everyday:first_run", 2, "With nothing compiled, against the version in --earlier"),
    "report": Suite(
        "reporting:files_and_page", 2, "Writing the files, and opening the report", "for the towns"
    ),
    "watch": Suite("everyday:watching", 5, "The watched folder"),
    "shipped": Suite("shipped:networks", 12, "Every network that EPyT ships, with no sidecar"),
}


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help="which to run (default: all)")
    parser.add_argument("--list", action="store_true", help="name the suites, and how long each takes")
    parser.add_argument("--outside", type=Path, metavar="DIR", help="the files that docs/benchmarks.md lists")
    parser.add_argument("--only", nargs="+", default=[], metavar="CASE", help="run only these rows")
    parser.add_argument("--earlier", type=Path, metavar="DIR", help="a checkout of another version")
    arguments = parser.parse_args()
    if arguments.list:
        heading("Suite", "About (min)", "Measures", "Needs --outside")
        for name, suite in SUITES.items():
            row(name, *suite[1:])
        return
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suite: {', '.join(unknown)}; --list names them")
    with tempfile.TemporaryDirectory() as scratch:
        outside, earlier = (each and each.resolve() for each in (arguments.outside, arguments.earlier))
        bench = Bench(outside, Path(scratch), arguments.only, earlier)
        for name in arguments.suites or SUITES:
            module, function = SUITES[name].function.split(":")
            print(f"\n## {name}\n", flush=True)
            getattr(import_module(f"benchmarks.{module}"), function)(bench)


if __name__ == "__main__":
    main()
