"""What a design changes in an earlier revision, and what is doubtful about the pipes that are ordered."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epaopt.errors import some
from epaopt.network.marks import names_product
from epaopt.network.model import Network
from epaopt.network.plant import plant_facts
from epaopt.network.units import Quantity
from epaopt.results import Difference, PipeResult, Revision, SizingResult
from epaopt.sidecar.revision import EarlierPipe, Previous
from epaopt.sidecar.stated_limits import stated
from epaopt.sizing.decisions.pipes.options import is_same_size
from epaopt.sizing.explanation.confirming.confirmation import Confirmation

_SAME_LENGTH = 1e-3  # relative


def with_revision(result: SizingResult, confirmed: Confirmation) -> SizingResult:
    settings = confirmed.study.settings
    previous = settings.previous
    if previous is None:
        return result
    network = confirmed.study.network
    unit = network.units.name(Quantity.DIAMETER)
    earlier = dict(previous.pipes)
    changes = []
    unchanged = 0
    for pipe in result.pipes:
        before = earlier.pop(pipe.pipe, None)
        if before and not _is_laid(before, pipe):
            before = None
        if change := _change(before, pipe):
            changes.append(
                Difference(
                    kind="pipe",
                    id=pipe.pipe,
                    change=change,
                    before=_in_words(before, pipe, unit) if before else None,
                    after=_now_in_words(pipe, unit),
                    length=pipe.length,
                    cost=pipe.cost,
                )
            )
        elif pipe.diameter:
            unchanged += 1
    for name, gone in earlier.items():
        was = gone.product or f"{gone.diameter:g} {unit}"
        changes.append(
            Difference(kind="pipe", id=name, change="removed", before=was, after=None, length=gone.length)
        )
    changes += _plant_changes(previous, confirmed.network)
    ordered = [
        network.link_ids[link]
        for link, option in confirmed.study.pipe_sizes.ordered.items()
        if option.is_work
    ]
    revision = Revision(previous=previous.name, changes=changes, unchanged=unchanged, ordered=ordered)
    return replace(result, revision=revision)


def about_the_order(confirmed: Confirmation) -> Iterator[str]:
    """Warnings about the pipes that are ordered."""
    study = confirmed.study
    settings = study.settings
    if not (settings.previous and settings.ordered):
        return
    network = study.network
    ordered = study.pipe_sizes.ordered
    works = confirmed.works.pipes
    file = settings.previous.name

    def named(links: Iterator[int]) -> str:
        return some(network.link_ids[link] for link in links)

    if names := named(
        link for link, own in ordered.items() if not is_same_size(own.diameter, works[link].diameter)
    ):
        yield f"Pipe {names} is ordered, but this file does not give it the size that it has in {file}."
    bought = {link: own.size for link, own in ordered.items() if own.size}
    catalogs = [settings.catalog, *(each.catalog for each in settings.catalogs)]
    on_offer = {id(size) for catalog in catalogs for size in catalog}
    if names := named(link for link, size in bought.items() if id(size) not in on_offer):
        yield (
            f"Pipe {names} is ordered as a product that the price list lacks. It is priced between the "
            "sizes on "
            "the list, and has no pressure class to be checked against."
        )
    least = np.nan_to_num(stated("min_diameter", network, settings)) * (1 - 1e-9)
    if names := named(link for link, size in bought.items() if size.diameter < least[link]):
        yield f"Pipe {names} is ordered in a size below the min_diameter, and stays so."


def _is_laid(before: EarlierPipe, pipe: PipeResult) -> bool:
    """A design leaves a pipe out by closing it. One that is closed in both is not left out of either."""
    return bool(before.diameter) and (before.is_open or (bool(pipe.diameter) and not pipe.is_open))


def _change(before: EarlierPipe | None, pipe: PipeResult) -> str | None:
    if before is None:
        return "added" if pipe.diameter else None
    if not pipe.diameter:
        return "removed"
    if not is_same_size(before.diameter, pipe.diameter):
        return "larger" if pipe.diameter > before.diameter else "smaller"
    has_other_product = bool(before.product and pipe.size) and not names_product(before.product, pipe.size)
    if has_other_product or before.roughness not in (None, pipe.roughness) or _has_other_length(before, pipe):
        return "changed"
    return None


def _has_other_length(before: EarlierPipe, pipe: PipeResult) -> bool:
    return abs(before.length - pipe.length) > _SAME_LENGTH * pipe.length


def _in_words(before: EarlierPipe, pipe: PipeResult, unit: str) -> str:
    words = before.product or f"{before.diameter:g} {unit}"
    if is_same_size(before.diameter, pipe.diameter) and before.roughness not in (None, pipe.roughness):
        was_cleaned = pipe.action == "kept" and not before.product
        words += f", {'cleaned to' if was_cleaned else 'of'} roughness {before.roughness:g}"
    if _has_other_length(before, pipe):
        words += f", for a length of {before.length:,.1f}"
    return words


def _now_in_words(pipe: PipeResult, unit: str) -> str | None:
    bore = f"{pipe.diameter:g} {unit}"
    if pipe.action == "cleaned":
        return f"{bore}, cleaned to roughness {pipe.roughness:g}"
    if pipe.action == "kept":
        return f"{bore}, kept as it is"
    return (pipe.size or bore) if pipe.diameter else None


def _plant_changes(previous: Previous, written: Network) -> Iterator[Difference]:
    now = plant_facts(written)
    for kind, name in sorted(now.keys() | previous.plant.keys()):
        before = previous.plant.get((kind, name))
        after = now.get((kind, name))
        if before == after:
            continue
        change = "changed"
        if before is None:
            change = "added"
        elif after is None:
            change = "removed"
        yield Difference(kind=kind, id=name, change=change, before=before, after=after)
