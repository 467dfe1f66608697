"""Pipes that are already ordered: each has one option, which is what the earlier revision gave it."""

from dataclasses import replace

from epaopt.errors import some
from epaopt.network.marks import names_product
from epaopt.sidecar.catalog import Size
from epaopt.sidecar.revision import EarlierPipe
from epaopt.sizing.decisions.kind import DecisionContext
from epaopt.sizing.decisions.pipes.options import (
    Action,
    PipeOption,
    existing_pipes,
    is_same_size,
    price_between_sizes,
    product_name,
)


def ordered_options(context: DecisionContext, twin_of: dict[int, int]) -> dict[int, PipeOption]:
    """By link, for the ordered pipes and for the twins that were ordered with them."""
    settings = context.settings
    previous = settings.previous
    if previous is None:
        return {}
    network = context.network
    lacking = (pipe for pipe in settings.ordered if pipe in previous.twins and pipe not in twin_of)
    if names := some(network.link_ids[pipe] for pipe in lacking):
        cause = f"{previous.name} has a twin beside pipe {names}; name that pipe under parallel too"
        raise context.sidecar.mistake(cause, "sizing", "ordered")

    order = _Order(context)
    options = {}
    for pipe in settings.ordered:
        if network.link_on_island[pipe]:
            continue
        options[pipe] = order.option(pipe, previous.pipes[network.link_ids[pipe]])
        if pipe in previous.twins:
            options[twin_of[pipe]] = order.bought(pipe, previous.twins[pipe], Action.LAY)
    return {link: replace(option, is_ordered=True) for link, option in options.items()}


class _Order:
    """What the earlier revision did with a pipe, at today's prices.

    Its file has only the outcome, so the work is told from that: a product in the comment or another bore
    means a new pipe, and only another roughness means a cleaning.
    """

    def __init__(self, context: DecisionContext) -> None:
        self._network = context.network
        self._sidecar = context.sidecar
        self._settings = context.settings
        self._existing = existing_pipes(context.settings)
        self._left_as_they_are = set(context.settings.ordered_as_they_are)
        self._catalogs = context.settings.catalog_by_pipe()

    def option(self, pipe: int, earlier: EarlierPipe) -> PipeOption:
        diameter = float(self._network.diameter[pipe])
        roughness = float(self._network.roughness[pipe])
        if not earlier.diameter or (pipe in self._settings.optional and not earlier.is_open):
            return PipeOption(Action.LEAVE_OUT, 0.0, roughness, 0.0)
        if (
            is_same_size(earlier.diameter, diameter)
            and not earlier.product
            and (cleaning := self._cleaning(pipe, earlier))
        ):
            return cleaning
        if pipe in self._left_as_they_are:
            return PipeOption(Action.KEEP, diameter, roughness, 0.0)
        return self.bought(pipe, earlier, Action.REPLACE if pipe in self._existing else Action.LAY)

    def bought(self, pipe: int, earlier: EarlierPipe, action: Action) -> PipeOption:
        """A product that the catalogue lacks is priced between its sizes."""
        catalog = self._catalogs.get(pipe, self._settings.catalog)
        size = self._product(earlier, catalog)
        if size is None:
            if earlier.product and any(each.rating for each in catalog):
                cause = (
                    f"pipe {self._network.link_ids[pipe]} was ordered as '{earlier.product}', which the "
                    "price list "
                    "no longer has. Put it back, so that its pressure class can be checked"
                )
                raise self._sidecar.mistake(cause, "sizing", "ordered")
            price = price_between_sizes(catalog, earlier.diameter)
            size = Size.model_construct(diameter=earlier.diameter, cost=price, name=earlier.product)
        roughness = earlier.roughness or size.roughness or float(self._network.roughness[pipe])
        cost = size.cost * float(self._network.length[pipe])
        return PipeOption(action, earlier.diameter, roughness, cost, size, self._settings.surge)

    def _cleaning(self, pipe: int, earlier: EarlierPipe) -> PipeOption | None:
        """That on offer whose roughness is nearest to the earlier one, unless the file's is nearer."""
        network = self._network
        after = earlier.roughness
        offered = [each for each in self._settings.clean if pipe in each.pipes]
        if after is None or not offered:
            return None
        nearest = min(offered, key=lambda each: abs(each.roughness - after))
        if abs(nearest.roughness - after) >= abs(network.roughness[pipe] - after):
            return None
        return PipeOption(
            Action.CLEAN, float(network.diameter[pipe]), after, nearest.cost * float(network.length[pipe])
        )

    def _product(self, earlier: EarlierPipe, catalog: list[Size]) -> Size | None:
        """The one that the file names. If it names none, the cheapest of that bore and roughness."""

        def may_be_it(size: Size) -> bool:
            name = product_name(size, self._network.units)
            is_named_otherwise = name and earlier.product and not names_product(earlier.product, name)
            return is_same_size(size.diameter, earlier.diameter) and not is_named_otherwise

        def preference(size: Size) -> tuple[bool, float, float]:
            has_other_roughness = size.roughness not in (None, earlier.roughness)
            return has_other_roughness, abs(size.diameter - earlier.diameter), size.cost

        return min(filter(may_be_it, catalog), key=preference, default=None)
