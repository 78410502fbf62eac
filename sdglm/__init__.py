"""Surrogate-assisted GLMs with valid intervals when most outcomes are missing."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sdglm._errors import InputError, SdglmWarning

if TYPE_CHECKING:
    from sdglm._api import Result, fit, fit_study, load_model, rank_surrogates

__all__ = [
    "InputError",
    "Result",
    "SdglmWarning",
    "fit",
    "fit_study",
    "load_model",
    "rank_surrogates",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use: pandas and the compiled kernels would slow down every command's start.
    if name == "__version__":
        return import_module("importlib.metadata").version("sdglm")
    if name in __all__:
        return getattr(import_module("sdglm._api"), name)
    raise AttributeError(f"module 'sdglm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
