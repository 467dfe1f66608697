"""What the schema needs to know while it checks a sidecar, and what it finds."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationInfo, model_validator

from epaopt.errors import at, suggestion
from epaopt.network.model import Network
from epaopt.sidecar.document import line_of

MethodClasses = Mapping[str, type[BaseModel]]


class Reported(ValueError):
    """A mistake that is already in the context's list, with a better line than its key's."""


@dataclass
class Context:
    """The network that a sidecar is checked against, and the mistakes and warnings found so far."""

    network: Network
    path: Path
    methods: Callable[[], MethodClasses]
    mistakes: list[tuple[int, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    currencies: dict[str, Path] = field(default_factory=dict)  # each that a price names, and where
    studies: Collection[str] = ()  # the names of the sensor studies, which are also tags

    def note_currency(self, currency: str, file: Path) -> None:
        if currency:
            self.currencies.setdefault(currency, file)

    def report(self, line: int | None, cause: str, file: Path | None = None) -> None:
        # Mistakes in tables sort after those of the sidecar itself.
        self.mistakes.append(((line or 0) + (10**9 if file else 0), at(file or self.path, line, cause)))

    def known_keys(self, data: object, known: Collection[str]) -> object:
        """`data` without its unknown keys, each of which is reported."""
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in known:
                advice = suggestion(str(key), known) or f"unknown key; the keys here are {', '.join(known)}"
                self.report(line_of(data, key), f"{key}: {advice}")
        return {key: value for key, value in data.items() if key in known}

    def table_path(self, name: str) -> Path:
        return self.path.parent / name.replace("\\", "/").replace("\0", "")


def context_of(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


class Section(BaseModel):
    """A group of keys. Once checked, its quantities are in the network's units and its IDs are indices."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any, info: ValidationInfo) -> Any:
        return context_of(info).known_keys(data, cls.model_fields) if info.context else data
