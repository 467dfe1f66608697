"""Refusing a job that cannot fit in memory before it starts, rather than after it has filled the disk."""

import psutil

from epaopt.sensors.study import Study

_USABLE = 0.8  # of the computer's memory


def usable_bytes() -> float:
    return float(_USABLE * psutil.virtual_memory().total)


def check_fits(study: Study, needed: float, what: str, advice: str, *keys: str) -> None:
    if needed > usable_bytes():
        cause = (
            f"{what} would need about {needed / 2**30:,.1f} GB of memory, and this computer can give "
            f"{usable_bytes() / 2**30:,.1f} GB; {advice}"
        )
        raise study.mistake(cause, *keys)
