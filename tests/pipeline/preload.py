"""What each forked command would otherwise import or work out for itself."""

import gc
import ssl
from functools import cache
from importlib import import_module

from sdglm.tasks._stage.code import package_hash, package_versions

# Each of a run's Prefect clients would read the trusted certificates again: an eighth of its time.
ssl.create_default_context = cache(ssl.create_default_context)

for module in (
    "sdglm.flows._cli.app",
    "sdglm.flows.refit",
    "sdglm.flows._cli.findings",
    "sdglm.flows._servers.deploy",
    "alembic.command",
    "prefect.artifacts",
    "prefect.flow_engine",
    "prefect.task_engine",
    "prefect.utilities.visualization",
    "prefect_dask",
    "mlflow.pyfunc",
    "mlflow.store.model_registry.sqlalchemy_store",
    "mlflow.store.tracking.sqlalchemy_store",
    "pytest",
    "tests.pipeline.support",
):
    import_module(module)
import_module("sqlalchemy.orm").configure_mappers()
package_hash()
package_versions()
gc.freeze()
