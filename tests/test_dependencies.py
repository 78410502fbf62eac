"""Whatever the source imports is declared, with a lowest version for `make test-lowest` to try."""

import sys
import tomllib
from importlib.metadata import packages_distributions

import grimp
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = [lines for name, lines in PROJECT["optional-dependencies"].items() if name != "dev"]
DECLARED = [Requirement(line) for lines in (PROJECT["dependencies"], *EXTRAS) for line in lines]


def test_every_imported_package_is_declared():
    graph = grimp.build_graph("sdglm", include_external_packages=True, cache_dir=None)
    imported = {name.partition(".")[0] for name in graph.modules}
    imported -= {"sdglm", *sys.stdlib_module_names}
    declared, providers = {canonicalize_name(r.name) for r in DECLARED}, packages_distributions()

    assert "prefect" in imported
    for module in imported:
        assert declared & set(map(canonicalize_name, providers[module])), module


def test_every_dependency_has_a_lowest_version():
    assert [str(each) for each in DECLARED if ">=" not in str(each.specifier)] == []
