"""Draft a study file from extracts."""

from sdglm._draft.draft import draft_study

__all__ = ["draft_study"]
