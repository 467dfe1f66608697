"""The file's own design, scored as it stands and not as the nearest design that could be bought."""

from collections.abc import Iterator
from dataclasses import replace

from epaopt.errors import some
from epaopt.network.units import short
from epaopt.results import Reading, SizingResult
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions.pipe_sizes import PipeWorks
from epaopt.sizing.decisions.pipes.options import Action
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.explanation.confirming.rules import rule_reading, rules_only_a_file_breaks
from epaopt.sizing.explanation.confirming.verdict import unexcused
from epaopt.sizing.explanation.projects.gathering import with_projects
from epaopt.sizing.study import Study
from epaopt.task.objectives import requirement, satisfies


def checked(file_run: Confirmation, settings: Sizing) -> SizingResult:
    """The result of the file's design, held also to the rules that a search meets by construction."""
    broken = rules_only_a_file_breaks(file_run.study, file_run.works.pipes, settings)
    result = with_projects(file_run.result(), file_run)
    return failed_by(result, [*broken, *unmet_requirements(result, settings)])


def failed_by(result: SizingResult, broken: list[Reading]) -> SizingResult:
    """The result, amended for a design that breaks these as well."""
    return replace(
        result,
        broken=broken + result.broken,
        unmet=[*map(unexcused, broken), *result.unmet],
        feasible=result.feasible and not broken,
    )


def unsized(study: Study) -> SizingResult:
    """All that can be said of a file of placeholders."""
    network = study.network
    absent = study.pipe_sizes.is_absent
    return SizingResult(
        cost=None,
        todini=None,
        network_resilience=None,
        min_surplus=None,
        diameters={
            network.link_ids[link]: 0.0 if absent[link] else float(network.diameter[link])
            for link in sorted(study.pipe_sizes.options)
        },
        objectives=[*study.objectives],
        feasible=False,
        file_cost=None,
        saving=None,
        binding=[],
        broken=[],
        pipes=[],
        pressures=[],
    )


def pricing_method(study: Study, works: PipeWorks) -> Iterator[str]:
    """How the file's pipes were priced, if some are not in the catalogue."""
    if names := _unlisted(study, works):
        yield (
            f"The file's pipe {names} has a diameter "
            "that is not in the catalogue. It was priced by interpolating between the sizes on either side "
            "of it, and at no more than the largest."
        )


def unchecked_classes(study: Study, works: PipeWorks) -> Iterator[str]:
    """A warning of the file's pipes whose pressure class is not known."""
    names = _unlisted(study, works)
    if names and study.pipe_sizes.has_classes:
        yield (
            f"The pressure class of the file's pipe {names} was not checked, since no product in the "
            "catalogue has its diameter."
        )


def _unlisted(study: Study, works: PipeWorks) -> str:
    """A few of the new pipes that are no product of the catalogue."""
    links = [link for link, option in works.items() if option.action is Action.LAY and option.size is None]
    names = (study.network.link_ids[link] for link in links)
    return some((name for name in names if name in study.space.scheme.users.link_index), 5)


def unmet_requirements(result: SizingResult, settings: Sizing) -> Iterator[Reading]:
    """A reading for each entry of `require` that the result misses."""
    for name, bound in settings.require.items():
        value = getattr(result, name)
        if satisfies(name, value, bound):
            continue
        text = f"require asks for a {requirement(name, bound)}, and the design has "
        if value is None:
            text += "none"
        else:
            digits = 12 if name == "cost" else 6
            text += f"{short(value, digits)}, which misses it by {short(abs(value - bound), 6)}"
        yield rule_reading("require", text, value=value, bound=bound)
