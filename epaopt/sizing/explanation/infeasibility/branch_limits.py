"""Limits that no size on offer can meet, at places where the sizes alone decide.

A dead-end branch carries a known flow, so the limits on each of its pipes depend only on that pipe's size.
In a tree the pressures are highest with the widest pipes, and lowest with the narrowest. So one run with each
size in every pipe shows the best that can be done at those places.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from epaopt.compute.arrays import Bools
from epaopt.limits.pressure import MaxPressure, MinPressure
from epaopt.network.model import Network
from epaopt.sizing.evaluation.epanet.case_run import SimulationResult
from epaopt.sizing.explanation.confirming.readings import worst_reading
from epaopt.sizing.study import Study

_TIGHTEST_RUNS = 10  # how many fires or closures are looked at, where there are many


def beyond_any_size(study: Study) -> list[str]:
    """A sentence for each such limit. There are none unless the compiled solver models the study."""
    if study.has_many_incidents:
        without_incident = np.flatnonzero(~study.runs.is_incident)
        margins = study.every_run().of(study.space.safest()).least
        study = study.restricted_to(np.union1d(without_incident, np.argsort(margins)[:_TIGHTEST_RUNS]))
    if study.gravity_model is None or study.gravity_model.zones is not None:
        return []
    network = study.network
    pipe_sizes = study.pipe_sizes
    skeleton = study.gravity_model.skeleton
    on_branch = np.isin(np.arange(len(network.link_ids)), skeleton.link[skeleton.chain_start[-1] :])
    only_draws = not network.has_inflow.any() and (study.gravity_model.snapshots.demand >= 0).all()
    # An option that is smoother than a wider one could lose less head.
    has_one_roughness = (np.ptp(pipe_sizes.roughnesses, axis=1) == 0).all()
    pressures_rise_with_size = bool(on_branch.all() and only_draws and has_one_roughness)

    epanet = study.epanet()
    widest = pipe_sizes.largest()
    by_option = [epanet.simulate(np.minimum(option, widest)) for option in range(pipe_sizes.counts.max())]
    reasons: list[str] = []
    for run_results in zip(*by_option, strict=True):
        if not all(each.is_solved for each in run_results):
            continue
        case = run_results[0].case
        is_decided_by_size = np.zeros(len(case), dtype=bool)
        is_decided_by_size[case.on_links] = on_branch[case.rows.element[case.on_links]]
        if pressures_rise_with_size:
            is_decided_by_size |= case.of_kind(MinPressure, MaxPressure)
        reasons += _broken_by_every_option(network, run_results, is_decided_by_size)
    return reasons


def _broken_by_every_option(
    network: Network, run_results: Sequence[SimulationResult], among: Bools
) -> Iterator[str]:
    """A sentence for each of these rows that every run breaks, the worst first. The runs are of one case."""
    margins = np.array([run_result.limit_margins for run_result in run_results])
    best_margin = margins.max(axis=0)
    best_option = margins.argmax(axis=0)
    rows = np.flatnonzero(among & (best_margin < 0))
    for row in rows[np.argsort(best_margin[rows])]:
        reading = worst_reading(network, run_results[best_option[row]], row)
        yield f"{reading.text}, even with the best of the sizes"
