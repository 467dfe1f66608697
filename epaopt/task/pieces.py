"""Many runs of a like kind, shared in pieces among the cores or the cluster, with progress and a forecast."""

from collections.abc import Callable, Generator
from typing import TypeVar

from epaopt.compute.compiling import clock
from epaopt.compute.deadline import check_enforced
from epaopt.task.job import Job

Shared = TypeVar("Shared")
T = TypeVar("T")

_PIECE_SECONDS = 0.4  # short enough to keep the cores even, and long enough that joining pieces costs little
_TRIAL_SECONDS = 2.0  # a forecast is made from the pieces that are done in so long
_WORTH_SAYING = 10.0  # seconds
_IN_MINUTES_FROM = 120
_IN_HOURS_FROM = 7200


def in_pieces(
    job: Job | None,
    phase: str,
    work: Callable[[Shared, range], T],
    shared: Shared,
    count: int,
    seconds_each: float,
) -> Generator[T, None, None]:
    """What `work` makes of the runs that are numbered up to `count`, a range of them at a time and in order.

    `shared` is what every piece reads. `seconds_each` is an estimate from the network's size, so the ranges
    do not depend on the computer. With no job, this thread does the work and nothing is shown.
    """
    size = max(int(_PIECE_SECONDS / seconds_each), 1)
    pieces = [range(first, min(first + size, count)) for first in range(0, count, size)]
    if job is None or len(pieces) == 1:
        for piece in pieces:
            yield work(shared, piece)
        return

    job.progress.phase(phase)
    began = clock()
    has_forecast = False
    sent = job.workers.share(shared)
    for done, result in enumerate(job.workers.spread(work, ((sent, piece) for piece in pieces)), 1):
        check_enforced()
        yield result
        job.progress.advance(done / len(pieces))
        elapsed = clock() - began
        if not has_forecast and elapsed > _TRIAL_SECONDS and done % job.workers.width == 0:
            has_forecast = True
            say_if_long(job, "That", elapsed * len(pieces) / done)


def say_if_long(job: Job, what: str, seconds: float, advice: str = "") -> None:
    if seconds > _WORTH_SAYING:
        job.progress.say(f"{what} will take about {length_of_wait(seconds)}. {advice}".rstrip())


def length_of_wait(seconds: float) -> str:
    if seconds > _IN_HOURS_FROM:
        return f"{seconds / 3600:,.0f} hours"
    if seconds > _IN_MINUTES_FROM:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds:.0f} seconds"
