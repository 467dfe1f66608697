"""A network with its pipes sized, and what of the run's time that left."""

import math
from dataclasses import dataclass, field

from epaopt.compute.compiling import clock
from epaopt.network.model import Network
from epaopt.results import SizingResult
from epaopt.sidecar.loading import Sidecar
from epaopt.sizing.task import size_pipes
from epaopt.task.allowance import seconds_after_search
from epaopt.task.job import Job


@dataclass(frozen=True)
class Sized:
    """A design, with the network that it is written into."""

    result: SizingResult
    network: Network
    phase_files: dict[str, bytes] = field(default_factory=dict)
    """By the phase's name."""
    spare_seconds: float = math.inf
    """Of the time limit and the allowance after it."""


def sized(network: Network, sidecar: Sidecar, job: Job) -> Sized:
    """It raises `NoDesign` if there is none."""
    assert sidecar.sizing
    began = clock()
    phase_files: dict[str, bytes] = {}
    result, written = size_pipes(network, sidecar, sidecar.sizing, job, phase_files)
    allowed = (job.time_limit or math.inf) + seconds_after_search(job)
    return Sized(result, written, phase_files, allowed - (clock() - began))
