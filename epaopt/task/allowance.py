"""The time for what follows a search: as long as the time limit again, or 10 seconds if that is more."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from epaopt.compute.deadline import Deadline, Stopped
from epaopt.extras import may_fail
from epaopt.task.job import Job

LEAST_SECONDS = 10.0


def seconds_after_search(job: Job) -> float:
    return max(job.time_limit or math.inf, LEAST_SECONDS)


class Allowance:
    """With no time limit it has no end, unless the user interrupts.

    Whatever the answer can do without is an *extra*, and is left out once the time is up. The runs that
    confirm a design use the time up too, but are never stopped.
    """

    def __init__(self, job: Job, deadline: Deadline) -> None:
        self.job = job
        self.deadline = deadline
        self._left_out: list[str] = []

    @classmethod
    def after_search(cls, job: Job, reserved: float) -> "Allowance":
        """One that begins now. `reserved` seconds of it are kept for writing the results."""
        seconds = None if job.time_limit is None else seconds_after_search(job) - reserved
        return cls(job, Deadline(seconds, job.interrupt))

    @classmethod
    def unlimited(cls, job: Job) -> "Allowance":
        """For a command that has no search, and so no time limit."""
        return cls(job, Deadline(None, job.interrupt))

    @contextmanager
    def extra(self, what: str, share: float = 1.0) -> Iterator[None]:
        """A block that may be stopped, or fail. It gets a `share` of the time that is left.

        `what` is a noun, with a capital.
        """
        with may_fail(what, self.job.warnings):
            try:
                with self.deadline.share(share).enforced(grace=0):
                    yield
            except Stopped:
                self._left_out.append(what[0].lower() + what[1:])

    def note(self) -> str | None:
        """A sentence on what was left out, if anything was."""
        if not self._left_out:
            return None
        listed = "; ".join(dict.fromkeys(self._left_out))
        if self.job.interrupt.is_set():
            return f"Left out, since the run was interrupted: {listed}."
        return f"Left out to keep to the time limit: {listed}. A longer limit leaves more time for them."
