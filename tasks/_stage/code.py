"""Fingerprints of code, for cache keys and the audit trail."""

import ast
import json
import platform
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.resources import files
from importlib.util import resolve_name
from pathlib import Path

from sdglm.tasks._store.files import json_bytes, sha256

# A new release of one of these can change a number, so they are part of every cache key.
_NUMERICAL = ("numpy", "scipy", "numba", "pandas", "pyarrow", "scikit-learn", "formulaic")
_READERS = ("charset-normalizer", "pyreadstat", "python-calamine", "statsmodels")
_OTHERS = ("sdglm", "prefect", "mlflow")

_PARSING = threading.Lock()  # `ast.parse` is not thread-safe in Python 3.11
_FOLDERS = {
    "sdglm.tasks": Path(__file__).parents[1],
    "sdglm.flows": Path(__file__).parents[2] / "flows",
    "sdglm": Path(str(files("sdglm"))),
}


@cache
def code_hash(module: str) -> str:
    """Hash a module and all that it imports from sdglm, directly or not."""
    if _source(module) is None:
        raise LookupError(f"The source of {module} was not found, so a change to it would not show")
    return sha256(json_bytes({name: sha256(_source(name) or b"") for name in closure(module)}))


def package_hash() -> str:
    """Hash all the code that a refit can run."""
    return code_hash("sdglm.flows.refit")


def closure(module: str) -> list[str]:
    found: set[str] = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in found and _source(name) is not None:
            found.add(name)
            waiting += _imports(name)
    return sorted(found)


@cache
def library_versions() -> dict[str, str]:
    return _versions(_NUMERICAL + _READERS)


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version(), **_versions(_OTHERS), **library_versions()}


def own_requirement() -> str:
    """Where this sdglm was installed from. On a public index the name may be a stranger's."""
    # In a checkout, the first to be found may be a build's leftovers.
    found = (each.read_text("direct_url.json") for each in metadata.distributions(name="sdglm"))
    origin = json.loads(next(filter(None, found), "{}"))
    if vcs := origin.get("vcs_info"):
        return f"sdglm @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"
    return f"sdglm @ {origin['url']}" if origin else f"sdglm=={metadata.version('sdglm')}"


def _versions(names: tuple[str, ...]) -> dict[str, str]:
    versions = {}
    for name in names:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


@cache
def _path(module: str) -> Path | None:
    for package, folder in _FOLDERS.items():
        if module == package or module.startswith(f"{package}."):
            base = folder.joinpath(*module.removeprefix(package).split("."))
            candidates = (base / "__init__.py", base.with_suffix(".py"))
            return next((path for path in candidates if path.is_file()), None)
    return None


@cache
def _source(module: str) -> bytes | None:
    path = _path(module)
    return path.read_bytes() if path else None


@cache
def _imports(module: str) -> tuple[str, ...]:
    path = _path(module)
    package = module if path and path.name == "__init__.py" else module.rpartition(".")[0]
    names: list[str] = []
    with _PARSING:
        tree = ast.parse(_source(module) or b"")
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                submodule = f"{origin}.{alias.name}"
                names.append(submodule if _path(submodule) else origin)
    return tuple(names)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Every statement at any depth: an import inside a function counts too."""
    for child in ast.iter_child_nodes(node):
        never_run = isinstance(child, ast.If) and getattr(child.test, "id", "") == "TYPE_CHECKING"
        if not never_run and not isinstance(child, ast.expr):
            yield child
            yield from _statements(child)
