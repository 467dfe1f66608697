"""The words for what is done with a pipe."""

from epaopt.results import PipeResult


def action(pipe: PipeResult) -> str:
    """What is done to a pipe, as a contractor would put it."""
    return "twinned" if pipe.beside and pipe.diameter else pipe.action


def product(pipe: PipeResult, units: dict[str, str]) -> str:
    """What to order: the product's name, or else its bore."""
    if pipe.size:
        return pipe.size
    return f"{pipe.diameter:g} {units['diameter']}" if pipe.diameter else ""
