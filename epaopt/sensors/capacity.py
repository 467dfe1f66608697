"""Refusing a study that cannot fit in memory or in a day, before anything is set aside for it."""

from epaopt.compute.memory import usable_bytes
from epaopt.network.hydraulics import MAX_STEPS, Wanted
from epaopt.sensors.flows import bytes_needed
from epaopt.sensors.study import SensorStudy
from epaopt.task.job import Job
from epaopt.task.pieces import length_of_wait, say_if_long

_TOO_LONG = 24 * 3600  # seconds


def check_fits(study: SensorStudy, needed: float, what: str, advice: str, *keys: str) -> None:
    """Raise an error at the sidecar's `keys` if `what` needs more bytes than this computer can give."""
    usable = usable_bytes()
    if needed > usable:
        cause = (
            f"{what} would need about {needed / 2**30:,.1f} GB of memory, and this computer can give "
            f"{usable / 2**30:,.1f} GB; {advice}"
        )
        raise study.mistake(cause, *keys)


def check_run_fits(study: SensorStudy, duration: int, wanted: Wanted = ()) -> None:
    """Raise an error if the hydraulic run has too many steps, or its readings cannot fit in memory."""
    steps = duration // study.network.hydraulic_step + 1
    advice = "set a shorter horizon"
    what = f"{steps:,} hydraulic steps"
    if steps > MAX_STEPS:
        raise study.mistake(f"{what} are more than the limit of {MAX_STEPS:,}; {advice}", "horizon")
    check_fits(study, bytes_needed(study.network, steps, wanted), what, advice, "horizon")


def check_time(study: SensorStudy, job: Job, core_seconds: float, what: str, advice: str, *keys: str) -> None:
    """Announce a long wait, and refuse one of more than a day."""
    seconds = core_seconds / job.workers.width
    wait = length_of_wait(seconds)
    if seconds > _TOO_LONG:
        raise study.mistake(f"{what} would take about {wait} on this computer; {advice}", *keys)
    say_if_long(job, what.capitalize(), seconds, f"For less, {advice}.")
