"""A reader can find a class by its name, and learn its job from its docstring."""

import ast
from collections import Counter
from pathlib import Path

import streamsift

CLASSES = [
    node
    for path in Path(streamsift.__file__).parent.rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    if isinstance(node, ast.ClassDef)
]


def test_no_class_name_is_used_twice():
    assert [name for name, count in Counter(node.name for node in CLASSES).items() if count > 1] == []


def test_each_public_class_has_a_docstring():
    assert len(CLASSES) > 100
    assert [node.name for node in CLASSES if not node.name.startswith("_") and not ast.get_docstring(node)] == []
