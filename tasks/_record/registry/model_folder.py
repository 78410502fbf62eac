"""A registered model's files: its numbers, its rules, and the code that scores with them."""

import re
from importlib import metadata
from pathlib import Path

import yaml
from mlflow import pyfunc
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType

from sdglm._model.predictor import IMPUTED_COLUMN, Predictor
from sdglm.tasks._record.manifest import MODEL_FILE
from sdglm.tasks._stage.code import code_hash, package_versions, source_files

RULES_FILE = "rules.json"
# sdglm itself is not among them: on a public index the name may be a stranger's.
REQUIREMENTS = ("mlflow", "narwhals", "numpy", "pandas", "pyarrow", "pydantic", "scipy")

_SCORING = "sdglm.tasks._pyfunc"
_OWN_IMPORT = re.compile(rb"^(\s*from )sdglm\b", re.MULTILINE)
_LOADER = f'''"""Loads this model with sdglm, or else with this copy of its scoring code."""


def _load_pyfunc(data_path):
    try:
        from {_SCORING} import load_with_rules
    except ImportError:
        from {_SCORING.removeprefix("sdglm")} import load_with_rules
    return load_with_rules(data_path, "{RULES_FILE}")
'''


def save_model(folder: Path, model: bytes, rules: bytes, *, list_inputs: bool = False) -> None:
    """`pyfunc.save_model` would spend seconds listing every installed package's files."""
    predictor = Predictor.from_json(model)
    # A name of its own, so that it shadows neither an installed sdglm nor another model's copy.
    package = f"sdglm_scoring_{code_hash(_SCORING)[:12]}"
    files = {
        f"data/{MODEL_FILE}": model,
        f"data/{RULES_FILE}": rules,
        **_environment_files(),
    }
    for name, source in source_files(_SCORING).items():
        copied = _OWN_IMPORT.sub(rb"\1" + package.encode(), source)
        # With an older boto3, an empty file can stall the uploads to an S3 server.
        files[f"code/{package}/{name}"] = copied or b"\n"
    files[f"code/{package}/__init__.py"] = _LOADER.encode()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)

    # No input example: MLflow would store real rows.
    about = {"covariates": list(predictor.covariates), "family": predictor.family}
    described = Model(metadata=about, signature=_signature(predictor, list_inputs))
    pyfunc.add_to_model(
        described,
        package,
        f"data/{MODEL_FILE}",
        code="code",
        conda_env="conda.yaml",
        python_env="python_env.yaml",
    )
    described.save(folder / "MLmodel")


def _environment_files() -> dict[str, bytes]:
    """MLflow looks for conda's file whichever manager builds the environment."""
    python = package_versions()["python"]
    pinned = [f"{name}=={metadata.version(name)}" for name in REQUIREMENTS]
    virtualenv = {
        "python": python,
        "build_dependencies": ["pip"],
        "dependencies": ["-r requirements.txt"],
    }
    conda = {
        "name": "sdglm-model",
        "channels": ["conda-forge"],
        "dependencies": [f"python={python}", "pip", {"pip": pinned}],
    }
    return {
        "conda.yaml": yaml.safe_dump(conda).encode(),
        "python_env.yaml": yaml.safe_dump(virtualenv).encode(),
        "requirements.txt": "".join(f"{line}\n" for line in pinned).encode(),
    }


def _signature(predictor: Predictor, list_inputs: bool) -> ModelSignature:
    """Inputs may be of any type, and the model checks them.

    For `double` MLflow would refuse integers and a code such as "UNK", and for `string`, numbers.
    For `any` it refuses every CSV request, so the inputs are listed only where they must be.
    """
    anything = AnyType()  # type: ignore[no-untyped-call]
    inputs = [ColSpec(anything, name) for name in predictor.covariates]
    if (baseline := predictor.scope.baseline) and baseline not in predictor.covariates:
        inputs.append(ColSpec(anything, baseline, required=False))
    outputs = [ColSpec("double", name) for name in predictor.columns]
    if predictor.scope.case_mix:
        outputs.append(ColSpec("long", IMPUTED_COLUMN))
    params = ParamSchema([ParamSpec("values", "string", "auto")])
    return ModelSignature(
        Schema(list(inputs)) if list_inputs else None, Schema(list(outputs)), params
    )
