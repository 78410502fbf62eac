"""Read a snapshot of format 1. Such a run's other artifacts are computed again from it.

The file has one row. Its `layout` column is JSON that lists the source files, and names the
column that holds each one's bytes.
"""

import json
from typing import Any

from sdglm.tasks._failure import RunError


def read_snapshot(table: Any) -> list[dict[str, Any]]:
    match json.loads(table["layout"][0].as_py()):
        case {"format": 1, "value": {"list": listed}}:
            files = [dict(file["dict"]) for file in listed]
            return [
                file | {"content": table[file["content"]["bytes"]][0].as_py()} for file in files
            ]
    raise RunError("Of a format-1 run only the snapshot is read. Use `sdglm export`.")
