"""Why each item of plant was chosen: what fails with the next cheaper choice, and the same pipes."""

from dataclasses import replace

from epaopt.compute.arrays import Ints
from epaopt.errors import amount
from epaopt.results import SizingResult
from epaopt.sizing.decisions.plant.item import Item, Plant, PlantAction, with_items
from epaopt.sizing.decisions.plant.scheme import Scheme
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.task.allowance import Allowance

_SHARE = 0.4  # of the time that is left


def with_reasons(
    result: SizingResult, studies: SchemeStudies, confirmed: Confirmation, allowance: Allowance
) -> SizingResult:
    """The result of a confirmed design, with a reason for each item for as long as there is time."""
    scheme = confirmed.study.space.scheme
    design = confirmed.study.space.restore(result) if scheme.plant else None
    if design is None:
        return result
    reasons = {}
    with allowance.extra("Why each pump, tank and valve is needed", _SHARE):
        for item in sorted(scheme.plant, key=lambda item: (-item.cost, item.site)):
            if item.is_work:
                row = item.describe(scheme.network)
                reasons[row.kind, row.id] = _reason(studies, confirmed, design, item, allowance)
    return replace(
        result, plant=[replace(row, reason=reasons.get((row.kind, row.id))) for row in result.plant]
    )


def _reason(
    studies: SchemeStudies, confirmed: Confirmation, design: Ints, item: Item, allowance: Allowance
) -> str:
    own = confirmed.study.space.scheme
    cheaper = _next_cheaper(studies, own.plant, item)
    if cheaper is None:
        return "Nothing cheaper is on offer."
    scheme = Scheme.of(studies.network, cheaper).with_cuts(own.cuts)
    instead = _instead(scheme, item)
    if studies.cuts_anyone_off(cheaper):
        return f"{instead}, some customers have no water."
    study = studies.of_scheme(scheme, allowance.job)
    other = Confirmation.of(study, design, allowance.job)
    failing_anyway = confirmed.verdict.failing_needs
    faults = [text for need, text in other.verdict.failing_needs.items() if need not in failing_anyway]
    if other.broken and not failing_anyway:
        faults.insert(0, other.broken[0].text)
    if faults:
        return f"{instead}, {faults[0][0].lower()}{faults[0][1:]}."
    if (
        scheme.turns_on_timing
        and not failing_anyway
        and not Confirmation.if_feasible(study, design, allowance.job)
    ):
        return f"{instead}, the limits hold only in the file's own time step, and not at a quarter of it."
    dearer = study.costs(design[None], study.epanet())[0] + scheme.cost
    dearer -= confirmed.study.costs(design[None], confirmed.study.epanet())[0] + own.cost
    if dearer > 0:
        return f"{instead}, the whole-life cost is {amount(dearer, study.settings.currency)} more."
    return "No limit needs it with these pipes."


def _next_cheaper(studies: SchemeStudies, plant: Plant, item: Item) -> Plant | None:
    offers = studies.offers
    cheaper = [each for each in offers.alternatives(item) if each.cost < item.cost]
    if cheaper:
        return with_items(plant, max(cheaper, key=lambda each: (each.cost, each.action is PlantAction.KEEP)))
    return offers.without(plant, item) if offers.can_wait(item) else None


def _instead(scheme: Scheme, item: Item) -> str:
    """The start of a sentence, which names what the scheme has in the item's place."""
    other = next((each for each in scheme.plant if each.site == item.site), None)
    if other is None or other.action is PlantAction.LEAVE_OUT:
        return "Without it"
    if other.action is PlantAction.KEEP:
        return "As it is in the file"
    return f"With {other.describe(scheme.network).choice} in its place"
