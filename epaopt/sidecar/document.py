"""YAML read as text with line numbers. The schema decides what is a number, so `007` and `NO` stay IDs."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import yaml

from epaopt.errors import InputError, at

MAX_SIDECAR_BYTES = 10 * 2**20
MAX_DEPTH = 30
MAX_VALUES = 1_000_000  # with every alias expanded
_BLANKS = ("", "~")
_NULLS = (*_BLANKS, "null", "Null", "NULL")


class Keys(dict[str, object]):
    """A mapping that knows the line of each key, and which keys were left without a value."""

    def __init__(self) -> None:
        super().__init__()
        self.blank: list[str] = []
        self.lines: dict[str | int, int] = {}


class Items(list[object]):
    """A list that knows the line of each item."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str | int, int] = {}


def line_of(container: object, *path: str | int) -> int | None:
    """The line of the deepest part of `path` that is in the document."""
    line = None
    for step in path:
        if not isinstance(container, Keys | Items) or step not in container.lines:
            break
        line = container.lines[step]
        container = container[step]  # type: ignore[index]
    return line


def overlaid(base: Mapping[str, object], changes: Mapping[str, object]) -> Keys:
    """The keys of both, each with its own line. Those of `changes` win."""
    merged = Keys()
    for keys in (base, changes):
        merged.update(keys)
        merged.lines |= keys.lines if isinstance(keys, Keys) else {}
    return merged


def section(name: str, content: object, line: int | None) -> Keys:
    """A document of one section."""
    document = Keys()
    document[name] = content
    if line:
        document.lines[name] = line
    return document


def blank_keys(part: object) -> Iterator[tuple[int, str]]:
    """The line and name of each key that has no value, at any depth."""
    if isinstance(part, Keys):
        yield from ((part.lines[key], key) for key in part.blank)
        for inner in part.values():
            yield from blank_keys(inner)
    elif isinstance(part, Items):
        for inner in part:
            yield from blank_keys(inner)


def parse(text: str, path: Path, mistakes: list[tuple[int, str]]) -> object:
    """The document's content. Repeated keys are added to `mistakes`; anything worse raises."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as in text pasted from a web page or an e-mail
    try:
        _check_depth(text, path)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = (
            error.context_mark if "end" in str(error.problem) and error.context_mark else error.problem_mark
        )
        line = mark.line + 1 if mark else None
        raise InputError(at(path, line, f"this is not valid YAML: {_plainly(error)}")) from None
    except yaml.YAMLError as error:
        raise InputError(at(path, None, f"this is not valid YAML: {str(error).splitlines()[0]}")) from None
    return None if root is None else _DocumentBuilder(path, mistakes).build(root, 0)


def _plainly(error: yaml.MarkedYAMLError) -> str:
    problem = str(error.problem)
    if "'\\t'" in problem:
        return "indent with spaces, not tabs"
    if "escape" in problem:
        return "a backslash inside double quotes has a special meaning; use single quotes or /"
    return f"{problem}; check the indentation, brackets and colons"


def _check_depth(text: str, path: Path) -> None:
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > MAX_DEPTH:
            line = event.start_mark.line + 1 if event.start_mark else None
            raise InputError(at(path, line, f"lists and keys are nested more than {MAX_DEPTH} deep"))


class _DocumentBuilder:
    """Turns YAML's nodes into `Keys`, `Items` and text, within the limits on depth and size."""

    def __init__(self, path: Path, mistakes: list[tuple[int, str]]) -> None:
        self._path = path
        self._mistakes = mistakes
        self._values = 0

    def build(self, node: yaml.Node, depth: int) -> object:
        self._values += 1
        if depth > MAX_DEPTH or self._values > MAX_VALUES:
            cause = f"with its aliases expanded, the file is over {MAX_DEPTH} levels or {MAX_VALUES:,} values"
            raise InputError(at(self._path, node.start_mark.line + 1, cause))
        if isinstance(node, yaml.MappingNode):
            return self._keys(node, depth)
        if isinstance(node, yaml.SequenceNode):
            items = Items()
            for index, item in enumerate(node.value):
                items.append(self.build(item, depth + 1))
                items.lines[index] = item.start_mark.line + 1
            return items
        return node.value

    def _keys(self, node: yaml.MappingNode, depth: int) -> Keys:
        keys = Keys()
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(at(self._path, line, "a key must be a single word or ID"))
            if key.value in keys:
                cause = f"{key.value}: this key is already on line {keys.lines[key.value]}"
                self._mistakes.append((line, at(self._path, line, cause)))
            is_null = isinstance(value, yaml.ScalarNode) and not value.style and value.value in _NULLS
            keys[key.value] = None if is_null else self.build(value, depth + 1)
            keys.lines[key.value] = line
            if is_null and value.value in _BLANKS:
                keys.blank.append(key.value)
        return keys
