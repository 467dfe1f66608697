"""The rules that a design can break without being run, each in an engineer's words.

They are checked on the works themselves, since a file's pipes need not be in the catalogue.
"""

from collections.abc import Iterator

from epaopt.errors import some
from epaopt.network.units import Quantity, short
from epaopt.results import BASE_CASE, Reading
from epaopt.sidecar.sizing import Sizing
from epaopt.sidecar.stated_limits import stated
from epaopt.sizing.decisions.pipe_sizes import PipeWorks
from epaopt.sizing.decisions.pipes.options import Action, is_same_size
from epaopt.sizing.decisions.taper import taper_sizes
from epaopt.sizing.study import Study

_ROUNDING = 1e-9  # of a diameter


def broken_rules(study: Study, works: PipeWorks) -> list[Reading]:
    """Where the pipes break `taper` or `max_sizes`."""
    return [*_taper(study, works), *_max_sizes(study, works)]


def rules_only_a_file_breaks(study: Study, works: PipeWorks, settings: Sizing) -> list[Reading]:
    """Where the pipes break `min_diameter` or `groups`. No option that a search is offered does."""
    return [*_min_diameter(study, works, settings), *_groups(study, works)]


def rule_reading(
    rule: str, text: str, *, link: str | None = None, value: float | None = None, bound: float | None = None
) -> Reading:
    """The reading of a broken rule. It belongs to no run, so it is put at the start of the base case."""
    return Reading(limit=rule, load_case=BASE_CASE, link=link, time=0, value=value, bound=bound, text=text)


def _taper(study: Study, works: PipeWorks) -> Iterator[Reading]:
    names = study.network.link_ids
    unit = study.network.units.name(Quantity.DIAMETER)
    if not study.settings.taper:
        return
    sizes = taper_sizes(study.network, works)
    for feeder, pipe in study.rules.larger_than_feeders(sizes).tolist():
        size = float(sizes[pipe])
        most = float(sizes[feeder])
        text = f"Pipe {names[pipe]} ({short(size)} {unit}) "
        if most:
            text += f"is larger than pipe {names[feeder]} ({short(most)} {unit}), which feeds it"
        else:
            text += f"is joined to nothing, since pipe {names[feeder]} is left out"
        yield rule_reading("taper", f"{text}; taper forbids that", link=names[pipe], value=size, bound=most)


def _max_sizes(study: Study, works: PipeWorks) -> Iterator[Reading]:
    bores: list[float] = []
    for bore in sorted({option.diameter for option in works.values() if option.is_new}):
        if not bores or not is_same_size(bores[-1], bore):
            bores.append(bore)
    allowed = study.rules.stated_max_sizes
    if allowed and len(bores) > allowed:
        unit = study.network.units.name(Quantity.DIAMETER)
        sizes = f"{len(bores)} sizes ({some(map(short, bores))} {unit})"
        text = f"The new pipes have {sizes}, and max_sizes is {allowed}"
        yield rule_reading("max_sizes", text, value=len(bores), bound=allowed)


def _min_diameter(study: Study, works: PipeWorks, settings: Sizing) -> Iterator[Reading]:
    network = study.network
    least = stated("min_diameter", network, settings)
    unit = network.units.name(Quantity.DIAMETER)
    for link, option in works.items():
        if option.is_ordered:
            continue
        if option.action is Action.LAY and option.diameter < least[link] * (1 - _ROUNDING):
            name = network.link_ids[link]
            bound = float(least[link])
            text = (
                f"Pipe {name} has a diameter of {short(option.diameter)} {unit}, "
                f"{short(bound - option.diameter)} {unit} below min_diameter ({short(bound)} {unit})"
            )
            yield rule_reading("min_diameter", text, link=name, value=option.diameter, bound=bound)


def _groups(study: Study, works: PipeWorks) -> Iterator[Reading]:
    unit = study.network.units.name(Quantity.DIAMETER)
    for links in study.pipe_sizes.links:
        sizes = [works[link].diameter for link in links]
        if any(works[link].is_work for link in links) and not is_same_size(min(sizes), max(sizes)):
            names = [study.network.link_ids[link] for link in links]
            span = f"{short(min(sizes))} to {short(max(sizes))} {unit}"
            text = f"Pipes {some(names)} are in one of the groups, but run from {span}"
            yield rule_reading("groups", text, link=names[0])
