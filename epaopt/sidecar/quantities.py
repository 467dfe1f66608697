"""Field types for numbers, with or without a unit."""

import re
from typing import Annotated

from annotated_types import Ge, Gt, Le
from pydantic import BeforeValidator, ValidationInfo

from epaopt.network.codes import Formula
from epaopt.network.model import Network
from epaopt.network.units import Quantity, split_quantity
from epaopt.sidecar.context import context_of
from epaopt.sidecar.money import check_unscaled, length_priced, without_currency

_ROUGHNESS_LABELS = re.compile(r"\b(coeff\w*|factor|value|new|abs\w*|ks?|e|d|w|dw|darcy|weisbach)\b")
_A_HEIGHT = re.compile(r"\b(mm|cm|[uµ]m|mft|mill[ie]\w+|inch\w*|darcy)\b|^\W*(m|ft|in)\W*$")


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("a number is needed here")
    return str(value)


def measured(quantity: Quantity) -> BeforeValidator:
    """A validator that reads a number, with or without a unit, into the network's unit."""

    def convert(value: object, info: ValidationInfo) -> float:
        return context_of(info).network.units.parse(_text(value), quantity)

    return BeforeValidator(convert, json_schema_input_type=float | str)


def plain_number(value: object) -> float:
    number, unit = split_quantity(_text(value))
    if unit:
        raise ValueError(f"'{value}' should be a plain number")
    return number


def roughness_factor(label: str, network: Network) -> float:
    """What a roughness with this label is multiplied by, to be in the network's unit.

    Only a Darcy-Weisbach roughness has a unit. The others may have any label that is not one.
    """
    formula = network.formula
    if formula is Formula.DARCY_WEISBACH:
        unit = _ROUGHNESS_LABELS.sub("", label.lower()).strip("/- ")
        return network.units.factor(unit, Quantity.ROUGHNESS) if unit else 1.0
    if _A_HEIGHT.search(label.lower()):
        raise ValueError(
            f"this network uses the {formula.label} formula, whose roughness is not in '{label}'"
        )
    return 1.0


def _unit_cost(value: object, info: ValidationInfo) -> float:
    context = context_of(info)
    price, currency = without_currency(_text(value))
    context.note_currency(currency, context.path)
    number, unit = split_quantity(price)
    scale, slash, per = unit.replace("per ", "/").rpartition("/")
    check_unscaled(scale)
    return number / length_priced(per, context.network.units) if per or slash else number


def _sum(value: object, info: ValidationInfo) -> float:
    context = context_of(info)
    price, currency = without_currency(_text(value))
    context.note_currency(currency, context.path)
    number, unit = split_quantity(price)
    if unit:
        raise ValueError(f"'{value}' should be a plain sum of money, such as 15000")
    return number


def _height(value: object, info: ValidationInfo) -> float:
    """A head, which may be written as a pressure."""
    units = context_of(info).network.units
    try:
        return units.parse(_text(value), Quantity.LENGTH)
    except ValueError:
        return units.parse(_text(value), Quantity.PRESSURE) / units.pressure_per_head


def _seconds(value: object, info: ValidationInfo) -> int:
    return round(3600 * context_of(info).network.units.parse(_text(value), Quantity.TIME))


# No named type holds a Field, through which pydantic 2.10 passes one key's default on to other keys.
Number = Annotated[float, BeforeValidator(plain_number, json_schema_input_type=float)]
Positive = Annotated[Number, Gt(0)]
NotNegative = Annotated[Number, Ge(0)]
Share = Annotated[Number, Gt(0), Le(1)]
Whole = Annotated[int, BeforeValidator(plain_number, json_schema_input_type=int), Ge(0)]
Count = Annotated[Whole, Ge(1)]
Diameter = Annotated[float, measured(Quantity.DIAMETER), Gt(0)]
Height = Annotated[float, BeforeValidator(_height, json_schema_input_type=float | str)]
Length = Annotated[float, measured(Quantity.LENGTH)]
Volume = Annotated[float, measured(Quantity.VOLUME), Gt(0)]
Flow = Annotated[float, measured(Quantity.FLOW)]
MassRate = Annotated[float, measured(Quantity.MASS_RATE), Gt(0)]
Concentration = Annotated[float, measured(Quantity.CONCENTRATION), Ge(0)]
UnitCost = Annotated[float, BeforeValidator(_unit_cost, json_schema_input_type=float | str), Ge(0)]
Sum = Annotated[float, BeforeValidator(_sum, json_schema_input_type=float | str), Ge(0)]
Seconds = Annotated[int, BeforeValidator(_seconds, json_schema_input_type=float | str), Ge(0)]
Duration = Annotated[Seconds, Gt(0)]
