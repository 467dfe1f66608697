"""Keys that design codes ask for: a limit by the size of the pipe, and an allowance for surge."""

from itertools import pairwise
from typing import Annotated, Any, NamedTuple

from annotated_types import Gt
from pydantic import PlainValidator, TypeAdapter, ValidationInfo, create_model

from epaopt.limits.by_size import SizeBands
from epaopt.network.units import Quantity, short, split_quantity
from epaopt.sidecar.context import Section, context_of
from epaopt.sidecar.quantities import Diameter, measured

_MOST_SURGE = 500  # per cent
_USUAL_SIZES = 25, 2500  # mm


def one_or_by_size(quantity: Quantity, number: Any) -> Any:
    """The type of a key that takes one `number`, or a list of {up_to, limit}."""
    band = create_model(
        f"{quantity.name.capitalize()}Band",
        __base__=Section,
        __doc__="The limit for the pipes of up to one nominal size. The last entry needs no up_to.",
        up_to=(Diameter | None, None),
        limit=(Annotated[float, measured(quantity), Gt(0)], ...),
    )
    listed: Any = list[band]  # type: ignore[valid-type]

    def read(value: object, info: ValidationInfo) -> float | SizeBands:
        if isinstance(value, dict) or value == []:
            raise ValueError("give one limit, or a list such as [{up_to: 300 mm, limit: 2}, {limit: 3}]")
        adapter: TypeAdapter[Any] = TypeAdapter(listed if isinstance(value, list) else number)
        checked = adapter.validate_python(value, context=context_of(info))
        return _bands(checked, info) if isinstance(checked, list) else float(checked)

    return Annotated[float | SizeBands, PlainValidator(read, json_schema_input_type=float | str | listed)]


def _bands(entries: list[Any], info: ValidationInfo) -> float | SizeBands:
    if any(entry.up_to is None for entry in entries[:-1]):
        raise ValueError("every entry but the last needs up_to, the largest size that its limit is for")
    context = context_of(info)
    units = context.network.units
    unit = units.name(Quantity.DIAMETER)
    least, most = (units.of(size, "mm", Quantity.DIAMETER) for size in _USUAL_SIZES)
    for entry in entries:
        if entry.up_to and not least <= entry.up_to <= most:
            context.warnings.append(f"up_to is {short(entry.up_to)} {unit}, an unusual size. Check its unit.")
    for smaller, larger in pairwise(entry.up_to for entry in entries if entry.up_to):
        if larger <= smaller:
            raise ValueError(
                f"up_to {short(larger)} {unit} comes after {short(smaller)} {unit}; list the smallest first"
            )
    if len(entries) == 1:
        return float(entries[0].limit)
    return SizeBands(tuple(entry.up_to for entry in entries[:-1]), tuple(entry.limit for entry in entries))


class Surge(NamedTuple):
    """What is added to a pressure before a class is checked: a share of it, or a fixed pressure."""

    share: float = 0.0
    pressure: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.share or self.pressure)

    def working_pressure(self, pressure_class: float) -> float:
        """The most pressure that leaves room for the surge."""
        return (pressure_class - self.pressure) / (1 + self.share)


NO_SURGE = Surge()


def _surge(value: object, info: ValidationInfo) -> Surge:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("a share such as 40 %, or a pressure such as 30 m, is needed here")
    number, unit = split_quantity(str(value))
    if number < 0 or (unit == "%" and number > _MOST_SURGE):
        raise ValueError(f"'{value}' is not a surge; give a share such as 40 %, or a pressure such as 30 m")
    if unit == "%":
        return Surge(share=number / 100)
    units = context_of(info).network.units
    if not unit and 0 < number < 2:
        raise ValueError(
            f"{value} could be a share or a pressure; write it as a share with %, or with its unit, "
            f"as {value} {units.pressure}"
        )
    return Surge(pressure=units.parse(str(value), Quantity.PRESSURE))


SurgeAllowance = Annotated[Surge, PlainValidator(_surge, json_schema_input_type=float | str)]
