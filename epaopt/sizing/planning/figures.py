"""What a result says of a plan beyond its design: the phases, the budget's curve, and what still fails."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.errors import amount, many, some
from epaopt.network.units import Quantity, short
from epaopt.results import BudgetPoint, Need, PhaseResult, PlantResult, SizingResult, Unmet
from epaopt.sizing.decisions.space import money
from epaopt.sizing.planning.confirming import ConfirmedPlan
from epaopt.sizing.planning.horizon import Horizon, Requirement
from epaopt.sizing.planning.judging import Judged
from epaopt.sizing.planning.pool import BundlePool
from epaopt.sizing.planning.projects import as_in_plan


def with_phases(
    result: SizingResult, horizon: Horizon, confirmed: ConfirmedPlan, judged: Judged
) -> SizingResult:
    """The result of the last phase, with a row for each phase and with the limits that any of them misses."""
    network = horizon.space.network
    rows = []
    unmet: list[Unmet] = []
    for place, phase in enumerate(horizon.study.settings.phases):
        links = sorted(link for site in horizon.sites(confirmed.plan, place) for link in site)
        verdict = confirmed.phases[place].verdict
        in_file = horizon.phases[place].failing_in_file
        rows.append(
            PhaseResult(
                name=phase.name,
                year=phase.year,
                budget=phase.budget,
                cost=money(judged.costs[place]),
                present_value=money(judged.costs[place] * horizon.discounts[place]),
                pipes=[network.link_ids[link] for link in links],
                length=float(network.length[links].sum()),
                failing=verdict.failing,
                failing_before=None if in_file is None else len(in_file),
            )
        )
        unmet += [
            replace(each, phase=phase.name, text=f"{each.text}, in phase '{phase.name}'")
            for each in verdict.unmet
        ]
    return replace(
        result,
        plant=[_with_its_phase(horizon, row) for row in result.plant],
        phases=rows,
        unmet=unmet,
        present_value=money(judged.costs @ horizon.discounts),
        whole_life_cost=None if result.whole_life_cost is None else judged.score.present_value,
    )


def _with_its_phase(horizon: Horizon, row: PlantResult) -> PlantResult:
    for place, phase in enumerate(horizon.study.settings.phases if row.is_work else ()):
        standing = horizon.space_in(place).scheme.rows
        if any((each.kind, each.id, each.is_work) == (row.kind, row.id, True) for each in standing):
            return replace(row, phase=phase.name)
    return row


def nondominated(plans: list[Judged]) -> list[Judged]:
    """The allowed plans that leave less failing than any that costs no more, the cheapest first."""
    front: list[Judged] = []
    for each in sorted(plans, key=lambda each: (each.cost, each.score)):
        if not each.score.broken and (not front or each.score.failing < front[-1].score.failing):
            front.append(each)
    return front


def budget_curve(
    horizon: Horizon, plans: dict[Horizon, list[Judged]], chosen: Judged, confirmed: ConfirmedPlan
) -> list[BudgetPoint]:
    """A point for the chosen plan, and for each other that was judged in every run and is worth its cost.

    `plans` are by the horizon of their plant, and `horizon` is the chosen one's.
    """
    # These fail whatever is built, as where no pipe can join a customer, so the search never sees them.
    always = confirmed.phases[0].verdict.failing_needs.keys() - {each.need for each in chosen.failing}
    budget = horizon.budgets[0]
    others = [
        each
        for own in plans.values()
        for each in own
        if each.is_checked and (each.cost > budget or each.score.failing > chosen.score.failing)
    ]
    horizon_of = {id(each): own for own, judged in plans.items() for each in judged}
    points = []
    for each in nondominated([chosen, *others]):
        needs = always | {requirement.need for requirement in each.failing}
        weighted = sum(map(horizon.priority, sorted(needs))) if horizon.study.settings.priorities else None
        works = _works_in_words(horizon_of.get(id(each), horizon), each.plan.design)
        points.append(BudgetPoint(cost=each.cost, failing=len(needs), weighted=weighted, works=works))
    return points


def still_failing(horizon: Horizon, confirmed: ConfirmedPlan, pool: BundlePool) -> list[Need]:
    """By phase, and then the cheapest to mend first."""
    needs = []
    for phase, confirmation in enumerate(confirmed.phases):
        design = horizon.design_in(confirmed.plan, phase)
        own = []
        for key, text in confirmation.verdict.failing_needs.items():
            cost = pool.cost_to_mend(design, Requirement(phase, *key))
            need = Need(**key._asdict(), text=text, cost_to_mend=money(cost) if cost else None)
            own.append(as_in_plan(horizon, need, phase))
        needs += sorted(own, key=lambda need: need.cost_to_mend or np.inf)
    return needs


def about_the_plan(result: SizingResult, currency: str) -> Iterator[str]:
    """Warnings of money that buys nothing, and of needs that more money would not mend."""
    if result.budget is not None and not result.cost:
        yield from _buys_nothing(result, None, f"The budget of {amount(result.budget, currency)}", currency)
    for phase in result.phases:
        if phase.budget is not None and not phase.cost:
            budget = f"The budget of phase '{phase.name}', {amount(phase.budget, currency)},"
            yield from _buys_nothing(result, phase.name, budget, currency)
    last = result.phases[-1].name if result.phases else None
    hopeless = [
        need
        for need in result.still_failing
        if need.phase == last and not need.cost_to_mend and need.priority != 0
    ]
    if hopeless:
        names = some(dict.fromkeys(f"{need.kind} {need.id}" for need in hopeless), 5)
        found = f"No works on pipes were found that mend {many(len(hopeless), 'need')} at any price: {names}."
        if result.plant:
            yield (
                f"{found} It may take other plant than this plan's, or a new main. Or try a longer "
                "--time-limit."
            )
        else:
            yield (
                f"{found} It may take pumping, storage, a valve or a new main. Offer plant under `pumps`, "
                "`tanks` and `valves`, or try a longer --time-limit."
            )


def _works_in_words(horizon: Horizon, design: Ints) -> dict[str, str]:
    network = horizon.space.network
    unit = network.units.name(Quantity.DIAMETER)
    works = horizon.space.works(design)
    plant = {f"{row.kind} {row.id}": f"{row.action}, {row.choice}" for row in works.plant if row.is_work}
    return plant | {
        network.link_ids[link]: f"{option.action.value}, {short(option.diameter)} {unit}"
        for link, option in works.pipes.items()
        if option.is_work
    }


def _buys_nothing(result: SizingResult, phase: str | None, budget: str, currency: str) -> Iterator[str]:
    """The warning for a budget of which nothing is spent, if anything fails. `budget` names it."""
    cheapest = next((need for need in result.still_failing if need.phase == phase), None)
    if cheapest is None:
        return
    text = f"{budget} buys nothing that mends a need."
    if cheapest.cost_to_mend:
        cost = amount(cheapest.cost_to_mend, currency)
        text += f" The cheapest works found cost about {cost}, and mend {cheapest.kind} {cheapest.id}."
    yield text
