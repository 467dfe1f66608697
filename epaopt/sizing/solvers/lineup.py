"""Every solver that the table can run: its name, the effects that it models, and how it is started."""

from dataclasses import replace

from epaopt.search.effort import Effort
from epaopt.search.method import Findings
from epaopt.sizing.decisions.kind import EVERY_EFFECT, PIPE_EFFECTS
from epaopt.sizing.evaluation.evaluator import violation
from epaopt.sizing.lower_bounds.scope import MODELLED_EFFECTS
from epaopt.sizing.solvers.annealing.search import AnnealingSearch
from epaopt.sizing.solvers.branches import size_branches
from epaopt.sizing.solvers.enumeration import try_every_design
from epaopt.sizing.solvers.fire_reinforcement import FireReinforcement
from epaopt.sizing.solvers.fronts.constraint_generation import ConstraintGeneration
from epaopt.sizing.solvers.fronts.search import ParetoLocalSearch
from epaopt.sizing.solvers.local_search.descent import Descent
from epaopt.sizing.solvers.local_search.reinforcement import Reinforcement
from epaopt.sizing.solvers.slp.search import HeadStart, SlpSearch
from epaopt.sizing.solvers.solver import SearchState, Solver, Stage
from epaopt.sizing.solvers.trials import Trials

_CHEAPEST_WORKS_SHARE = 0.4  # of the effort, unless that finds nothing within the cap


def _solve_tree(state: SearchState, effort: Effort) -> None:
    state.lower_bound.solve_tree(effort.deadline)


def _start_root_bound(state: SearchState, effort: Effort) -> None:
    state.lower_bound.start_root_bound(effort.deadline)


def _branch_and_bound(state: SearchState, effort: Effort) -> None:
    state.lower_bound.branch_and_bound(effort.deadline)


def _enumerate(state: SearchState, effort: Effort) -> None:
    trials = Trials(state.study, state.findings, effort, state.workers)
    trials.score(state.study.space.safest())  # something to give if time runs out
    try_every_design(trials)
    state.tried_everything = True


def _find_cheapest_works(state: SearchState, effort: Effort) -> None:
    """Search with no regard to pumping. If any design is within the cap, the cheapest works are."""
    study = state.study
    own = Findings(effort.deadline)
    alone = state.for_subproblem(study.for_the_works_alone(), own, state.seed.spawn(1)[0])
    alone.run(Stage.LEAST_COST, replace(effort.share(_CHEAPEST_WORKS_SHARE), persistence=1))
    if study.rules.cost_margin(own.value) < 0:  # there is nothing else to look for yet
        alone.run(Stage.LEAST_COST, effort)
    state.findings.evaluations += own.evaluations
    if own.improvements:
        design = state.cheapest_works = own.improvements[-1]
        epanet = study.epanet()
        whole_life_cost = float(study.costs(design[None], epanet)[0])
        state.findings.offer(design, whole_life_cost, float(epanet.violations(design[None])[0]))
        state.warm_start = design


def _reinforce(state: SearchState, effort: Effort) -> None:
    with Trials(state.study, state.findings, state.in_epanet(effort), state.workers) as trials:
        try:
            Reinforcement(trials).run()
        finally:
            state.warm_start = state.findings.best


def _reinforce_for_fires(state: SearchState, effort: Effort) -> None:
    """If time runs out before EPANET has checked its design, that is left to the confirmation."""
    search = FireReinforcement(state.study, state.findings, effort, state.workers, state.next_rng())
    try:
        search.run()
    finally:
        state.unchecked += search.finished_designs
    state.warm_start = search.design
    state.has_levelled_off = search.has_levelled_off


def _size_branches(state: SearchState, effort: Effort) -> None:
    """It goes on from the file's design. That may break a limit elsewhere, for a later search to mend."""
    study = state.study
    assert study.start is not None
    with Trials(study, state.findings, state.in_epanet(effort), state.workers) as trials:
        run_results = trials.evaluator.simulate(study.start)
        of_file = trials.score(study.start, sum(violation(each.margins) for each in run_results))
        if not all(each.is_solved for each in run_results):
            return
        sized = size_branches(study, study.start, run_results)
        if not trials.score(sized.design).violation or of_file.violation:
            state.branches = sized


def _anneal(state: SearchState, effort: Effort) -> None:
    AnnealingSearch(state.study, state.findings, effort, state.workers).search(state.seed)


def _head_start(state: SearchState) -> HeadStart:
    return HeadStart(state.warm_start, state.branches)


def _draft(state: SearchState, effort: Effort) -> None:
    """A design that is feasible in longer steps need not be in the file's, so its findings are its own."""
    assert state.study.longer_step is not None
    study = state.study.in_steps_of(state.study.longer_step)
    own = Findings(effort.deadline)
    SlpSearch(study, own, state.in_epanet(effort), state.workers, _head_start(state)).search(state.seed)
    state.findings.evaluations += own.evaluations
    state.slp_evaluations += own.evaluations
    state.warm_start = own.best
    state.unchecked += own.improvements[-1:]


def _sequential_linear_programming(state: SearchState, effort: Effort) -> None:
    search = SlpSearch(
        state.study, state.findings, state.in_epanet(effort), state.workers, _head_start(state)
    )
    try:
        search.search(state.seed)
    finally:
        state.slp_evaluations += search.evaluations
    state.has_levelled_off |= search.has_levelled_off
    state.active_runs.activate(search.binding_runs)


def _left_by_slp(state: SearchState, effort: Effort) -> Effort:
    """The effort in runs of EPANET, less what is used already. It raises `Stopped` if that is all."""
    effort = state.in_epanet(effort)
    left = replace(effort, evaluations=effort.evaluations - state.slp_evaluations)
    left.check(0)
    return left


def _local_search(state: SearchState, effort: Effort) -> None:
    if state.slp_evaluations:
        effort = _left_by_slp(state, effort)
    with Trials(state.study, state.findings, effort, state.workers) as trials:
        Descent(trials, state.next_rng()).run()


def _pareto_local_search(state: SearchState, effort: Effort) -> None:
    search = ParetoLocalSearch(state.study, state.findings, effort, state.workers)
    state.front = search.front
    search.run(state.seed, state.findings.improvements, state.show_front)


def _front_by_constraint_generation(state: SearchState, effort: Effort) -> None:
    search = ConstraintGeneration(state.study, state.findings, effort, state.workers, state.active_runs)
    state.front = search.front(state.seed, state.show_front)


TREE = Solver("dynamic and integer programming on the tree", _solve_tree, MODELLED_EFFECTS, checks_last=True)
ROOT_BOUND = Solver("a root bound by Lagrangian relaxation", _start_root_bound, MODELLED_EFFECTS)
BRANCH_AND_BOUND = Solver("spatial branch and bound", _branch_and_bound, MODELLED_EFFECTS, checks_last=True)
ENUMERATION = Solver("exhaustive enumeration", _enumerate, EVERY_EFFECT)
CHEAPEST_WORKS = Solver("a search for the cheapest works alone", _find_cheapest_works, EVERY_EFFECT)
REINFORCEMENT = Solver("greedy adding and dropping of works", _reinforce, PIPE_EFFECTS)
ANNEALING = Solver("simulated annealing", _anneal, PIPE_EFFECTS, checks_last=True)
FIRE_REINFORCEMENT = Solver(
    "greedy works for each fire, with ruin and recreate", _reinforce_for_fires, PIPE_EFFECTS
)
BRANCHES = Solver("greedy sizing of the branches", _size_branches, PIPE_EFFECTS)
SLP_DRAFT = Solver("sequential linear programming in longer time steps", _draft, PIPE_EFFECTS)
SLP = Solver("sequential linear programming", _sequential_linear_programming, PIPE_EFFECTS)
LOCAL_SEARCH = Solver("iterated local search", _local_search, EVERY_EFFECT)
PARETO_LOCAL_SEARCH = Solver("Pareto local search", _pareto_local_search, EVERY_EFFECT, checks_last=True)
FRONT_BY_CONSTRAINT_GENERATION = Solver(
    "Pareto local search with constraint generation",
    _front_by_constraint_generation,
    EVERY_EFFECT,
    checks_last=True,
)
