"""From a sidecar that offers plant to the outcomes of the searches for the best scheme's pipes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline
from epaopt.search.pareto import non_dominated, thinned
from epaopt.sizing.schemes.looks import Look
from epaopt.sizing.schemes.search import PlantSearch
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.solvers.search import SearchOutcome
from epaopt.sizing.study import Study
from epaopt.task.job import Job

PipeSearch = Callable[[Study, Deadline, Ints | None], list[SearchOutcome]]
"""Runs the sidecar's method on a study, from a design if one is given."""


@dataclass(frozen=True)
class SchemeParameters:
    """How the time is shared. Each share is of what is left."""

    plant_share: float = 0.75
    """For the search over the plants. The rest is for the best one's pipes."""
    plant_share_if_slow: float = 0.5
    """The same where a look is far weaker than the full search, as in reinforcing a town."""
    slow_run_seconds: float = 0.05
    plant_share_for_a_front: float = 0.35
    own_steps_share: float = 0.7
    """For the pipes in the file's own time step. The rest is kept in case they fail in a finer one."""
    most_checked: int = 10
    """Of the best designs in that step, for one that holds in the finer."""
    most_on_a_front: int = 5
    most_assessed: int = 40
    """The plants among which those are chosen."""


PARAMETERS = SchemeParameters()


def search_schemes(
    studies: SchemeStudies, first: Study, search_pipes: PipeSearch, deadline: Deadline, job: Job
) -> list[SearchOutcome]:
    """The outcomes for the best plant; or for a front, those for each of several."""
    plants = PlantSearch(studies, first, job)
    is_a_front = len(first.objectives) > 1
    share = PARAMETERS.plant_share
    if is_a_front:
        share = PARAMETERS.plant_share_for_a_front
    elif first.epanet_seconds > PARAMETERS.slow_run_seconds:
        share = PARAMETERS.plant_share_if_slow
    plants.run(deadline.share(share))
    seconds = deadline.elapsed()

    if is_a_front:
        outcomes = []
        chosen = _for_a_front(studies, plants, deadline)
        for place, look in enumerate(chosen):
            own = deadline.share(1 / (len(chosen) - place))
            outcomes += search_pipes(studies.of(look.plant), own, look.design)
    else:
        outcomes = _with_best_pipes(studies, plants.best, search_pipes, deadline)
        outcomes = [_among_all_plants(outcome, plants) for outcome in outcomes]
    outcomes[0].findings.evaluations += plants.evaluations
    outcomes[0] = replace(outcomes[0], seconds=outcomes[0].seconds + seconds)
    return outcomes


def _with_best_pipes(
    studies: SchemeStudies, look: Look, search_pipes: PipeSearch, deadline: Deadline
) -> list[SearchOutcome]:
    study = studies.of(look.plant)
    if not study.space.scheme.turns_on_timing:
        return search_pipes(study, deadline, look.design)
    start = look.design
    if not look.failed_in_finer_steps:
        outcomes = search_pipes(study, deadline.share(PARAMETERS.own_steps_share), start)
        found = min(outcomes, key=lambda outcome: outcome.value).findings.improvements
        finer = study.in_finer_steps(only_over_time=True).epanet()
        holding = (
            design for design in found[::-1][: PARAMETERS.most_checked] if finer.are_feasible(design[None])[0]
        )
        start = next(holding, start)
        cheapest_holds = bool(found) and start is found[-1]
        if cheapest_holds or not found:
            return outcomes
    outcomes = search_pipes(study.with_finer_steps_too(), deadline, start)
    return [replace(outcome, study=study) for outcome in outcomes]


def _among_all_plants(outcome: SearchOutcome, plants: PlantSearch) -> SearchOutcome:
    """The outcome, with only those of its certainties that hold whatever the plant."""
    scheme = outcome.study.space.scheme
    others = plants.bound_on_others(scheme.plant) - scheme.cost
    if others == -np.inf:
        why = (
            "none is known where pumps, tanks or valves are chosen, unless there are few enough to try "
            "them all"
        )
        return replace(outcome, bound=-np.inf, tried_everything=False, why_no_bound=why)
    tried_everything = outcome.tried_everything and others >= outcome.bound
    return replace(outcome, bound=min(outcome.bound, others), tried_everything=tried_everything)


def _for_a_front(studies: SchemeStudies, plants: PlantSearch, deadline: Deadline) -> list[Look]:
    """The cheapest, and a spread of those that give the most resilience for their cost."""
    looks = [look for look in plants.ranked if not look.violation]
    if len(looks) <= 1:
        return [plants.best]
    if len(looks) > PARAMETERS.most_assessed:
        looks = [looks[k] for k in np.linspace(0, len(looks) - 1, PARAMETERS.most_assessed).astype(int)]
    points = []
    owners = []
    for look in looks:
        if deadline.passed():
            break
        study = studies.of(look.plant)
        designs = np.array([look.design, study.rules.repaired(study.space.safest())])
        violations, objectives, _ = study.assess(designs, study.epanet())
        objectives[:, 0] += study.space.scheme.cost
        points += objectives[violations == 0].tolist()
        owners += [look] * int((violations == 0).sum())
    chosen = {plants.best.plant: plants.best}
    if points:
        table = np.array(points)
        kept = np.arange(len(table))[non_dominated(table)]
        for place in kept[thinned(table[kept], PARAMETERS.most_on_a_front)]:
            chosen.setdefault(owners[place].plant, owners[place])
    return list(chosen.values())
