"""What a plan is asked, checked and with its defaults."""

from collections.abc import Iterable
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._errors import public_error

USUAL_CALLS = (100, 300)
USUAL_REACH = 0.7
USUAL_POWER = 0.8
MOST_PATIENTS = 10**9
_DAYS_A_MONTH = 365.25 / 12

Numbers = float | Iterable[float] | None


class Request(NamedTuple):
    chase: tuple[int, ...]
    patients: tuple[int, ...]
    margins: tuple[float, ...]


def request_of(chase: Numbers, patients: Numbers, margin: Numbers) -> Request:
    """Return each argument as its distinct numbers, or refuse it by name."""
    margins = _numbers(margin, "margin", "numbers above 0, such as 0.02 for ±2 points of a rate")
    if any(each <= 0 for each in margins):
        raise public_error("margin must be above 0, such as 0.02 for ±2 points of a rate.")
    return Request(_counts(chase, "chase", 0), _counts(patients, "patients", 1), margins)


def check_assumptions(
    reach: float | None, shift: float, power: float = USUAL_POWER, per_month: float | None = None
) -> None:
    """Refuse a value that no plan can rest on."""
    if not _is_number(shift):
        raise public_error("shift is a number on the link scale, such as 0.7 for twice the odds.")
    if reach is not None and not (_is_number(reach) and 0 < reach <= 1):
        raise public_error("reach is a share above 0 and up to 1, such as 0.7 for 70% of calls.")
    if not (_is_number(power) and 0.5 <= power < 1):
        raise public_error("power is a share from 0.5 and below 1, such as 0.8.")
    if per_month is not None and not (_is_number(per_month) and per_month > 0):
        raise public_error("per_month is the number of patients a month, which must be above 0.")


def patients_a_month(days: pd.DataFrame | None) -> float | None:
    """Return how fast a cohort grew, or None if its operations span less than a month."""
    if days is None:
        return None
    known = pd.to_datetime(days["day"]).dropna()
    months = ((known.max() - known.min()).days + 1) / _DAYS_A_MONTH if len(known) else 0
    return len(days) / months if months >= 1 else None


def _counts(given: Numbers, name: str, least: int) -> tuple[int, ...]:
    wanted = f"whole numbers from {least} to {MOST_PATIENTS:,}, such as 100 and 300"
    numbers = _numbers(given, name, wanted)
    if any(each % 1 or not least <= each <= MOST_PATIENTS for each in numbers):
        raise public_error(f"{name} takes {wanted}.")
    return tuple(map(int, numbers))


def _numbers(given: Numbers, name: str, wanted: str) -> tuple[float, ...]:
    if given is None:
        return ()
    several = list(given) if isinstance(given, Iterable) else [given]
    if not all(map(_is_number, several)):
        raise public_error(f"{name} takes {wanted}.")
    return tuple(dict.fromkeys(map(float, several)))


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
