"""No module imports itself through others, lazily or for types alone.

import-linter compares siblings, so it would miss a cycle through a package's `__init__.py`.
"""

from graphlib import TopologicalSorter

import grimp

from tests.conftest import ROOT


def test_the_modules_can_be_put_in_order():
    graph = grimp.build_graph("sdglm", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}

    ordered = set(TopologicalSorter(imports).static_order())  # a CycleError names the cycle

    # These folders are reached through links. Unseen, they would keep every contract.
    files = [*(ROOT / "flows").rglob("*.py"), *(ROOT / "tasks").rglob("*.py")]
    names = {".".join(("sdglm", *file.relative_to(ROOT).with_suffix("").parts)) for file in files}
    assert {name.removesuffix(".__init__") for name in names} <= ordered
