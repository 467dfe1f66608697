"""Numbers by node or link, written in the sidecar or in a CSV table: populations, weights and costs."""

from collections import Counter
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import PlainValidator, TypeAdapter, ValidationInfo, create_model

from epaopt.errors import some, suggestion
from epaopt.sidecar.context import Section, context_of
from epaopt.sidecar.headings import COST, NUMBER, TEXT
from epaopt.sidecar.quantities import NotNegative
from epaopt.sidecar.selectors import Noun, Scope, one_id, site_noun
from epaopt.sidecar.tables import read_table

Spread = Literal["uniform", "demand"] | dict[int, float]
_WORDS = ("uniform", "demand")


@cache
def _row(noun: Noun, column: str) -> type[Section]:
    fields: dict[str, Any] = {noun: (Annotated[int, one_id(noun)], ...), column: (NotNegative, ...)}
    return create_model("Row", __base__=Section, **fields)


def _amounts(value: object, noun: Noun, column: str, info: ValidationInfo) -> dict[int, float]:
    context = context_of(info)
    if isinstance(value, dict):
        by_id = TypeAdapter(dict[Annotated[int, one_id(noun)], NotNegative])
        return by_id.validate_python(value, context=context)
    if not isinstance(value, str):
        raise ValueError(f"name a CSV file here, or give a {column} for each {noun}, as {{ID: 100}}")
    columns = {noun: TEXT, column: COST if column == "cost" else NUMBER}
    rows = read_table(value, columns, _row(noun, column), context)
    counts = Counter(getattr(row, noun) for row in rows)
    if twice := [name for name, index in Scope(noun, context.network).index.items() if counts[index] > 1]:
        raise ValueError(f"{value} has more than one row for {noun} {some(twice)}")
    return {getattr(row, noun): getattr(row, column) for row in rows}


def _spread(column: str) -> PlainValidator:
    def convert(value: object, info: ValidationInfo) -> object:
        if value in _WORDS:
            return value
        if isinstance(value, str) and "." not in value and (advice := suggestion(value, _WORDS)):
            raise ValueError(f"'{value}': {advice}")
        amounts = _amounts(value, "node", column, info)
        if not any(amounts.values()):
            raise ValueError(f"every {column} is 0")
        return amounts

    return PlainValidator(convert, json_schema_input_type=str | dict[str, float])


def _costs(value: object, info: ValidationInfo) -> dict[int, float]:
    return _amounts(value, site_noun(info), "cost", info)


Population = Annotated[Spread, _spread("population")]
Weights = Annotated[Spread, _spread("weight")]
Costs = Annotated[dict[int, float], PlainValidator(_costs, json_schema_input_type=str | dict[str, float])]
