"""Designs for random towns, checked by a referee. For a long run, set EPAOPT_TOWNS to a few thousand."""

import math
import os

import pytest
from helpers import first_few, network_of, sidecar_of
from referee import Referee, random_town

from epaopt import InfeasibleError
from epaopt.compute.workers import Workers
from epaopt.sizing.auto import every_design
from epaopt.sizing.task import size_pipes
from epaopt.task.job import Job

# Towns with a well that just meets the demand, zones cut off behind one another, and other rare things.
AWKWARD = {337, 469, 487, 906, 1034, 1045, 1701, 2758}


@pytest.mark.parametrize(
    "seed", first_few(sorted(AWKWARD | set(range(int(os.environ.get("EPAOPT_TOWNS", "60"))))), 10)
)
def test_the_answer_meets_every_rule_and_no_cheaper_design_does(seed, monkeypatch):
    if seed % 2:  # towns this small are otherwise settled by trying every design
        monkeypatch.setattr(every_design, "MOST_SECONDS", 0)
    town = random_town(seed)
    network, referee = network_of(town.text()), Referee(town)
    sidecar = sidecar_of(network, {"sizing": town.keys})
    try:
        with Workers(1) as workers:
            result, written = size_pipes(network, sidecar, sidecar.sizing, Job(workers))
    except InfeasibleError as error:
        assert referee.better_design(math.inf) is None, error
        reasons, remedies = (part.strip().splitlines() for part in str(error).split("What would mend it:"))
        assert len(reasons) > 1 and remedies
    else:
        assert referee.first_fault(written.text.data.decode(), 1e-3) is None
        assert referee.better_design(result.cost) is None
