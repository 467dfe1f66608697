"""`epaopt.optimize`, for programs."""

import math
import threading
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from epaopt.errors import InputError
from epaopt.network.live_model import LiveModel, saved_content
from epaopt.results import Result
from epaopt.run import pipeline
from epaopt.run.request import Request
from epaopt.task.progress import Progress


def optimize(
    network: str | PathLike[str] | LiveModel,
    config: str | PathLike[str] | Mapping[str, object] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Do what `epaopt optimize` does, write the same files, and return the content of result.json.

    `network` is a path, or an open `epyt.epanet` with its unsaved edits; that object is left as it is.
    `config` is the path of a sidecar, or its keys as a dictionary; paths in a dictionary are relative to
    the network's folder. Raises InputError for bad input, and InfeasibleError if nothing meets the limits.
    """
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise InputError(f"time_limit must be a positive number of seconds, not {time_limit}")
    if seed < 0 or (workers is not None and workers < 1):
        raise InputError("seed must be 0 or more, and workers 1 or more")
    settings = config if config is None or isinstance(config, Mapping) else Path(config)
    path, content = (
        (Path(network.InputFile), saved_content(network))
        if isinstance(network, LiveModel)
        else (Path(network), None)
    )
    request = Request(
        path, settings, None if out is None else Path(out), time_limit, seed, workers, scheduler, content
    )
    return pipeline.optimize(request, Progress(), threading.Event())
