"""Figures as they are put into sentences."""

from collections.abc import Mapping

from epaopt.errors import amount
from epaopt.results import Result, SensorResult

SHARES = ("likelihood", "coverage", "exposure")


def shown_units(result: Result) -> dict[str, str]:
    """The result's units, with the price list's currency and what must be said beside a cost of works."""
    units = dict(result.units)
    if "currency" in units:
        units["cost"] = units["currency"]
    if "cost" in units:
        units["whole_life_cost"] = units["cost"]
    if result.sizing and result.sizing.placeholder_prices:
        units["prices"] = "placeholder prices"
    return units


def study_key(result: Result, study: SensorResult) -> str:
    """What sets a study's tables, files and fields apart. The first study's have their plain names."""
    return "" if study is result.studies[0] else study.name


def study_suffix(result: Result, study: SensorResult, separator: str = "-") -> str:
    key = study_key(result, study)
    return separator + key if key else ""


def words(name: str) -> str:
    return name.replace("_", " ")


def figure(name: str, value: float | None, units: Mapping[str, str]) -> str:
    """An objective's value with its unit. `other_cost` is money that the price list has no part in."""
    if value is None:
        return "none"
    if name in SHARES:
        return f"{value:.2%}"
    if name.endswith("cost"):
        prices = f" at {units['prices']}" if "prices" in units and name != "other_cost" else ""
        return amount(value, units.get("cost", "")) + prices
    return f"{amount(value)} {units.get(name, '')}".strip()


def scores_text(scores: Mapping[str, float | None], units: Mapping[str, str]) -> str:
    return ", ".join(f"{words(name)} {figure(name, value, units)}" for name, value in scores.items())
