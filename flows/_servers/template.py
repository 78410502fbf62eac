"""deployments/prefect.yaml, which holds a deployment's defaults."""

from importlib.resources import files
from typing import Any

import yaml

FLOW_NAME = "sdglm-refit"


def template() -> dict[str, Any]:
    document = yaml.safe_load((files("sdglm.deployments") / "prefect.yaml").read_bytes())
    return {"pull": document["pull"], **document["deployments"][0]}


def default_pool() -> str:
    return str(template()["work_pool"]["name"])
