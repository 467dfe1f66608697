"""The alternatives to a design: each is sized as a run of its own would be, and gets a folder of results."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from epaopt.extras import cause_of
from epaopt.network.model import Network
from epaopt.report.comparison import in_brief
from epaopt.report.contents import alternative_contents
from epaopt.report.figures import shown_units
from epaopt.results import Alternative, Result, SizingResult
from epaopt.run.sized import Sized, sized
from epaopt.sidecar.loading import AlternativeSidecar, Sidecar
from epaopt.sizing.selection import NoDesign
from epaopt.sizing.task import nearest_result
from epaopt.task.job import Job

ResultOf = Callable[[SizingResult, Sidecar, Job], Result]
_NOT_REACHED = "The run was interrupted before this one had a design."


class Alternatives(NamedTuple):
    """Each in brief, and the files of all by their paths in the folder of results."""

    briefs: list[Alternative]
    files: dict[str, bytes]


def solve_alternatives(
    network: Network, sidecar: Sidecar, job: Job, result_of: ResultOf, write: bool
) -> Alternatives:
    """One that fails is reported as such, and never loses the design or the others."""
    found = Alternatives([], {})
    for asked in sidecar.alternatives:
        job.progress.say(f"The alternative '{asked.name}':")
        try:
            job.check_interrupt()
            result, design = _solved(network, asked, job, result_of)
            assert result.sizing
            brief = in_brief(asked.name, asked.keys, result.sizing, shown_units(result))
            brief = replace(brief, failure=result.failure)
            if write:
                found.files.update(
                    alternative_contents(
                        asked.name, result, design.network, design.phase_files, design.spare_seconds
                    )
                )
        except KeyboardInterrupt:
            if not job.interrupt.is_set():
                raise
            brief = Alternative(name=asked.name, keys=asked.keys, failure=_NOT_REACHED)
        except Exception as error:
            brief = Alternative(name=asked.name, keys=asked.keys, failure=cause_of(error))
        if brief.failure:
            job.warnings.append(f"The alternative '{asked.name}' has no design. {brief.why_it_fails}")
        found.briefs.append(brief)
    return found


def _solved(
    network: Network, asked: AlternativeSidecar, job: Job, result_of: ResultOf
) -> tuple[Result, Sized]:
    """Its result and its design; or the nearest design, if none meets the limits."""
    sidecar = asked.sidecar
    own_job = replace(job, warnings=[*sidecar.warnings], assumptions=[*sidecar.assumptions])
    try:
        design = sized(network, sidecar, own_job)
    except NoDesign as failure:
        nearest = Sized(*nearest_result(failure))
        return replace(result_of(nearest.result, sidecar, own_job), failure=str(failure)), nearest
    return result_of(design.result, sidecar, own_job), design
