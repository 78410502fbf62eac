"""sdglm's tags in a model registry, and what Unity Catalog asks of them.

A tag is `sdglm.NAME`, and people search by that. Unity Catalog allows no dot in a key and only
a short value, so there it is `sdglm_NAME`. The rest of the code knows the first spelling alone.
"""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion, RegisteredModel

from sdglm.tasks._record.tracking.run import MAX_TAG_LENGTH, registry_uri
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.workspace import Workspace

CLAIM_TAG = "sdglm.claim"  # of an experiment and of a registered model

_PREFIX, _CATALOG_PREFIX = "sdglm.", "sdglm_"
_CATALOG_CLAIM_TAG = "sdglm_claim"
_CATALOG_TAG_LENGTH = 255  # the least that Databricks has documented


def in_unity_catalog(workspace: Workspace) -> bool:
    """Return whether the workspace's models are registered in Databricks's Unity Catalog."""
    return registry_uri(workspace).startswith("databricks-uc")


@dataclass(frozen=True)
class TagWriter:
    """Writes one registered model's tags in the form that its registry takes."""

    client: MlflowClient
    model: str
    unity_catalog: bool

    def spelt(self, tags: dict[str, str]) -> dict[str, str]:
        if not self.unity_catalog:
            return {key: value[:MAX_TAG_LENGTH] for key, value in tags.items()}
        return {
            key.replace(_PREFIX, _CATALOG_PREFIX): value[:_CATALOG_TAG_LENGTH].strip()
            for key, value in tags.items()
        }

    def tag_version(self, number: str, tags: dict[str, str]) -> None:
        for key, value in self.spelt(tags).items():
            self.client.set_model_version_tag(self.model, number, key, value)

    def claim_tags(self, claim: str) -> dict[str, str]:
        """The tags that hold a claim's JSON.

        In Unity Catalog it is cut into parts. The last tag names them, so a write that stops
        halfway leaves the earlier claim whole.
        """
        if not self.unity_catalog:
            return {CLAIM_TAG: claim}
        mark = sha256(claim.encode())[:8]
        unspaced = claim.replace(" ", r"\u0020")  # no value may start or end with a space
        parts = textwrap.wrap(unspaced, _CATALOG_TAG_LENGTH, break_on_hyphens=False)
        tags = {f"{_CATALOG_CLAIM_TAG}_{mark}_{n:02}": part for n, part in enumerate(parts)}
        return tags | {_CATALOG_CLAIM_TAG: mark}

    def replace_claim(self, model: RegisteredModel, claim: str) -> None:
        tags = self.claim_tags(claim)
        for key, value in tags.items():
            self.client.set_registered_model_tag(self.model, key, value)
        for key in model.tags.keys() - tags.keys():
            if key.startswith(_CATALOG_CLAIM_TAG):
                self.client.delete_registered_model_tag(self.model, key)


def claim_text(model: RegisteredModel) -> str | None:
    """Return the JSON of a registered model's claim, if it has one."""
    tags: dict[str, str] = model.tags
    if mark := tags.get(_CATALOG_CLAIM_TAG):
        start = f"{_CATALOG_CLAIM_TAG}_{mark}_"
        return "".join(tags[key] for key in sorted(tags) if key.startswith(start))
    return tags.get(CLAIM_TAG)


def tagged_version(client: MlflowClient, name: str, number: str) -> ModelVersion:
    """Return a version whose tags can be read as `sdglm.NAME`, whichever registry holds it."""
    version = client.get_model_version(name, number)
    for key, value in list(version.tags.items()):
        if key.startswith(_CATALOG_PREFIX):
            version.tags[_PREFIX + key.removeprefix(_CATALOG_PREFIX)] = value
    return version


def with_tags(client: MlflowClient, found: list[ModelVersion]) -> Iterator[ModelVersion]:
    """Yield the versions that a search found. Unity Catalog gives their tags only one by one."""
    for version in found:
        has_tags = isinstance(version.tags, dict) and "sdglm.run_id" in version.tags
        yield version if has_tags else tagged_version(client, version.name, str(version.version))
