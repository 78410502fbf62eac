"""A deployment's job variables: those that it has, those of sdglm, and those given anew."""

import json
import os
from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from sdglm._errors import InputError
from sdglm.tasks._environment import without_credentials

MLFLOW_ADDRESSES = ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI")
_SQLITE = "sqlite:///"


def parse_job_variables(options: Iterable[str]) -> dict[str, Any]:
    """Read job variables that are given as `KEY=VALUE`.

    The value is JSON or else text. An empty one, None, removes the key.
    """
    given: dict[str, Any] = {}
    for option in options:
        key, equals, text = option.partition("=")
        if not equals or key in ("", "env."):
            raise InputError("Write a job variable as KEY=VALUE, such as env.TZ=UTC or cpu=2.")
        value = _json_or_text(text) if text else None
        if key.startswith("env."):  # the environment holds only text
            given[key] = text or None
        elif key != "env":
            given[key] = value
        elif isinstance(value, dict):
            given |= {f"env.{name}": None if v is None else str(v) for name, v in value.items()}
        else:
            raise InputError("Give each variable of the environment as env.NAME=VALUE.")
    return given


def mlflow_addresses() -> dict[str, str | None]:
    """Those that are set here. Prefect shows job variables, so a password is left to the worker."""
    found: dict[str, str | None] = {}
    for name in MLFLOW_ADDRESSES:
        if uri := os.environ.get(name):
            if uri.startswith(_SQLITE):  # the worker starts in another folder
                uri = f"{_SQLITE}{Path(uri.removeprefix(_SQLITE)).absolute()}"
            found[f"env.{name}"] = uri if uri == without_credentials(uri) else None
    return found


def updated(variables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result, env = deepcopy(dict(variables)), environment(variables)
    for key, value in changes.items():
        result.pop(key, None)  # Prefect also takes `env.NAME` as a key of its own
        holder, name = (env, key[4:]) if key.startswith("env.") else (result, key)
        if value is None:
            holder.pop(name, None)
        else:
            holder[name] = value
    if isinstance(variables.get("env"), list):
        entries = [
            value if isinstance(value, dict) else {"name": name, "value": value}
            for name, value in env.items()
        ]
        return result | {"env": entries}
    return result | {"env": env}


def environment(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Kubernetes also takes a list, in which an entry may refer to a secret. That is kept whole."""
    env = variables.get("env") or {}
    if isinstance(env, list):
        return {entry["name"]: entry.get("value", entry) for entry in env}
    return dict(env)


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
