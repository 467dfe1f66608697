"""All that is said and drawn of a design once EPANET has run it. No part of that can lose the design."""

from dataclasses import replace

from epaopt.compute.deadline import Stopped, check_enforced
from epaopt.extras import may_fail
from epaopt.results import ProjectResult, SizingResult
from epaopt.sizing.decisions.pipes.prices import are_placeholders
from epaopt.sizing.decisions.space import money
from epaopt.sizing.explanation import notes
from epaopt.sizing.explanation.confirming import file_design
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.explanation.graphs.lines import (
    AFTER,
    BEFORE,
)
from epaopt.sizing.explanation.graphs.long_sections import long_sections
from epaopt.sizing.explanation.graphs.pressures import over_time
from epaopt.sizing.explanation.graphs.pump_curves import chosen_pump_graphs
from epaopt.sizing.explanation.graphs.tanks_and_pumps import running_graphs
from epaopt.sizing.explanation.limit_costs import limit_costs
from epaopt.sizing.explanation.price_list import price_list
from epaopt.sizing.explanation.projects.gathering import add_reasons, with_projects
from epaopt.sizing.explanation.pumping import about_pumping, with_pumping
from epaopt.sizing.explanation.revision import about_the_order, with_revision
from epaopt.sizing.explanation.side_effects import side_effects
from epaopt.sizing.study import Study
from epaopt.task.allowance import Allowance


def explained(
    confirmed: Confirmation,
    allowance: Allowance,
    projects: list[ProjectResult] | None = None,
    file_run: Confirmation | None = None,
) -> SizingResult:
    """A design's figures and graphs, set beside those of the file's design.

    The extras that an engineer would miss most come first, in case the time runs out. A plan has its
    `projects` and its `file_run` already.
    """
    job = allowance.job
    result = with_projects(confirmed.result(), confirmed, projects)
    by_role = {AFTER: confirmed}
    with allowance.extra("The comparison with the file's design"):
        file_run = file_run or _file_to_compare_with(confirmed, allowance)
        if file_run:
            tanks = confirmed.tank_rows(file_run)
            result = replace(result, tanks=tanks, failing_before=file_run.verdict.failing)
            if all(each.balances_well_enough for each in file_run.run_results + confirmed.run_results):
                by_role[BEFORE] = file_run
                pressures = confirmed.pressures(file_run)
                result = replace(result, changes=side_effects(file_run, confirmed), pressures=pressures)
    if projects is None:
        add_reasons(result, confirmed, allowance)
    result = with_notes(confirmed, result, file_run, allowance)

    job.progress.phase("Drawing the graphs")
    _add_graphs(result, by_role, allowance)
    _add_limit_costs(result, confirmed.study, allowance)
    if note := allowance.note():
        result.left_out.append(note)
        job.warnings.append(note)
    return result


def with_notes(
    confirmed: Confirmation, result: SizingResult, file_run: Confirmation | None, allowance: Allowance
) -> SizingResult:
    """The result with what a check of the file reports too: pumping, prices and available fire flows.

    The job gets the warnings and assumptions. `file_run` is what to compare with, if there is anything.
    """
    job = allowance.job
    study = confirmed.study
    settings = study.settings
    result = with_pumping(result, confirmed, file_run)
    job.warnings.extend(about_pumping(study, settings))
    result = replace(
        result,
        placeholder_prices=are_placeholders(settings.catalog, study.network.units),
        prices=price_list(study.space.original, settings),
    )
    in_file = study.space.works_in_file()
    if in_file is not None:
        result = replace(result, file_cost=in_file.cost)
        if file_run is not None:
            job.assumptions.extend(file_design.pricing_method(study, in_file.pipes))
        if file_run is confirmed:
            job.warnings.extend(file_design.unchecked_classes(study, in_file.pipes))
        if study.has_file and not (result.placeholder_prices or study.space.scheme.is_chosen):
            result = replace(result, saving=money(in_file.cost - confirmed.works.cost))
    if study.space.scheme.turns_on_timing and result.feasible:
        job.assumptions.append(
            "EPANET also confirmed the design at a quarter of the file's hydraulic time step."
        )
    if result.safeguards:
        job.assumptions.append(f"Safeguards: {'; '.join(result.safeguards)}.")
    with allowance.extra("The flows that are available at the hydrants"):
        result = replace(result, hydrants=confirmed.hydrants.rows)
        if method := confirmed.hydrants.method:
            job.assumptions.append(method)
    with may_fail("Some warnings about the design", job.warnings):
        job.warnings.extend(about_the_order(confirmed))
        job.warnings.extend(notes.about_the_design(confirmed, result))
    with may_fail("The changes since the earlier revision", job.warnings):
        return with_revision(result, confirmed)
    return result


def _file_to_compare_with(confirmed: Confirmation, allowance: Allowance) -> Confirmation | None:
    """The confirmation of the user's file, if that holds a design."""
    study = confirmed.study
    works = study.space.works_in_file()
    if works is None or not study.has_file:
        return None
    if confirmed.network.text.data == study.space.scheme.users.text.data and confirmed.works == works:
        return confirmed  # the design is the file's own, and has been run already
    if confirmed.seconds > allowance.deadline.seconds_left():  # it would only take the time of the others
        raise Stopped
    return Confirmation.of_the_file(study, allowance.job)


def _add_graphs(result: SizingResult, by_role: dict[str, Confirmation], allowance: Allowance) -> None:
    with allowance.extra("The graphs of tanks and pumping"):
        result.graphs.extend(running_graphs(by_role, result.left_out))
    with allowance.extra("The graphs of the pumps' curves"):
        result.graphs.extend(chosen_pump_graphs(by_role[AFTER]))
    with allowance.extra("The graphs of pressure and water age"):
        result.graphs.extend(over_time(by_role, result.pressures, result.left_out))
    with allowance.extra("The long sections"):
        result.graphs.extend(long_sections(by_role))


def _add_limit_costs(result: SizingResult, study: Study, allowance: Allowance) -> None:
    """Estimate what each limit costs, if the design is meant to be the cheapest that meets them."""
    if not (result.feasible and len(study.space)) or len(study.objectives) > 1 or study.settings.is_a_plan:
        return
    with allowance.extra("What each limit costs"):
        check_enforced()
        design = study.space.restore(result)
        if design is not None:
            result.limit_costs.extend(limit_costs(study, design, result.left_out, allowance.job.workers))
