"""Rules for readable source that the linters do not check. Each failure names a file and a line."""

import ast
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@cache
def modules() -> dict[str, ast.Module]:
    """Every module of the package, by its path from the project's root."""
    paths = sorted((ROOT / "epaopt").rglob("*.py"))
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes()) for path in paths}


def nodes(kind: type) -> Iterator[tuple[str, ast.AST]]:
    """Each node of this kind in the package, with its file and line."""
    for path, module in modules().items():
        for node in ast.walk(module):
            if isinstance(node, kind):
                yield f"{path}:{node.lineno}", node


def is_sequence(node: ast.expr) -> bool:
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, ast.JoinedStr | ast.List | ast.Tuple | ast.ListComp)


def is_flag(node: ast.expr) -> bool:
    """Whether the syntax alone shows a truth value. A bare name could be a count, so it is not one."""
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name) and node.func.id in ("bool", "any", "all", "isinstance")
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    return isinstance(node, ast.Compare | ast.BoolOp)


def repeats_by_a_flag(node: ast.BinOp) -> bool:
    sides = node.left, node.right
    return isinstance(node.op, ast.Mult) and any(map(is_sequence, sides)) and any(map(is_flag, sides))


@pytest.mark.parametrize(
    ("source", "is_found"),
    [
        ('"s" * (count != 1)', True),
        ('bool(name) * f", {name}"', True),
        ("[line] * (not quiet)", True),
        ("(line,) * (one and other)", True),
        ('" " * width', False),
        ("[0] * len(pipes)", False),
        ("flows * (heads > 0)", False),
    ],
)
def test_a_flag_is_told_from_a_count(source, is_found):
    assert repeats_by_a_flag(ast.parse(source, mode="eval").body) == is_found


@pytest.mark.slow
def test_no_text_or_list_is_multiplied_by_a_flag():
    places = [place for place, node in nodes(ast.BinOp) if repeats_by_a_flag(node)]
    assert not places, "\n".join(["Write an `if` in place of the multiplication:", *places])


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for place, node in nodes(ast.ClassDef):
        places[node.name].append(place)
    shared = [f"{name}: {', '.join(found)}" for name, found in places.items() if len(found) > 1]
    assert not shared, "\n".join(["Give each of these classes a name of its own:", *shared])


def test_every_module_and_public_class_has_a_docstring():
    places = [f"{path}:1" for path, module in modules().items() if not ast.get_docstring(module)]
    for place, node in nodes(ast.ClassDef):
        if not node.name.startswith("_") and not ast.get_docstring(node):
            places.append(f"{place} {node.name}")
    assert not places, "\n".join(["Say in a docstring what each of these is:", *places])
