"""Adds "Optimise with epaopt" to networks: under Send To on Windows, and under Open With on Linux."""

import os
import shutil
import subprocess
import sys
import webbrowser
from argparse import ArgumentParser
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

NAME = "Optimise with epaopt"
MIME = "application/x-epanet-inp"
MIME_INFO = f"""<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="{MIME}">
    <comment>EPANET network</comment>
    <sub-class-of type="text/plain"/>
    <glob pattern="*.inp"/>
    <glob pattern="*.net" weight="10"/>
    <magic><match type="string" offset="2" value="&lt;EPANET2&gt;"/></magic>
  </mime-type>
</mime-info>
"""
# A shortcut straight to Python: a batch file would cut a name in two at an &. The values go by way of the
# environment, so that PowerShell does not read them either.
MAKE_SHORTCUT = (
    "$link = (New-Object -ComObject WScript.Shell).CreateShortcut($env:EPAOPT_LINK); "
    "$link.TargetPath = $env:EPAOPT_TARGET; $link.Arguments = $env:EPAOPT_ARGUMENTS; $link.Save()"
)


def places() -> dict[str, Path]:
    """Every file that is installed."""
    if sys.platform == "win32":
        home = Path(os.environ["APPDATA"])
        return {
            "script": home / "epaopt/launcher.py",
            "shortcut": home / f"Microsoft/Windows/SendTo/{NAME}.lnk",
        }
    home = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share")
    return {
        "script": home / "epaopt/launcher.py",
        "entry": home / "applications/epaopt.desktop",
        "mime": home / "mime/packages/epaopt.xml",
    }


def install() -> None:
    if sys.platform == "darwin":
        sys.exit("There is no launcher for macOS. Use epaopt watch on the folder instead.")
    if find_spec("epaopt") is None:
        sys.exit(f"epaopt is not installed for {sys.executable}. Run this with the Python that has it.")
    paths = places()
    for path in paths.values():
        path.parent.mkdir(parents=True, exist_ok=True)
    paths["script"].write_bytes(Path(__file__).read_bytes())
    arguments = [str(paths["script"]), "run", "--"]
    if "shortcut" in paths:
        values = {
            "EPAOPT_LINK": str(paths["shortcut"]),
            "EPAOPT_TARGET": sys.executable,
            "EPAOPT_ARGUMENTS": subprocess.list2cmdline(arguments),
        }
        subprocess.run(
            ["powershell", "-NoProfile", "-Command", MAKE_SHORTCUT], env=os.environ | values, check=True
        )
    else:
        paths["entry"].write_text(desktop_entry([sys.executable, *arguments]), encoding="utf-8")
        paths["mime"].write_text(MIME_INFO, encoding="utf-8")
        refresh(paths)
    menu = "Send To" if "shortcut" in paths else "Open With"
    print(f'Right-click an .inp or .net file and choose "{NAME}" under {menu}.')


def remove() -> None:
    paths = places()
    for path in paths.values():
        path.unlink(missing_ok=True)
    if "entry" in paths:
        refresh(paths)
    print(f'"{NAME}" is removed.')


def run(networks: list[Path]) -> int:
    status = 0
    for network in (path.resolve() for path in networks):
        outcome = subprocess.run(
            [sys.executable, "-P", "-m", "epaopt", "optimize", network], check=False
        ).returncode
        if outcome == 0:
            webbrowser.open((network.with_name(f"{network.stem}.opt") / "report.html").as_uri())
        status = status or outcome
    if sys.stdin and sys.stdin.isatty():  # or the window would close before anyone could read it
        with suppress(EOFError):  # Windows takes NUL for a console
            input("Press Enter to close.")
    return status


def desktop_entry(command: list[str]) -> str:
    def quoted(word: str) -> str:
        escaped = "".join("\\" + letter if letter in '"`$\\' else letter for letter in word)
        return '"' + escaped.replace("\\", "\\\\").replace("%", "%%") + '"'

    fields = {"Type": "Application", "Name": NAME, "Exec": " ".join([*map(quoted, command), "%F"])}
    fields |= {"MimeType": f"{MIME};", "Terminal": "true", "NoDisplay": "true"}
    return "[Desktop Entry]\n" + "".join(f"{key}={value}\n" for key, value in fields.items())


def refresh(paths: dict[str, Path]) -> None:
    for tool, folder in (
        ("update-mime-database", paths["mime"].parents[1]),
        ("update-desktop-database", paths["entry"].parent),
    ):
        if shutil.which(tool) and folder.is_dir():
            subprocess.run([tool, folder], check=False, capture_output=True)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("install", help="add the menu entry, for this user")
    commands.add_parser("remove", help="take it away")
    commands.add_parser("run", help="what the entry does").add_argument("networks", nargs="+", type=Path)
    arguments = parser.parse_args()
    if arguments.command == "run":
        sys.exit(run(arguments.networks))
    {"install": install, "remove": remove}[arguments.command]()


if __name__ == "__main__":
    main()
