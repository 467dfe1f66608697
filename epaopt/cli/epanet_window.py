"""Starting EPANET on a result. Both of its windows open a file that is named on the command line."""

import os
import shutil
import subprocess
from pathlib import Path

VARIABLE = "EPAOPT_EPANET_WINDOW"
_PROGRAMS = ("Epanet2w", "epanet-ui", "epanet_ui", "epanetui")
_PARENTS = ("ProgramFiles(x86)", "ProgramFiles", "LOCALAPPDATA")


def open_in_epanet(network: Path) -> str:
    """Returns what to tell the user."""
    parents = [Path(os.environ[name]) for name in _PARENTS if name in os.environ]
    installed = (
        str(path)
        for parent in parents
        for folder in sorted(parent.glob("EPANET*"), reverse=True)
        for name in _PROGRAMS
        if (path := folder / f"{name}.exe").is_file()
    )
    on_path = (
        found
        for folder in os.get_exec_path()  # one by one, or Windows would also look in the working folder
        for name in _PROGRAMS
        if folder and (found := shutil.which(Path(folder, name)))
    )
    program = os.environ.get(VARIABLE) or next(installed, None) or next(on_path, None)
    if program is None:
        places = ["on the PATH", *(f"in {parent / 'EPANET*'}" for parent in parents)]
        return (
            f"EPANET was not found. epaopt looked for {', '.join(_PROGRAMS)} {' and '.join(places)}. "
            f"Set {VARIABLE} to the program, or open {network} with File > Open."
        )
    try:
        nowhere = subprocess.DEVNULL
        subprocess.Popen(
            [program, network.resolve()],
            stdin=nowhere,
            stdout=nowhere,
            stderr=nowhere,
            start_new_session=True,
        )
    except OSError as error:
        return f"{program} could not be started ({error.strerror}). Set {VARIABLE} to EPANET's program."
    return f"Opening {network.name} in EPANET."
