"""Why nothing is feasible: for certain, where that can be shown, or else only as far as the search went."""

from contextlib import suppress

import numpy as np

from epaopt.compute.deadline import Stopped
from epaopt.errors import InfeasibleError, amount, some
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.explanation.confirming.readings import broken
from epaopt.sizing.explanation.infeasibility.branch_limits import beyond_any_size
from epaopt.sizing.explanation.infeasibility.certainties import reasons_before_a_search
from epaopt.sizing.explanation.infeasibility.remedies import emptied_tanks, for_a_design, for_the_file
from epaopt.sizing.study import Study
from epaopt.task.job import Job

_MOST_REASONS = 10  # in one message
_SAME_COST = 1e-9  # a bound that is within this share of a cost proves it
_CLEARLY_ABOVE = 1e-6  # a bound is quoted only if it is above the cap by this share
_CERTAIN = "No design can meet the limits. This is certain:"
_UNCERTAIN = "No design was found that meets the limits, but one may exist."


def refuse_if_impossible(study: Study, settings: Sizing, job: Job | None = None) -> None:
    """Raise an `InfeasibleError` if a check that needs no search shows that no design can pass."""
    if reasons := reasons_before_a_search(study):
        remedies = [reasons[0].remedy, *for_the_file(study, settings, job)]
        raise _error(_CERTAIN, [reason.text for reason in reasons], remedies)


def nothing_found(
    study: Study, settings: Sizing, nearest: Confirmation, tried_all: bool, bound: float, starved: str
) -> InfeasibleError:
    """The error for a search that found no feasible design. `nearest` is of the one that came nearest.

    `tried_all` says that every design was tried, and `bound` is a lower bound on the cost. `starved` is a
    sentence that says that the search had too little time, or else is empty. Advice that takes more runs is
    left out once a deadline that is being enforced has passed.
    """
    remedies = [] if starved else list(for_a_design(nearest))
    remedies += for_the_file(study, settings, nearest.job)
    if settings.ordered and not any("`ordered`" in each for each in remedies):
        remedies.append("if an ordered pipe is at fault, take it out of `ordered`")
    if study.rules.cost_cap is not None:
        cap = amount(settings.require["cost"], settings.currency)
        remedies.append(f"raise the cap on cost under require, which is {cap}")
    with suppress(Stopped):
        if not study.space.scheme.is_chosen and (reasons := beyond_any_size(study)):
            return _error(_CERTAIN, reasons, remedies)
    if tried_all:
        heading = "No design can meet the limits. This is certain, since all were tried. In the nearest:"
    elif bound == np.inf:
        heading = (
            "No design can meet the limits. This is certain, for every mix of the sizes on offer. In the "
            "nearest:"
        )
    else:
        heading = f"{_UNCERTAIN} {starved}In the nearest design:"
        remedies.insert(0 if starved else len(remedies), "search for longer, with --time-limit")
    if plant := [f"{row.kind} {row.id} ({row.choice})" for row in nearest.works.plant]:
        heading = f"{heading.removesuffix(':')}, which has {some(plant)}:"
    if nearest.study.is_in_finer_steps:
        heading = f"{heading.removesuffix(':')}, if EPANET's time step is cut to a quarter:"
    with suppress(Stopped):
        if unbalanced := _unbalanced_in_file(study, nearest.job):
            heading = f"Even with the file's own sizes, {unbalanced}. Mend the model first.\n{heading}"
    reasons = [tank.text for tank in emptied_tanks(nearest)]
    reasons += [reading.text for reading in nearest.broken]
    return _error(heading, list(dict.fromkeys(reasons)), remedies)


def too_dear(cost: float, cap: float, currency: str, bound: float, starved: str) -> InfeasibleError:
    """The error for a design that meets every limit but the cap on cost.

    No design's works cost less than `bound`. `starved` is as in `nothing_found`.
    """
    heading = _CERTAIN if bound > cap else f"{_UNCERTAIN} {starved}"
    least = amount(cost, currency)
    more = amount(cost - cap, currency)
    reason = f"require caps the cost at {amount(cap, currency)}; "
    if bound >= cost * (1 - _SAME_COST):
        reason += f"the cheapest costs {least}, or {more} more"
    elif bound > cap * (1 + _CLEARLY_ABOVE):
        reason += f"none costs less than {amount(bound, currency)}, and the cheapest found costs {least}"
    else:
        reason += f"the cheapest found costs {least}, or {more} more"
    return _error(heading.strip(), [reason], [f"raise that cap to {np.ceil(cost):,.0f}", "ease the limits"])


def _unbalanced_in_file(study: Study, job: Job | None) -> str | None:
    """A sentence on the first load case that EPANET cannot balance even with the file's own sizes."""
    if study.start is None:
        return None
    run_results = Confirmation.of(study, study.start, job).run_results
    readings = broken(study.network, [each for each in run_results if not each.is_solved])
    return readings[0].text if readings else None


def _error(heading: str, reasons: list[str], remedies: list[str]) -> InfeasibleError:
    lines = [heading]
    lines += [f"  {reason}" for reason in reasons[:_MOST_REASONS]]
    if len(reasons) > _MOST_REASONS:
        lines.append(f"  ... and {len(reasons) - _MOST_REASONS:,} more")
    lines.append("What would mend it:")
    lines += [f"  {remedy[0].upper()}{remedy[1:]}." for remedy in remedies]
    return InfeasibleError("\n".join(lines))
