"""The one table that chooses the solvers of the methods `auto` and `exact`.

Within a stage, the rows are taken from the top. A row runs if its condition holds, and if its solver models
every effect of the study's decisions. Each solver goes on from the best design of those before it.
`--verbose` logs which ran, and why.
"""

from dataclasses import dataclass

from epaopt.sizing.solvers import fire_reinforcement
from epaopt.sizing.solvers import lineup as solvers
from epaopt.sizing.solvers.enumeration import are_few
from epaopt.sizing.solvers.solver import Route, SearchState, Stage


@dataclass(frozen=True)
class RoutingParameters:
    """The thresholds in the table's conditions. Times are estimated from the network's size, not measured."""

    slow_run_seconds: float = 0.1
    """A design that takes EPANET longer is worth a draft in longer time steps."""
    many_fires_seconds: float = 0.02
    """If EPANET takes longer over all of a design's fires, our own solver is worth compiling for them."""
    quick_step_seconds: float = 1.0
    """Trial runs are quick if one for each decision takes no longer."""


PARAMETERS = RoutingParameters()


def _has_few_designs(state: SearchState) -> bool:
    return are_few(state.study, state.effort.evaluations)


def _is_branched(state: SearchState) -> bool:
    return not _has_few_designs(state) and state.lower_bound.takes_tree


def _has_cheap_root_bound(state: SearchState) -> bool:
    if _has_few_designs(state):
        return False
    if state.study.settings.max_evaluations:  # the evaluations that a bound makes cannot be rationed
        return False
    return state.lower_bound.root_bound_is_cheap(state.effort.deadline)


def _has_unproven_loops(state: SearchState) -> bool:
    return not state.tried_everything and not state.lower_bound.is_proven and state.lower_bound.takes_loops


def _has_cost_cap(state: SearchState) -> bool:
    return state.study.rules.cost_cap is not None


def _reinforces(state: SearchState) -> bool:
    return state.study.pipe_sizes.reinforces and not state.study.has_many_incidents


def _reinforces_for_fires(state: SearchState) -> bool:
    study = state.study
    if not (study.pipe_sizes.reinforces and study.has_many_incidents) or study.start is None:
        return False
    if study.rules.max_sizes or study.rules.cost_cap is not None:
        return False
    return study.epanet_seconds > PARAMETERS.many_fires_seconds and fire_reinforcement.takes(study)


def _reinforces_for_a_citys_fires(state: SearchState) -> bool:
    return _reinforces_for_fires(state) and state.study.is_too_slow_for_trials


def _reinforces_for_a_towns_fires(state: SearchState) -> bool:
    return _reinforces_for_fires(state) and not state.study.is_too_slow_for_trials


def _is_compiled(state: SearchState) -> bool:
    study = state.study
    return study.gravity_model is not None and not (study.rules or study.space.sites.differ_by_design)


def _has_branches_to_size(state: SearchState) -> bool:
    study = state.study
    if study.start is None or study.rules or study.has_many_incidents or study.pipe_sizes.reinforces:
        return False
    return _trials_are_slow(state) and not any(case.size_bands for case in study.cases)


def _has_short_steps(state: SearchState) -> bool:
    return state.study.epanet_seconds > PARAMETERS.slow_run_seconds and state.study.longer_step is not None


def _trials_are_quick(state: SearchState) -> bool:
    study = state.study
    if study.has_many_incidents:
        return False
    return len(study.space) * study.epanet_seconds <= PARAMETERS.quick_step_seconds


def _trials_are_slow(state: SearchState) -> bool:
    return not _trials_are_quick(state)


def _is_quick_with_few_sizes(state: SearchState) -> bool:
    return _trials_are_quick(state) and state.study.rules.max_sizes is not None


def _is_quick_with_any_sizes(state: SearchState) -> bool:
    return _trials_are_quick(state) and state.study.rules.max_sizes is None


def _slp_has_not_run(state: SearchState) -> bool:
    return not state.slp_evaluations


def _needs_trials(state: SearchState) -> bool:
    return not state.study.has_many_incidents and (_trials_are_quick(state) or bool(state.findings.violation))


def _has_many_incidents(state: SearchState) -> bool:
    return state.study.has_many_incidents


def _always(state: SearchState) -> bool:
    return True


TABLE = (
    Route(
        Stage.FIRST_BOUND,
        solvers.TREE,
        when=_is_branched,
        because="the network is branched, so its flows are known",
        share=0.6,
    ),
    Route(
        Stage.FIRST_BOUND,
        solvers.ROOT_BOUND,
        when=_has_cheap_root_bound,
        because="it is quick for a gravity network of this size",
    ),
    Route(
        Stage.LEAST_COST,
        solvers.ENUMERATION,
        when=_has_few_designs,
        because="there are few enough designs to try them all",
        is_last=True,
    ),
    Route(
        Stage.LEAST_COST,
        solvers.CHEAPEST_WORKS,
        when=_has_cost_cap,
        because="pumping counts, and a cap on the works may leave room for little else",
    ),
    Route(
        Stage.LEAST_COST,
        solvers.REINFORCEMENT,
        when=_reinforces,
        because="the network exists, and most of its pipes may need no work",
        share=0.25,
    ),
    Route(
        Stage.LEAST_COST,
        solvers.FIRE_REINFORCEMENT,
        when=_reinforces_for_a_citys_fires,
        because="the network exists, and EPANET takes far too long over its fires for any other search",
        is_last_if_feasible=True,
    ),
    Route(
        Stage.LEAST_COST,
        solvers.FIRE_REINFORCEMENT,
        when=_reinforces_for_a_towns_fires,
        because="the network exists, and few of its many hydrants may need any work",
        share=0.5,
    ),
    Route(
        Stage.LEAST_COST,
        solvers.ANNEALING,
        when=_is_compiled,
        because="the network is fed by gravity, so the compiled solver can evaluate it",
        is_last=True,
    ),
    Route(
        Stage.LEAST_COST,
        solvers.BRANCHES,
        when=_has_branches_to_size,
        because="one run of the file's design is enough to size them all",
    ),
    Route(
        Stage.LEAST_COST,
        solvers.SLP_DRAFT,
        when=_has_short_steps,
        because="the file's short time steps make each run slow",
        share=0.6,
    ),
    Route(
        Stage.LEAST_COST,
        solvers.SLP,
        when=_trials_are_slow,
        because="each design needs EPANET, and there is no time for a trial run of every pipe",
    ),
    Route(
        Stage.LEAST_COST,
        solvers.SLP,
        when=_is_quick_with_few_sizes,
        because="it chooses the set of sizes, which no change to one pipe can",
        share=0.8,
    ),
    Route(
        Stage.LEAST_COST,
        solvers.SLP,
        when=_is_quick_with_any_sizes,
        because="each design needs EPANET, and it gives the trial runs a good start",
        share=0.3,
    ),
    Route(
        Stage.LEAST_COST,
        solvers.LOCAL_SEARCH,
        when=_slp_has_not_run,
        because="no faster solver models all the decisions",
        is_last=True,
    ),
    Route(
        Stage.LEAST_COST,
        solvers.LOCAL_SEARCH,
        when=_needs_trials,
        because="trial runs are quick, or nothing is feasible yet",
    ),
    Route(
        Stage.PROOF,
        solvers.BRANCH_AND_BOUND,
        when=_has_unproven_loops,
        because="the method is exact, and the best design is not yet proven",
    ),
    Route(
        Stage.FRONT,
        solvers.FRONT_BY_CONSTRAINT_GENERATION,
        when=_has_many_incidents,
        because="there are several objectives, and many fires or closures",
        is_last=True,
    ),
    Route(
        Stage.FRONT,
        solvers.PARETO_LOCAL_SEARCH,
        when=_always,
        because="there are several objectives",
    ),
)
