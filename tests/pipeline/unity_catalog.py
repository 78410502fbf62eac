"""A stand-in for Unity Catalog's service, behind MLflow's own client for it.

It enforces the limits that Databricks documents. Its state is a file, which commands share.
"""

import json
import pickle
import re
from pathlib import Path

from google.protobuf.json_format import ParseDict
from mlflow.exceptions import RestException
from mlflow.models import Model
from mlflow.protos import databricks_uc_registry_messages_pb2 as messages
from mlflow.store._unity_catalog.registry.rest_store import UcModelRegistryStore
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

ENVIRONMENT = {"MLFLOW_REGISTRY_URI": "databricks-uc"}


def install(folder, patch=setattr):
    def call(store, method, body, **_):
        file = Path(folder, "catalog")
        catalog = pickle.loads(file.read_bytes()) if file.exists() else Catalog(folder)
        name = method.__name__.removesuffix("Request")
        answer = getattr(catalog, name)(**json.loads(body))
        file.write_bytes(pickle.dumps(catalog))
        return ParseDict(answer or {}, getattr(messages, f"{name}Response")())

    def files_of(store, version, *_):
        return LocalArtifactRepository(str(Path(folder, version.version)))

    patch(UcModelRegistryStore, "_call_endpoint", call)
    patch(UcModelRegistryStore, "_get_artifact_repo", files_of)


def require(condition, message, code="INVALID_PARAMETER_VALUE"):
    if not condition:
        raise RestException({"error_code": code, "message": message})


def set_tag(owner, key, value):
    require(not re.search(r"[.,\-=/:]", key), f"The tag key {key} has a reserved character")
    require(len(value) <= 255 and value == value.strip(), f"The value of {key} is not allowed")
    owner["tags"] = [tag for tag in owner["tags"] if tag["key"] != key]
    owner["tags"].append({"key": key, "value": value})
    require(len(owner["tags"]) <= 20, "Too many tags")


class Catalog:
    """Holds one registered model. Each method has the name of a request."""

    def __init__(self, folder):
        self.folder, self.model, self.versions = folder, None, {}

    def CreateRegisteredModel(self, name, tags=()):
        require(name.count(".") == 2, "Please specify all three levels")
        self.model = {"name": name, "tags": [], "aliases": []}
        for tag in tags:
            set_tag(self.model, **tag)
        return {"registered_model": self.model}

    def GetRegisteredModel(self, name):
        require(self.model and self.model["name"] == name, name, "RESOURCE_DOES_NOT_EXIST")
        return {"registered_model": self.model}

    def SetRegisteredModelTag(self, name, key, value):
        set_tag(self.model, key, value)

    def DeleteRegisteredModelTag(self, name, key):
        self.model["tags"] = [tag for tag in self.model["tags"] if tag["key"] != key]

    def SetRegisteredModelAlias(self, name, alias, version):
        require(self.versions[version]["status"] == "READY", "The version is not ready")
        self.model["aliases"] = [{"alias": alias, "version": version}]

    def CreateModelVersion(self, name, source, run_id, description, tags, **_):
        number = str(len(self.versions) + 1)
        version = {"name": name, "version": number, "source": source, "run_id": run_id}
        version |= {"description": description, "status": "PENDING_REGISTRATION", "tags": []}
        for tag in tags:
            set_tag(version, **tag)
        self.versions[number] = version
        return {"model_version": version}

    def FinalizeModelVersion(self, name, version):
        signature = Model.load(Path(self.folder, version)).signature
        require(signature.inputs and signature.outputs, "The signature needs inputs and outputs")
        self.versions[version]["status"] = "READY"
        return self.GetModelVersion(name, version)

    def GetModelVersion(self, name, version):
        return {"model_version": self.versions[version]}

    def SetModelVersionTag(self, name, version, key, value):
        set_tag(self.versions[version], key, value)

    def SearchModelVersions(self, filter, **_):
        require(filter == f"name='{self.model['name']}'", "Only a name can be searched for")
        return {"model_versions": list(self.versions.values())}
