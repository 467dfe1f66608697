"""A run from end to end: read, size, place, verify, publish."""

import hashlib
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from epaopt import __version__, starter
from epaopt.compiling import on_compile
from epaopt.errors import InputError, at
from epaopt.job import Job
from epaopt.network.library import version
from epaopt.network.marks import mark_sensors
from epaopt.network.model import Network
from epaopt.network.reading import checked_network, reading_warnings
from epaopt.network.text import InpText
from epaopt.network.units import Quantity
from epaopt.progress import Progress
from epaopt.report import tables
from epaopt.report.publishing import Outputs
from epaopt.report.result_json import to_json
from epaopt.results import Inputs, Result, SensorResult, SizingResult
from epaopt.search.registry import registered_methods
from epaopt.sensors.task import place_sensors, score_marked
from epaopt.sidecar.loading import Sidecar, find_sidecar, load_sidecar
from epaopt.sizing.scoring import score
from epaopt.sizing.task import prepare, size_pipes
from epaopt.workers import Workers

_COMPILING = "Compiling the solvers for this computer. This takes up to a minute, and only the first time."


@dataclass(frozen=True)
class Request:
    network: Path
    config: Path | Mapping[str, object] | None = None
    out: Path | None = None
    time_limit: float | None = None
    seed: int = 0
    workers: int | None = None

    @property
    def outputs(self) -> Outputs:
        return Outputs.of(self.network, self.out)


class Run:
    """A request with its files read and checked."""

    def __init__(self, request: Request, job: Job) -> None:
        self.request, self.job = request, job
        self.extra_files: dict[str, bytes] = {}
        job.progress.phase("Reading the network")
        self.network = checked_network(InpText.read(request.network))
        self.sidecar = self._read_sidecar()
        job.warnings.extend(reading_warnings(self.network) + self.sidecar.warnings)

    def _read_sidecar(self) -> Sidecar:
        config, network = self.request.config or find_sidecar(self.request.network), self.network
        methods = cache(lambda: registered_methods(self.job.warnings.append))
        self._sidecar_name = _relative(config, network.path.parent) if isinstance(config, Path) else None
        if isinstance(config, Path):
            return load_sidecar(config, network, methods)
        if config is not None:
            return load_sidecar(network.path.with_name("config"), network, methods, config)
        text, assumptions = starter.starter_sidecar(network)
        saved = self.request.outputs.folder / f"{network.path.stem}.yaml"
        self.extra_files[saved.name] = text.encode()
        self.job.assumptions.extend(
            ["There is no sidecar, so the settings are those that epaopt init writes.", *assumptions]
        )
        return load_sidecar(saved, network, methods, text)

    def result(self, sizing: SizingResult | None, sensors: SensorResult | None) -> Result:
        inputs = Inputs(
            network=self.network.path.name,
            network_sha256=fingerprint(self.network.text.data),
            sidecar=self._sidecar_name,
            seed=self.job.seed,
        )
        return Result(
            epaopt=__version__,
            epanet=version(),
            inputs=inputs,
            units=_units(self.network),
            warnings=list(dict.fromkeys(self.job.warnings)),
            assumptions=list(dict.fromkeys(self.job.assumptions)),
            interrupted=self.job.interrupt.is_set(),
            sizing=sizing,
            sensors=sensors,
        )

    def publish(self, result: Result, sized: Network) -> None:
        self.job.progress.phase("Writing the results")
        outputs, sensors = self.request.outputs, result.sensors
        written = mark_sensors(sized, sensors.nodes, sensors.links) if sensors else sized.text.data
        files = {"result.json": to_json(result).encode(), **tables.tables(result), **self.extra_files}
        inputs = {path.resolve() for path in (self.sidecar.path, *self.sidecar.tables) if self._sidecar_name}
        if clashes := inputs & {(outputs.folder / name).resolve() for name in files}:
            raise InputError(
                at(clashes.pop(), None, "a result would replace this input; move it out of that folder")
            )
        ours = {*tables.NAMES, f"{outputs.stem}.yaml"}
        outputs.publish(written, files, lambda path: path.name in ours and path.resolve() not in inputs)


@contextmanager
def running(request: Request, progress: Progress, interrupt: threading.Event | None = None) -> Iterator[Run]:
    with Workers(request.workers) as workers, on_compile(lambda: progress.say(_COMPILING)):
        yield Run(
            request, Job(workers, request.seed, request.time_limit, progress, interrupt or threading.Event())
        )


def optimize(request: Request, progress: Progress, interrupt: threading.Event) -> Result:
    with running(request, progress, interrupt) as run:
        request.outputs.check_writable()
        network, sidecar, job = run.network, run.sidecar, run.job
        sizing = sensors = None
        if sidecar.sensors:  # a wrong method should not wait until the pipes are sized
            sidecar.method("sensors", len(sidecar.sensors.objectives))
        if sidecar.sizing:
            sizing, network = size_pipes(network, sidecar, sidecar.sizing, job)
        if sidecar.sensors:
            try:
                job.check_interrupt()
                sensors = place_sensors(network, run.network, sidecar, job, run.extra_files)
            except KeyboardInterrupt:
                if sizing is None or not interrupt.is_set():
                    raise
                job.warnings.append("The run was interrupted before any sensors were placed.")
        result = run.result(sizing, sensors)
        run.publish(result, network)
        return result


def check(request: Request, progress: Progress) -> Result:
    """Score the network as it stands: its diameters, and the sensors that are tagged in it. Writes nothing."""
    with running(request, progress) as run:
        network, sidecar, job = run.network, run.sidecar, run.job
        sizing = None
        if sidecar.sizing:
            study = prepare(network, sidecar, sidecar.sizing, job)
            sidecar.method("sizing", len(study.objectives))
            sizing = score(study, network, study.in_file)
        return run.result(sizing, score_marked(network, sidecar, job) if sidecar.sensors else None)


def fingerprint(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return str(path.resolve())


def _units(network: Network) -> dict[str, str]:
    kinds = (
        Quantity.LENGTH,
        Quantity.DIAMETER,
        Quantity.PRESSURE,
        Quantity.VELOCITY,
        Quantity.FLOW,
        Quantity.VOLUME,
    )
    units = {str(kind): network.units.name(kind) for kind in kinds}
    length = units["length"]
    return units | {
        "headloss": network.units.name(Quantity.HEADLOSS), "time": "min", "min_surplus": length,
        "detection_time": "min", "population": "people", "mass": "mg", "extent": length,
    }  # fmt: skip
