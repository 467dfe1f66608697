"""A network that is open in EPyT, with whatever has been changed in it since it was loaded."""

import shutil
from pathlib import Path
from typing import Protocol, runtime_checkable

from epaopt.errors import InputError
from epaopt.network.library import scratch_folder
from epaopt.network.patch import Patch
from epaopt.network.text import InpText, Row

WARNING = (
    "The network came from an open EPyT model, which drops comments and rounds numbers to four decimals."
)


@runtime_checkable
class LiveModel(Protocol):
    """An `epyt.epanet`. EPyT is not imported to find that out, since it takes seconds."""

    InputFile: str

    def saveInputFile(self, path: str, /) -> object: ...


def saved_content(model: LiveModel) -> bytes:
    folder = scratch_folder()
    try:
        model.saveInputFile(str(folder / "network.inp"))
        data = (folder / "network.inp").read_bytes()
    except OSError:
        raise InputError("The EPyT model cannot be saved. Has it been unloaded?") from None
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return _for_both_versions(InpText(data, Path(model.InputFile).with_suffix(".inp")))


def _for_both_versions(text: InpText) -> bytes:
    """EPANET 2.3 writes its new settings even at their defaults, and 2.2 refuses them."""
    patch = Patch(text)
    for section in text.sections:
        if section.name == "LEAKAGE" and not section.rows:
            patch.remove(Row(section.header, ()))
    if backflow := text.option("BACKFLOW", "ALLOWED", "YES"):
        patch.remove(backflow)
    return patch.to_bytes()
