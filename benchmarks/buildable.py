"""What it costs to make a design buildable, and the two cases that have a reference."""

from statistics import median

from benchmarks.bench import Bench, heading, row

SEEDS = (1, 2, 3)
_AS_WRITTEN_SECONDS = 60
_OTHERS = {"pescara": 20, "balerma": 20, "ky4-day": 20}  # with their time limits
_BUILDABLE = {"groups": "streets", "taper": "everywhere"}


def costs(bench: Bench) -> None:
    heading(
        "Case", "Limit (s)", "Best", "Median", "Worst", "Mixed streets", "Bulges", "Sites", "With a reason"
    )
    if bench.wants("modena.streets"):
        _row(bench, "modena.streets", "modena.streets", _AS_WRITTEN_SECONDS)
    if bench.wants("ky3-peak.sites"):
        _row(bench, "ky3-peak.sites", "ky3-peak.sites", _AS_WRITTEN_SECONDS)
        _row(bench, "the same, with the safeguards", "ky3-peak.sites", _AS_WRITTEN_SECONDS, safeguards=True)
    for case, limit in _OTHERS.items():
        if bench.wants(case):
            free = _row(bench, case, case, limit)
            buildable = _row(bench, "the same, buildable", case, limit, **_BUILDABLE)
            print(f"That is {buildable / free - 1:.1%} more.", flush=True)


def _row(bench: Bench, label: str, case: str, limit: int, **changes: object) -> float:
    """The counts are those of the median design, whose cost is returned."""
    runs = [bench.optimize(case, "--time-limit", limit, "--seed", seed, **changes) for seed in SEEDS]
    designs = sorted((run.result["sizing"] for run in runs), key=lambda sizing: sizing["cost"])
    found = designs[len(designs) // 2]
    counts = found["buildability"]["mixed_streets"], found["buildability"]["bulges"], len(found["projects"])
    needed = sum(bool(project["without_it"]) for project in found["projects"])
    row(label, limit, *(each["cost"] for each in designs), *counts, needed)
    return float(median(each["cost"] for each in designs))
