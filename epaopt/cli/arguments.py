"""The commands and their flags."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from epaopt import __version__

_ALIASES = {"optimize": ["optimise"]}


def parser() -> ArgumentParser:
    """The parser of the whole command line. It leaves the command's name in `command`."""
    top = ArgumentParser(
        prog="epaopt",
        description="Size the pipes of an EPANET network and place water-quality sensors in it.",
        epilog="Exit status: 0 done, 1 a bug of ours, 2 bad input, 3 nothing meets the limits, "
        "130 interrupted.",
    )
    top.add_argument("--version", action="version", version=f"epaopt {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, does: str, *adders: Callable[[ArgumentParser], None]) -> ArgumentParser:
        """Add a command, with the groups of arguments that `adders` add."""
        one = commands.add_parser(
            name,
            aliases=_ALIASES.get(name, []),
            help=does,
            description=does.capitalize() + ".",
            allow_abbrev=False,
        )
        one.set_defaults(command=name)
        for add in adders:
            add(one)
        return one

    command("optimize", "run what the network's sidecar asks", _network, _settings, _output, _search)

    does = "optimize each network in a folder whenever it, its sidecar or a table changes"
    watch = command("watch", does, _folder, _settings, _output, _search)
    watch.add_argument(
        "--poll", action="store_true", help="look for changes every second, as network drives need"
    )
    watch.add_argument("--recursive", action="store_true", help="watch its subfolders too")

    init = command("init", "write a short, annotated sidecar that suits the network", _network)
    init.add_argument("--full", action="store_true", help="explain every key in it")
    init.add_argument(
        "--existing", action="store_true", help="the pipes are in the ground: reinforce them, and narrow none"
    )
    init.add_argument("--force", action="store_true", help="replace a sidecar that is already there")

    check = command(
        "check",
        "validate a network and its sidecar, and score it as it stands",
        _network,
        _settings,
        _cluster,
    )
    check.add_argument("--out", type=Path, metavar="DIR", help="write a report on its health there")
    check.add_argument(
        "--time-limit",
        type=_SECONDS,
        metavar="SECONDS",
        help="the most time for the health check (default: 720)",
    )

    pick = command("pick", "list a saved front, or write another point of it", _network, _settings, _output)
    pick.add_argument(
        "point", nargs="?", help="its number, an objective, euclidean or chebyshev; leave out to list"
    )
    pick.add_argument(
        "--task", help=("which front, if there are several: sizing, sensors, or a sensor study's name")
    )

    example = command("example", "copy a ready network and sidecar into a folder")
    example.add_argument("name", nargs="?", help="leave out to list the examples")
    example.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="the folder (default: this one)"
    )
    return top


def _network(command: ArgumentParser) -> None:
    command.add_argument(
        "network", type=Path, metavar="NET.inp", help="the network: an .inp file, or EPANET's own .net"
    )


def _folder(command: ArgumentParser) -> None:
    command.add_argument("network", type=Path, metavar="DIR", help="the folder that you export networks into")


def _settings(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--config", type=Path, metavar="FILE", help="the sidecar (default: NET.yaml, NET.yml or epaopt.yaml)")
    add("--workers", type=_number(int, 1), metavar="N", help="how many cores to use (default: all)")
    add("--json", action="store_true", help="print result.json to standard output")
    loudness = command.add_mutually_exclusive_group()
    loudness.add_argument("--quiet", action="store_true", help="print nothing but errors")
    loudness.add_argument(
        "--verbose", action="store_true", help="also print which solver ran, and how long each phase took"
    )


def _output(command: ArgumentParser) -> None:
    command.add_argument(
        "--out", type=Path, metavar="DIR", help="where the results go (default: beside the network)"
    )
    command.add_argument("--open", action="store_true", help="start EPANET on the result")


def _search(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--time-limit",
        type=_SECONDS,
        metavar="SECONDS",
        help="the most time for each task's search",
    )
    add(
        "--seed",
        type=_number(int, 0),
        default=0,
        metavar="N",
        help="another seed gives another search (default: 0)",
    )
    _cluster(command)


def _cluster(command: ArgumentParser) -> None:
    command.add_argument(
        "--scheduler", metavar="ADDRESS", help="spread the work over the Dask cluster with this scheduler"
    )


def _number(kind: Callable[[str], float], least: float) -> Callable[[str], float]:
    """A converter for argparse, to a finite int or float of at least `least`."""
    noun = "whole number" if kind is int else "number"

    def convert(text: str) -> float:
        with suppress(ValueError):
            value = kind(text)
            if least <= value < math.inf:
                return value
        raise ArgumentTypeError(f"'{text}' is not a {noun} of at least {least:g}")

    return convert


_SECONDS = _number(float, 0.001)
