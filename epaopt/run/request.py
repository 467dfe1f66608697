"""What the user asked for, and where its files are."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from epaopt.run.outputs import Outputs

FOLDER_SIDECAR = "epaopt.yaml"


@dataclass(frozen=True)
class Request:
    network: Path
    config: Path | Mapping[str, object] | None = None
    out: Path | None = None
    time_limit: float | None = None
    seed: int = 0
    workers: int | None = None
    scheduler: str | None = None
    content: bytes | None = None  # in place of the network's file

    @property
    def outputs(self) -> Outputs:
        return Outputs.of(self.network, self.out)

    @property
    def sidecar(self) -> Path | None:
        """The file that holds the settings, if one does."""
        if self.config is not None:
            return self.config if isinstance(self.config, Path) else None
        own = (self.network.with_suffix(ending) for ending in (".yaml", ".yml", ".YAML", ".YML"))
        return next((path for path in (*own, self.network.with_name(FOLDER_SIDECAR)) if path.is_file()), None)
