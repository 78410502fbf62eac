"""Fingerprints of code, for cache keys and the audit trail."""

import ast
import platform
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec
from importlib.util import resolve_name
from pathlib import Path
from pkgutil import iter_modules

from sdglm.tasks._store.files import json_bytes, sha256

# A new release of one of these can change a number, so they are part of every cache key.
_NUMERICAL = ("numpy", "scipy", "numba", "pandas", "pyarrow", "scikit-learn", "formulaic")
_READERS = ("charset-normalizer", "pyreadstat", "python-calamine", "statsmodels")
_OTHERS = ("sdglm", "prefect", "mlflow")

_PARSING = threading.Lock()  # `ast.parse` is not thread-safe in Python 3.11


@cache
def code_hash(module: str) -> str:
    """Hash a module and all that it imports from sdglm, directly or not."""
    return sha256(json_bytes({name: sha256(_source(name)) for name in closure(module)}))


def package_hash() -> str:
    """Hash all the code that a refit can run."""
    return sha256(json_bytes({name: sha256(_source(name)) for name in refit_modules()}))


@cache
def refit_modules() -> list[str]:
    """Return all that the refit imports, and the answers' rules and sections, which it names."""
    named = ["sdglm.flows.refit"]
    for package in ("sdglm._disclosure", "sdglm._report.questions"):
        spec = _find(package)
        assert spec
        named += [f"{package}.{m.name}" for m in iter_modules(spec.submodule_search_locations)]
    return sorted({module for name in named for module in closure(name)})


def closure(module: str) -> list[str]:
    found: set[str] = set()
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _imports(name)
    return sorted(found)


@cache
def library_versions() -> dict[str, str]:
    return _versions(_NUMERICAL + _READERS)


def package_versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that a manifest records."""
    return {"python": platform.python_version(), **_versions(_OTHERS), **library_versions()}


def source_files(module: str) -> dict[str, bytes]:
    """Return the source of a module and all that it imports from sdglm, by path in the package.

    A package that is only passed through gets an empty `__init__.py`.
    """
    files: dict[str, bytes] = {}
    for name in closure(module):
        parts = name.split(".")[1:]
        for depth in range(len(parts)):
            files.setdefault("/".join([*parts[:depth], "__init__.py"]), b"")
        spec = _find(name)
        is_package = spec and spec.submodule_search_locations is not None
        path = "/".join([*parts, "__init__"] if is_package else parts)
        files[f"{path}.py"] = _source(name)
    return files


def _versions(names: tuple[str, ...]) -> dict[str, str]:
    versions = {}
    for name in names:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


@cache
def _find(module: str) -> ModuleSpec | None:
    """Ask the import system's finders. `importlib.util.find_spec` would import the parents."""
    folders = None
    if parent := module.rpartition(".")[0]:
        package = _find(parent)
        if package is None or (folders := package.submodule_search_locations) is None:
            return None
    specs = (finder.find_spec(module, folders) for finder in sys.meta_path)
    return next(filter(None, specs), None)


@cache
def _source(module: str) -> bytes:
    spec = _find(module)
    if spec is None or not (spec.origin or "").endswith(".py"):
        raise LookupError(f"The source of {module} was not found, so a change to it would not show")
    return Path(str(spec.origin)).read_bytes()


@cache
def _imports(module: str) -> tuple[str, ...]:
    """The modules of sdglm that this one imports."""
    with _PARSING:
        tree = ast.parse(_source(module))
    spec = _find(module)
    assert spec
    names: list[str] = []
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names if _is_ours(alias.name)]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), spec.parent)
            if _is_ours(origin):
                submodules = (f"{origin}.{alias.name}" for alias in node.names)
                names += [name if _find(name) else origin for name in submodules]
    return tuple(names)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "sdglm"


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Every statement at any depth: an import inside a function counts too."""
    for child in ast.iter_child_nodes(node):
        never_run = isinstance(child, ast.If) and getattr(child.test, "id", "") == "TYPE_CHECKING"
        if not never_run and not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)
