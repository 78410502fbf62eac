"""How a process is set up before it imports Prefect and MLflow."""

import atexit
import gc
import os
import re

NO_TELEMETRY = {
    "DO_NOT_TRACK": "true",  # "1" is not understood everywhere
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SKIP_PIP_REQUIREMENTS_CHECK": "true",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
}

_DEFAULTS = {
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # MLflow's own retries are silent and last minutes. Prefect's are visible.
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",  # it logs a traceback for each error that it raises
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}


def prepare_environment() -> None:
    """Turn off Prefect's and MLflow's telemetry, and set their defaults for sdglm."""
    os.environ.update(NO_TELEMETRY)
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


def collect_garbage_less_often() -> None:
    """Make the garbage collector run less often, in a process of our own.

    It takes a third of the time to import Prefect.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)  # and a second to exit


def without_credentials(text: str) -> str:
    """Return the text with the credentials taken out of any URL that it quotes."""
    # A password that was not percent-encoded can hold a slash.
    text = re.sub(r"://(?:[^/\s:]*:\S*|[^/\s]*)@", "://", text)
    return re.sub(r"(?i)(password|pwd|token|signature|credential|\bsig)=[^&\s]*", r"\1=***", text)
