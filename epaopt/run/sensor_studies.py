"""A sidecar's sensor studies, one after another."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from epaopt.errors import some
from epaopt.extras import cause_of
from epaopt.network.marks import marked_sensors, study_of_label
from epaopt.network.model import Network
from epaopt.results import SENSOR, SensorResult, study_folder
from epaopt.sensors.task import place_sensors, score_marked
from epaopt.sidecar.context import MethodClasses
from epaopt.sidecar.loading import Sidecar, sensors_reread
from epaopt.task.job import Job


@dataclass
class SensorStudies:
    """The studies that a sidecar asks of a network, which is as it was before any sizing."""

    original: Network
    sidecar: Sidecar
    job: Job
    methods: Callable[[], MethodClasses]
    files: dict[str, bytes] = field(default_factory=dict)
    """What the studies export, by path in the folder of results."""
    failure: Exception | None = None
    """The first that came when there was something else to lose."""

    def place(self, sized: Network, has_design: bool) -> list[SensorResult]:
        """Where there is a design or another study to lose, a failure becomes a warning."""
        job = self.job
        placed: list[SensorResult] = []
        studies = self.sidecar.by_study()
        for name, study in studies.items():
            which = f" for {name}" if len(studies) > 1 else ""
            try:
                job.check_interrupt()
                exported: dict[str, bytes] = {}
                with self.job_of(name) as own_job:
                    result = place_sensors(sized, *self.settings(study, sized), own_job, exported)
            except KeyboardInterrupt:
                if not (has_design or placed) or not job.interrupt.is_set():
                    raise
                job.warnings.append(f"The run was interrupted before any sensors were placed{which}.")
            except Exception as error:
                if not (has_design or placed):
                    raise
                self.failure = self.failure or error
                job.warnings.insert(0, f"No sensors were placed{which}. {cause_of(error)}")
            else:
                folder = study_folder(name) if placed else ""
                self.files |= {folder + file: content for file, content in exported.items()}
                job.warnings.extend(_about_lost_tags(sized, result))
                placed.append(result)
        return placed

    def score_marked(self) -> list[SensorResult]:
        scored = []
        for name, study in self.sidecar.by_study().items():
            with self.job_of(name) as job:
                scored.append(score_marked(self.original, study, job))
        return scored

    def settings(self, study: Sidecar, sized: Network) -> tuple[Network, Sidecar]:
        """The network whose links a study's settings count, and the sidecar with those settings.

        They are read again if sizing added pipes, so that a selector such as `all` takes those in.
        """
        if sized.link_ids != self.original.link_ids:
            reread = sensors_reread(study, sized, self.methods)
            if reread:
                return sized, reread
        return self.original, study

    @contextmanager
    def job_of(self, name: str) -> Iterator[Job]:
        """The job for one study. If there are several, what it has to tell is led by its name."""
        if len(self.sidecar.sensor_studies) < 2:
            yield self.job
            return
        job = replace(self.job, warnings=[], assumptions=[])
        try:
            yield job
        finally:
            self.job.warnings.extend(f"{name}: {text}" for text in job.warnings)
            self.job.assumptions.extend(f"{name}: {text}" for text in job.assumptions)


def _about_lost_tags(network: Network, study: SensorResult) -> Iterator[str]:
    """A warning if the study's name may be a tag of the user's own. An earlier run would have left labels."""
    text = network.text
    if study.name == SENSOR or any(study_of_label(row.fields) == study.name for row in text.rows("LABELS")):
        return
    lost = [name for name in marked_sensors(text, "NODE", study.name) if name not in study.nodes]
    lost += [name for name in marked_sensors(text, "LINK", study.name) if name not in study.links]
    if lost:
        yield (
            f"The .opt.inp file no longer has the tag {study.name} on {some(lost)}, since `name` "
            "makes it the "
            "tag of a study's sites. If the tag is your own, give the study another name."
        )
