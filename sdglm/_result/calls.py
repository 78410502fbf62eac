"""What every public function and method does about its work: checks, errors and warnings."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from sdglm._errors import Note, SdglmWarning, gravest_first, public_error
from sdglm._threads import one_blas_thread

Fields = ParamSpec("Fields")
Options = TypeVar("Options", bound=BaseModel)


def checked(kind: Callable[Fields, Options], *args: Fields.args, **given: Fields.kwargs) -> Options:
    """Build options from a caller's arguments, or raise an error that names the bad one."""
    plain: Any = {name: _without_numpy(value) for name, value in given.items()}
    try:
        return kind(*args, **plain)
    except ValidationError as error:
        faults = error.errors()
    if not faults[0]["loc"]:  # the arguments are at odds with each other
        raise public_error(f"This call {faults[0]['msg'].removeprefix('Value error, ')}.")
    name = str(faults[0]["loc"][0])
    if name == "range":
        raise public_error("score_range must be the lowest and the highest score, as in (0, 48).")
    wanted = [each["msg"] for each in faults if each["loc"][0] == name]
    advice = ", or ".join(wanted).replace("Input should", "it should")
    raise public_error(f"{name}={given[name]!r} is not valid: {advice}.")


def _without_numpy(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


@contextmanager
def numerics() -> Iterator[None]:
    """Run the block on one BLAS thread, and turn a numerical breakdown into an `InputError`."""
    try:
        with one_blas_thread():
            yield
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise public_error(
            f"These data cannot support this model: {error}. Look for extreme values, merge thin "
            "levels, or use fewer covariates."
        ) from error


def warn(notes: Sequence[Note]) -> None:
    """Issue each note as a warning.

    A public function calls this directly, so that the warning points at its caller.
    """
    for note in gravest_first(notes):
        warning = SdglmWarning(note.announcement)
        warning.code, warning.level = note.code, note.level
        warnings.warn(warning, stacklevel=3)
