"""Tests share code through helper modules, so any test file can be moved or deleted alone."""

import ast

from tests.conftest import ROOT


def imported_names(path):
    """Dotted, and with those that are imported inside a function."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module or ''}.{alias.name}" for alias in node.names)


def test_nothing_imports_a_test_file():
    test_files = {path.stem for path in (ROOT / "tests").rglob("test_*.py")}
    found = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in (ROOT / "tests").rglob("*.py")
        for name in imported_names(path)
        if test_files & set(name.split("."))
    ]
    assert found == []
