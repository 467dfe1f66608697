"""A run from end to end: read, size, place, verify, publish."""

import math
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from epaopt import __version__
from epaopt.compute.cluster import Cluster
from epaopt.compute.compiling import clock, on_compile
from epaopt.compute.workers import Workers
from epaopt.errors import EpaoptError, InfeasibleError, InputError, at
from epaopt.extras import may_fail
from epaopt.health.task import check_health
from epaopt.network import live_model
from epaopt.network.files import fingerprint, on_read, read_bytes
from epaopt.network.library import version
from epaopt.network.loading import network_in
from epaopt.network.marks import marked_sensors
from epaopt.network.model import Network
from epaopt.network.reading_warnings import reading_warnings
from epaopt.network.units import Quantity
from epaopt.report.contents import check_contents, contents, is_ours, nearest_contents, phase_contents
from epaopt.results import ALTERNATIVES_FOLDER, HealthResult, Inputs, Result, SensorResult, SizingResult
from epaopt.run import first_sidecar
from epaopt.run.alternatives import solve_alternatives
from epaopt.run.basis import design_basis
from epaopt.run.request import Request
from epaopt.run.run_log import TimedProgress, log_shown_by
from epaopt.run.sensor_studies import SensorStudies
from epaopt.run.sized import sized
from epaopt.search.registry import registered_methods
from epaopt.sensors.task import check_settings
from epaopt.sidecar.health_check import HealthCheck
from epaopt.sidecar.loading import Sidecar, load_sidecar, stated_code_page
from epaopt.sizing.selection import NoDesign
from epaopt.sizing.task import check_pipes, nearest_result
from epaopt.task.job import Job
from epaopt.task.progress import Progress

_SECONDS_TO_SCORE_NO_SENSORS = 10.0  # there is little to learn, and a city would take longer than its check


class Pipeline:
    """A request with its files read and checked, and the steps that are left.

    `files` has the fingerprint of each file that the run has read, and grows as it reads more.
    """

    def __init__(self, request: Request, job: Job, files: dict[Path, str], is_a_check: bool = False) -> None:
        self._began = clock()
        self._is_a_check = is_a_check
        self.request = request
        self.job = job
        self._files = files
        self.extra_files: dict[str, bytes] = {}  # by name, to be published beside the report
        self._phase_files: dict[str, bytes] = {}  # by the phase's name
        self.kept_alternatives: list[str] = []  # those of an earlier run, whose folders stay
        self._spare_seconds = math.inf  # for the drawings
        job.progress.phase("Reading the network")
        content = read_bytes(request.network) if request.content is None else request.content
        self._sidecar_path = request.sidecar
        self._methods = cache(lambda: registered_methods(job.warnings.append))
        code_page = stated_code_page(self._sidecar_path or request.config)
        self.network = network_in(content, request.network, code_page)
        self._fingerprint = fingerprint(content)
        self.sidecar = self._read_sidecar()
        self.studies = SensorStudies(self.network, self.sidecar, job, self._methods)
        job.warnings.extend(reading_warnings(self.network, bool(code_page)) + self.sidecar.warnings)
        job.assumptions.extend(self.sidecar.assumptions)
        if request.content is not None:
            job.warnings.append(live_model.WARNING)

    def _read_sidecar(self) -> Sidecar:
        """The settings: from a file, from a dictionary, or else those that `epaopt init` would write."""
        config = self._sidecar_path or self.request.config
        network = self.network
        methods = self._methods
        if isinstance(config, Path):
            return load_sidecar(config, network, methods)
        if config is not None:
            return load_sidecar(network.path.with_name("config"), network, methods, config)
        if self._is_a_check and self.request.out:
            return replace(
                load_sidecar(network.path, network, methods, {"health_check": True}), is_the_users=False
            )
        with self.job.interruptible():
            text, assumptions = first_sidecar.starter_sidecar(network)
        saved = self.request.outputs.folder / f"{network.path.stem}.yaml"
        self.extra_files[saved.name] = text.encode()
        self.job.assumptions.extend(
            ["There is no sidecar, so the settings are those that epaopt init writes.", *assumptions]
        )
        return replace(load_sidecar(saved, network, methods, text), is_the_users=False)

    def solve(self) -> tuple[Result, Network]:
        """The result, and the network with its pipes sized."""
        network = self.network
        sidecar = self.sidecar
        if self.request.write:
            outputs = self.request.outputs
            folders = [outputs.folder / ALTERNATIVES_FOLDER / each.name for each in sidecar.alternatives]
            # `previous` may name one of these, and that should not come out only after the search.
            self._check_spares_inputs(folder / outputs.network.name for folder in (outputs.parent, *folders))
            for note in outputs.prepare():
                self.job.progress.say(note)
        if sidecar.is_the_users:
            self._check_sensor_settings()  # their mistakes should not wait until the pipes are sized
        health = self.check_health() if sidecar.health_check else None
        sizing = None
        if sidecar.sizing:
            sizing, network = self._size_pipes()
        sensors = self.studies.place(network, has_design=sizing is not None)
        self.extra_files |= self.studies.files
        if sizing and sidecar.alternatives:
            sizing = self._with_alternatives(sizing)
        return replace(self.result(sizing, sensors), health=health), network

    def _size_pipes(self) -> tuple[SizingResult, Network]:
        try:
            design = sized(self.network, self.sidecar, self.job)
        except NoDesign as failure:
            lines = [str(failure)]
            if self.request.write:
                lines += self._save_nearest(failure)
            raise InfeasibleError("\n".join(lines)) from None
        self._phase_files = design.phase_files
        self._spare_seconds = design.spare_seconds
        return design.result, design.network

    def _with_alternatives(self, sizing: SizingResult) -> SizingResult:
        def result_of(own: SizingResult, sidecar: Sidecar, job: Job) -> Result:
            return self._result(sidecar, job, own, [])

        found = solve_alternatives(self.network, self.sidecar, self.job, result_of, self.request.write)
        self.extra_files |= found.files
        return replace(sizing, alternatives=found.briefs)

    def _check_sensor_settings(self) -> None:
        for study in self.sidecar.by_study().values():
            check_settings(self.network, study)

    def check_health(self) -> HealthResult:
        """The sidecar's fires or closures stand in for the check's own, unless it asks for both."""
        sidecar = self.sidecar
        limits = (sidecar.health_check or HealthCheck()).limits(self.network.units, sidecar.sizing)
        load_cases = sidecar.sizing.load_cases if sidecar.sizing else []
        has_its_own = any(case.fire_flows or case.each_closed for case in load_cases)
        with_incidents = bool(sidecar.health_check) or not has_its_own
        return check_health(self.network, limits, self.job, self._began, with_incidents)

    def scored_as_it_stands(self) -> tuple[SizingResult | None, list[SensorResult]]:
        """The file's diameters and tagged sensors, by the sidecar's limits and prices."""
        network = self.network
        sidecar = self.sidecar
        sizing = check_pipes(network, sidecar, sidecar.sizing, self.job) if sidecar.sizing else None
        if sizing and (network.is_placeholder & network.is_open).any():
            self._check_sensor_settings()  # sensors can be scored only once the pipes have sizes
            return sizing, []
        return sizing, self.studies.score_marked()

    def scored_by_the_starter(self) -> tuple[SizingResult | None, list[SensorResult]]:
        """The same by the sidecar that `init` would write, for result.json alone. Nothing is said of it."""
        job = replace(self.job, warnings=[], assumptions=[], progress=Progress())
        if not marked_sensors(self.network.text, "NODE"):
            job = replace(job, time_limit=_SECONDS_TO_SCORE_NO_SENSORS)
        with suppress(EpaoptError):
            return Pipeline(self.request, job, {}).scored_as_it_stands()
        return None, []

    def _save_nearest(self, failure: NoDesign) -> list[str]:
        """Write the design that came nearest to the limits, and return what to tell the user."""
        outputs = self.request.outputs
        said: list[str] = []
        with may_fail("The nearest design", said):
            self.job.progress.phase("Writing the nearest design")
            sizing, network = nearest_result(failure)
            result = replace(self.result(sizing, []), failure=str(failure))
            files = nearest_contents(result, network)
            self._check_spares_inputs(outputs.nearest / name for name in files)
            outputs.save_nearest(files, self._is_ours)
            said.append(f"The nearest design, which fails, is in {outputs.nearest} with its report.")
        return said

    def result(self, sizing: SizingResult | None, sensors: list[SensorResult]) -> Result:
        """The tasks' results, with all that is known of the run."""
        return self._result(self.sidecar, self.job, sizing, sensors)

    def _result(
        self, sidecar: Sidecar, job: Job, sizing: SizingResult | None, sensors: list[SensorResult]
    ) -> Result:
        return Result(
            epaopt=__version__,
            epanet=version(),
            inputs=self._inputs(),
            units=_units(self.network, sidecar),
            warnings=list(dict.fromkeys(job.warnings)),
            assumptions=list(dict.fromkeys(job.assumptions)),
            interrupted=job.interrupt.is_set(),
            has_sidecar=sidecar.is_the_users,
            sizing=sizing,
            sensors=next(iter(sensors), None),
            sensor_studies=sensors if sidecar.has_list_of_studies else [],
            basis=design_basis(self.network, sidecar),
            crs=sidecar.crs,
        )

    def _inputs(self) -> Inputs:
        """What the run was given. It lists the files only if they alone would give the same run again."""
        folder = self.network.path.parent
        files = {}
        if self.request.content is None and (self._sidecar_path or self.request.config is None):
            files = {_relative(path, folder): digest for path, digest in self._files.items()}
        return Inputs(
            network=self.network.path.name,
            network_sha256=self._fingerprint,
            sidecar=_relative(self._sidecar_path, folder) if self._sidecar_path else None,
            seed=self.job.seed,
            time_limit=self.job.time_limit,
            files=files,
            only_a_health_check=self.sidecar.is_the_users
            and not (self.sidecar.sizing or self.sidecar.sensors),
        )

    def publish(self, result: Result, network: Network) -> None:
        """Write the sized network, the report and the tables, in place of any earlier ones."""
        if result.sizing or result.sensors:
            self._publish_design(replace(result, health=None), network)
        if result.health:
            self.save_check(replace(result, sizing=None, sensors=None, sensor_studies=[]))
            self.request.outputs.clear_failure()

    def save_check(self, result: Result) -> None:
        self.job.progress.phase("Writing the health check")
        outputs = self.request.outputs
        files = check_contents(result, self.network)
        self._check_spares_inputs(outputs.check / name for name in files)
        outputs.save_check(files, self._is_ours)

    def _publish_design(self, result: Result, network: Network) -> None:
        self.job.progress.phase("Writing the results")
        outputs = self.request.outputs
        written, files = contents(result, network, self._pick_command(), self._spare_seconds)
        files |= self.extra_files | phase_contents(result, network, self._phase_files)
        self._check_spares_inputs([outputs.network, *(outputs.folder / name for name in files)])
        # Another point of a front stands beside the alternatives that were found with it.
        stay = {outputs.folder / ALTERNATIVES_FOLDER / name for name in self.kept_alternatives}
        outputs.publish(written, files, lambda path: self._is_ours(path) and stay.isdisjoint(path.parents))

    def _pick_command(self) -> str:
        """As it is typed in the network's folder, since the report goes to people who should not see more."""
        request = self.request
        elsewhere = f' --out "{_relative(request.out, request.network.parent)}"' if request.out else ""
        return f'epaopt pick "{request.network.name}" {{point}}{elsewhere}'

    def _check_spares_inputs(self, paths: Iterable[Path]) -> None:
        """Raise InputError if writing these would replace a file that the run has read."""
        for path in paths:
            if path.resolve() in self._files:
                cause = (
                    "a result would replace this input; give it another name, or choose another folder "
                    "with --out"
                )
                raise InputError(at(path, None, cause))

    def _is_ours(self, path: Path) -> bool:
        """Whether a file among the results is one that epaopt wrote, and so may remove."""
        return is_ours(path, self.request.outputs.stem) and path.resolve() not in self._files


@contextmanager
def opened(
    request: Request, progress: Progress, interrupt: threading.Event | None = None, is_a_check: bool = False
) -> Iterator[Pipeline]:
    """The pipeline for a request, with its workers running and its phases timed until the block ends."""
    files: dict[Path, str] = {}

    def note(path: Path, digest: str | None) -> None:
        progress.read(path, digest)
        if digest:
            files[path] = digest

    pool = Cluster(request.scheduler, request.workers) if request.scheduler else Workers(request.workers)
    with pool as workers, on_compile(progress.compiling), on_read(note), ExitStack() as stack:
        if request.verbose:
            stack.enter_context(log_shown_by(progress))
        timed = TimedProgress(progress)
        stack.callback(timed.end_phase)
        job = Job(
            workers,
            seed=request.seed,
            time_limit=request.time_limit,
            progress=timed,
            interrupt=interrupt or threading.Event(),
            uses_cache=request.write,
        )
        yield Pipeline(request, job, files, is_a_check)


def optimize(request: Request, progress: Progress, interrupt: threading.Event) -> Result:
    """Size the pipes and place the sensors, and write the results if the request allows."""
    with opened(request, progress, interrupt) as pipeline:
        result, network = pipeline.solve()
        if not request.write:
            return result  # even if the sensor study failed, since to raise that would lose the design
        pipeline.publish(result, network)
        error = pipeline.studies.failure
        if error and pipeline.sidecar.is_the_users:
            done = "The pipes were sized" if result.sizing else "The other sensors were placed"
            saved = f"{done} all the same, and the design is in {request.outputs.network}."
            if isinstance(error, EpaoptError):
                raise type(error)(f"{error}\n{saved}") from None
            error.add_note(saved)
            raise error
        return result


def check(request: Request, progress: Progress, interrupt: threading.Event | None = None) -> Result:
    """Score the network as it stands. With a folder for the report, check its health too."""
    with opened(request, progress, interrupt, is_a_check=True) as pipeline, pipeline.job.interruptible():
        sidecar = pipeline.sidecar
        if request.out and not (sidecar.is_the_users or request.time_limit):
            sizing, sensors = pipeline.scored_by_the_starter()
        else:
            sizing, sensors = pipeline.scored_as_it_stands()
        health = pipeline.check_health() if request.out or sidecar.health_check else None
        pipeline.job.check_interrupt()
        result = replace(pipeline.result(sizing, sensors), health=health)
        if request.out:
            pipeline.save_check(result)
        elif sizing and (sizing.hydrants or sizing.closures):
            progress.say("To save the table of every hydrant and closure, add --out FOLDER.")
        else:
            progress.say("For a report on the network's health, with maps, add --out FOLDER.")
        return result


def _relative(path: Path, folder: Path) -> str:
    """A path as seen from a folder, or else in full."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return str(path.resolve())


def _units(network: Network, sidecar: Sidecar) -> dict[str, str]:
    """The name of the unit of each kind of figure in the result."""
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
    currency = sidecar.currency
    if sidecar.sizing and sidecar.sizing.currency:
        currency = sidecar.sizing.currency
        units |= {"cost": currency, "whole_life_cost": currency}
    if currency:
        units["currency"] = currency
    return units | {
        "headloss": network.units.name(Quantity.HEADLOSS),
        "time": "min",
        "min_surplus": length,
        "detection_time": "min",
        "population": "people",
        "mass": "mg",
        "extent": length,
        "search_length": length,
    }
