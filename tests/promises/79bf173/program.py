"""A program written against this release. Do not change it: it must keep working as it is."""

from pathlib import Path

import epaopt


class Widest(epaopt.Method):
    def run(self, search: epaopt.Search) -> None:
        problem: epaopt.Problem = search.problem
        scores: epaopt.Scores = search.evaluate(problem.counts[None] - 1)
        assert scores.violation[0] == 0


result = epaopt.optimize(
    "started.inp", "started.yaml", out="out", time_limit=1, seed=1, workers=1, scheduler=None
)
assert isinstance(result, epaopt.Result) and result.format == 1
assert result.sizing.feasible and 0 < result.sizing.cost < result.sizing.file_cost
assert len(result.sizing.diameters) == len(result.sizing.pipes) == 8
assert min(row.margin for row in result.sizing.pressures) >= 0
assert len(result.sensors.nodes) == 2 and result.sensors.scores["detection_time"] > 0
for name in ("result.json", "report.html", "pipes.csv", "pressures.csv", "sensors.csv", "started.scn"):
    assert Path("out/started.opt", name).exists(), name

for keys, error in (
    ({"count": -1}, epaopt.InputError),
    ({"count": 0, "require": {"likelihood": 1}}, epaopt.InfeasibleError),
):
    try:
        epaopt.optimize("started.inp", {"sensors": keys})
    except epaopt.EpaoptError as raised:
        assert isinstance(raised, error)
    else:
        raise AssertionError(keys)
