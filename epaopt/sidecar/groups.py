"""The key `groups`: sets of pipes that are listed, or that are found from the streets or the tags."""

from collections import defaultdict
from enum import StrEnum
from typing import Annotated, Any, Literal

from pydantic import PlainValidator, TypeAdapter, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from epaopt.network.marks import user_tags
from epaopt.network.model import Network
from epaopt.network.streets import streets
from epaopt.sidecar.context import context_of
from epaopt.sidecar.selectors import Pipes


class Grouping(StrEnum):
    """A word that stands for many groups."""

    STREETS = "streets"
    TAGS = "tags"

    def groups(self, network: Network) -> list[list[int]]:
        if self is Grouping.STREETS:
            return streets(network)
        is_pipe = network.is_pipe
        by_tag = defaultdict(list)
        for name, tag in user_tags(network.text, "LINK").items():
            link = network.link_index.get(name)
            if tag and link is not None and is_pipe[link]:
                by_tag[tag].append(link)
        return list(by_tag.values())


def _entry(value: object, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    network = context_of(info).network
    if value not in list(Grouping) or value in network.link_index:
        return handler(value)
    grouping = Grouping(str(value))
    if grouping is Grouping.TAGS and not grouping.groups(network):
        raise ValueError("no pipe has a tag, so `tags` makes no group")
    return grouping


def _groups(value: object, info: ValidationInfo) -> list[list[int] | Grouping]:
    if isinstance(value, str | bool):
        if value not in list(Grouping):
            raise ValueError(f"'{value}' is not known; write streets, tags, or a list such as [[P1, P2]]")
        value = [value]
    entries: TypeAdapter[Any] = TypeAdapter(list[Annotated[Pipes, WrapValidator(_entry)]])
    return list(entries.validate_python(value, context=context_of(info)))


Groups = Annotated[
    list[list[int] | Grouping],
    PlainValidator(_groups, json_schema_input_type=Literal["streets", "tags"] | list[Pipes]),
]
