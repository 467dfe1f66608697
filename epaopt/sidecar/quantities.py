"""Field types for numbers, with or without a unit."""

from typing import Annotated

from pydantic import BeforeValidator, Field, ValidationInfo

from epaopt.network.units import Quantity, Units, split_quantity
from epaopt.sidecar.context import context_of


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("a number is needed here")
    return str(value)


def _measured(quantity: Quantity) -> BeforeValidator:
    def convert(value: object, info: ValidationInfo) -> float:
        return context_of(info).network.units.parse(_text(value), quantity)

    return BeforeValidator(convert, json_schema_input_type=float | str)


def plain_number(value: object) -> float:
    number, unit = split_quantity(_text(value))
    if unit:
        raise ValueError(f"'{value}' should be a plain number")
    return number


def cost_factor(per: str, units: Units) -> float:
    """What a cost of 1 `per m` or `/ft` is for one length unit of the network."""
    length = per.replace("per ", "/").rpartition("/")[2].strip()
    return 1 / units.factor(length, Quantity.LENGTH) if length else 1.0


def _unit_cost(value: object, info: ValidationInfo) -> float:
    number, per = split_quantity(_text(value))
    return number * cost_factor(per, context_of(info).network.units)


def _seconds(value: object, info: ValidationInfo) -> int:
    return round(3600 * context_of(info).network.units.parse(_text(value), Quantity.TIME))


Number = Annotated[float, BeforeValidator(plain_number, json_schema_input_type=float)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(gt=0, le=1)]
Whole = Annotated[int, BeforeValidator(plain_number, json_schema_input_type=int), Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
Pressure = Annotated[float, _measured(Quantity.PRESSURE)]
Velocity = Annotated[float, _measured(Quantity.VELOCITY), Field(ge=0)]
Diameter = Annotated[float, _measured(Quantity.DIAMETER), Field(gt=0)]
Headloss = Annotated[float, _measured(Quantity.HEADLOSS), Field(gt=0)]
Flow = Annotated[float, _measured(Quantity.FLOW)]
MassRate = Annotated[float, _measured(Quantity.MASS_RATE), Field(gt=0)]
Concentration = Annotated[float, _measured(Quantity.CONCENTRATION), Field(ge=0)]
UnitCost = Annotated[float, BeforeValidator(_unit_cost, json_schema_input_type=float | str), Field(ge=0)]
Seconds = Annotated[int, BeforeValidator(_seconds, json_schema_input_type=float | str), Field(ge=0)]
Duration = Annotated[Seconds, Field(gt=0)]
