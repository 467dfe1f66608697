"""Finding a network's sidecar and checking it, with all of its mistakes reported at once."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, ValidationError, ValidationInfo

from epaopt.errors import InputError, at
from epaopt.network.code_pages import known_code_page
from epaopt.network.files import read_text
from epaopt.network.model import Network
from epaopt.sidecar.context import Context, MethodClasses, Reported, Section, context_of
from epaopt.sidecar.document import MAX_SIDECAR_BYTES, blank_keys, line_of, overlaid, parse, section
from epaopt.sidecar.health_check import AskedHealthCheck, HealthCheck
from epaopt.sidecar.messages import describe
from epaopt.sidecar.sensors import Sensors, Studies
from epaopt.sidecar.sizing import Sizing
from epaopt.sidecar.task import Task

_MOST_MISTAKES = 50
_NO_TASK = "a sidecar needs a `sizing:` or a `sensors:` section, or `health_check: true`; try epaopt init"


def _code_page(name: str, info: ValidationInfo) -> str:
    code_page = known_code_page(name)
    network = context_of(info).network
    if not network.text.encoding.is_unicode and network.text.encoding.name != code_page:
        raise ValueError(f"{network.path.name} is not in {name}; it may be in {network.text.encoding.name}")
    return code_page


def _crs(name: object) -> str:
    match = re.fullmatch(r"(?:([A-Za-z]+)\s*:+\s*)?(\d{3,6})", str(name).strip())
    if not match:
        raise ValueError("give the code of the coordinates' system, such as EPSG:27700")
    return f"{(match[1] or 'EPSG').upper()}:{match[2]}"


class Tasks(Section):
    """The settings of an epaopt run."""

    encoding: Annotated[str, AfterValidator(_code_page)] | None = None
    """The code page of the network and its tables, such as cp1251, if they are not Unicode."""
    crs: Annotated[str, BeforeValidator(_crs, json_schema_input_type=str | int)] | None = None
    """The system of the model's coordinates, such as EPSG:27700, for network.geojson."""
    sizing: Sizing | None = None
    """Choose pipe diameters."""
    sensors: Studies | None = None
    """Place water-quality sensors or pressure loggers, after any sizing: one study, or a list of them."""
    health_check: AskedHealthCheck = None
    """Report what is wrong with the network as it stands: true, or the limits to hold it against."""


class AlternativeSidecar(NamedTuple):
    """The sidecar of one of the `alternatives`, and the keys in which it differs."""

    name: str
    keys: list[str]
    sidecar: "Sidecar"


@dataclass(frozen=True)
class Sidecar:
    """A checked sidecar: its tasks, what was noticed in reading it, and its document, for line numbers."""

    path: Path
    sizing: Sizing | None
    sensor_studies: list[Sensors]
    health_check: HealthCheck | None
    warnings: list[str]
    assumptions: list[str]
    document: Mapping[str, Any]
    crs: str | None
    currency: str  # that the prices name, if they do
    is_the_users: bool = True  # and not the one that stands in when there is none
    alternatives: list[AlternativeSidecar] = field(default_factory=list)

    @property
    def sensors(self) -> Sensors | None:
        """The first study."""
        return next(iter(self.sensor_studies), None)

    @property
    def has_list_of_studies(self) -> bool:
        return isinstance(self.document.get("sensors"), list)

    def by_study(self) -> dict[str, "Sidecar"]:
        """By its name, the sidecar as if it had only that sensor study."""
        if not self.has_list_of_studies:
            return {study.name: self for study in self.sensor_studies}
        found = {}
        for place, study in enumerate(self.sensor_studies):
            own = section(
                "sensors", self.document["sensors"][place], line_of(self.document, "sensors", place)
            )
            found[study.name] = replace(self, sensor_studies=[study], document=overlaid(self.document, own))
        return found

    def mistake(self, cause: str, *keys: str | int) -> InputError:
        """An error for a mistake that shows only once the settings are put to use."""
        return InputError(at(self.path, line_of(self.document, *keys), f"{keys[-1]}: {cause}"))

    def warning(self, cause: str, *keys: str | int) -> str:
        return at(self.path.name, line_of(self.document, *keys), cause)

    def method(self, task: str, objective_count: int) -> Any:
        """A task's registered method with its parameters set, or None for one of the task's own."""
        settings: Task = getattr(self, task)
        method = settings.parameters
        if method is None:
            suits = objective_count == 1 or settings.method == "auto"
        else:
            suits = method.finds_best if objective_count == 1 else method.finds_front
        if not suits:
            serves = "two or more objectives" if objective_count == 1 else "one objective"
            raise self.mistake(f"{settings.method} is a method for {serves}; auto serves any", task, "method")
        return method


def sensors_reread(
    sidecar: Sidecar, network: Network, methods: Callable[[], MethodClasses]
) -> Sidecar | None:
    """The sidecar with its sensors' selectors applied to another form of the network.

    None if one of them then finds nothing.
    """
    try:
        again = load_sidecar(sidecar.path, network, methods, {"sensors": sidecar.document["sensors"]})
    except InputError:
        return None
    return replace(sidecar, sensor_studies=again.sensor_studies)


def stated_code_page(config: Path | Mapping[str, object] | None) -> str | None:
    """The `encoding` key, which is needed before the network is read. `load_sidecar` reports its mistakes."""
    with suppress(InputError, ValueError):
        document: object = config
        if isinstance(config, Path):
            text = read_text(config, MAX_SIDECAR_BYTES)
            document = parse(text, config, []) if "encoding" in text else None
        if isinstance(document, Mapping) and document.get("encoding"):
            return known_code_page(str(document["encoding"]))
    return None


def load_sidecar(
    path: Path,
    network: Network,
    methods: Callable[[], MethodClasses],
    content: str | Mapping[str, object] | None = None,
) -> Sidecar:
    """Check the sidecar at `path`, or `content` as if it were there."""
    context = Context(network, path, methods)
    if content is None:
        content = read_text(path, MAX_SIDECAR_BYTES, network.text.code_page)
    document = parse(content, path, context.mistakes) if isinstance(content, str) else dict(content)
    if not isinstance(document, dict) or not document.keys() - {"encoding", "crs"}:
        raise InputError(at(path, None, _NO_TASK))
    sidecar = _checked(document, context)
    if not (sidecar.sizing and sidecar.sizing.alternatives):
        return sidecar
    return replace(sidecar, alternatives=_alternatives(document, context))


def _checked(document: dict[str, Any], context: Context) -> Sidecar:
    path = context.path
    studies = document.get("sensors")
    studies = studies if isinstance(studies, list) else [studies]
    context.studies = {
        *context.studies,
        *(str(each.get("name")) for each in studies if isinstance(each, dict)),
    }
    for task in ("sizing", "sensors"):
        if task in document and document[task] is None:
            context.report(
                line_of(document, task), f"{task}: there are no keys under it; they must be indented"
            )
    try:
        tasks = Tasks.model_validate(document, context=context)
    except ValidationError as error:
        for details in error.errors():
            if not isinstance(details.get("ctx", {}).get("error"), Reported):
                context.report(line_of(document, *details["loc"]), describe(details))
    if context.mistakes:
        lines = list(dict.fromkeys(text for _, text in sorted(context.mistakes, key=lambda pair: pair[0])))
        if len(lines) > _MOST_MISTAKES:
            lines[_MOST_MISTAKES:] = [f"... and {len(lines) - _MOST_MISTAKES:,} more"]
        raise InputError("\n".join(lines))
    if not (tasks.sizing or tasks.sensors or tasks.health_check):
        raise InputError(at(path, None, _NO_TASK))
    cause = (
        "has no value, which counts as none at all. Give one, remove the line, or write null if you mean it."
    )
    blanks = [at(path.name, line, f"{key} {cause}") for line, key in blank_keys(document)]
    return Sidecar(
        path=path,
        sizing=tasks.sizing,
        sensor_studies=tasks.sensors or [],
        health_check=tasks.health_check,
        warnings=blanks + context.warnings,
        assumptions=context.assumptions,
        document=document,
        crs=tasks.crs,
        currency=next(iter(context.currencies), ""),
    )


def _alternatives(document: dict[str, Any], context: Context) -> list[AlternativeSidecar]:
    """Each is checked as a sidecar of its own. A key that is null there goes back to its default."""
    found = []
    mistakes = []
    for name, changes in document["sizing"]["alternatives"].items():
        line = line_of(document, "sizing", "alternatives", name)
        keys = overlaid(document["sizing"], changes)
        for key in ["alternatives", *(key for key, value in changes.items() if value is None)]:
            if key in Sizing.model_fields:
                keys.pop(key, None)
                keys.lines.pop(key, None)
        own = Context(context.network, context.path, context.methods, studies=context.studies)
        if "alternatives" in changes:
            own.report(line_of(changes, "alternatives"), "alternatives: an alternative cannot have its own")
        try:
            sidecar = _checked(overlaid({"crs": document.get("crs")}, section("sizing", keys, line)), own)
        except InputError as error:
            mistakes += [f"{each} (in the alternative '{name}')" for each in str(error).splitlines()]
        else:
            found.append(AlternativeSidecar(name, list(changes), sidecar))
    if mistakes:
        raise InputError("\n".join(mistakes[:_MOST_MISTAKES]))
    return found
