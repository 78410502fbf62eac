"""Make the hospital of `sdglm demo`. `_chase.py` adds its chase, and writes the files.

No record describes a real person. Every patient's result is drawn before anyone's is hidden, so
the same hospital with nothing missing gives the truth that the demo's answers aim at.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from sdglm.data._records import LAST_DAY, draw_forms, draw_operations

OPERATIONS = 3_000
SURGEONS = tuple(f"Surgeon {letter}" for letter in "ABCDEFGHJK")
POOR_SURGEON = "Surgeon D"

_CASELOADS = (0.17, 0.15, 0.13, 0.12, 0.11, 0.10, 0.08, 0.07, 0.055, 0.015)  # the last is too small
_SURGEONS_HARM = 0.55  # in units of latent health, whose SD before surgery is about 0.85
_LACKING = {"pre-op survey": 0.04, "three-month survey": 0.25, "bmi": 0.05}
# This share of those who never answer had a late setback, which no earlier form shows.
_SETBACK_SHARE, _SETBACKS_HARM = 0.2, 1.3
_LATE_SPAN = pd.Timedelta(days=90)
_PHYSICAL_ITEMS = ["global03", "global06", "global08"]


def make_hospital(
    seed: int = 0, count: int = OPERATIONS, *, nothing_hidden: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The operations and the surveys. `nothing_hidden` gives every operation its final survey."""
    random = np.random.default_rng(seed)
    operations = draw_operations(random, count).drop(columns="length_of_stay")
    operations.insert(2, "surgeon", random.choice(SURGEONS, count, p=_CASELOADS))
    # A stream of its own, since tests/released pins the extracts that the first one makes.
    hidden = np.random.default_rng([seed, 1])
    before, interim, after, after_setback = _every_form(random, hidden, operations)

    has_before = random.random(count) > _LACKING["pre-op survey"]
    has_interim = random.random(count) > _LACKING["three-month survey"]
    # Those who were last seen doing badly answer less, which the correction can allow for.
    last_seen = _physical(interim).where(has_interim, _physical(before))
    has_after = random.random(count) < expit(-0.5 + 0.7 * last_seen)
    # Nobody answers unasked after a setback, which only a chase can show.
    had_setback = ~has_after & (hidden.random(count) < _SETBACK_SHARE)
    after = after.mask(had_setback, after_setback, axis=0)
    operations["bmi"] = operations["bmi"].mask(random.random(count) < _LACKING["bmi"])

    sent = [before[has_before], interim[has_interim], after[has_after | nothing_hidden]]
    # Lately the hospital has also asked at two years, which is in no window.
    late = after.assign(completed=after["completed"] + pd.Timedelta(days=365))
    sent.append(late[has_after & late["completed"].between(LAST_DAY - _LATE_SPAN, LAST_DAY)])
    return operations, pd.concat(sent).sort_values(["completed", "mrn"], ignore_index=True)


def _every_form(
    random: np.random.Generator, hidden: np.random.Generator, operations: pd.DataFrame
) -> list[pd.DataFrame]:
    """Before surgery, at three months, at a year, and at a year had there been a setback."""
    count = len(operations)
    age = operations["age"].to_numpy()
    depressed = (operations["depression"] == "yes").to_numpy()
    opioids = (operations["opioid_use"] == "yes").to_numpy()
    knee = (operations["joint"] == "knee").to_numpy()
    physical = -0.3 * depressed - 0.35 * opioids + random.normal(0, 0.8, count)
    mental = 0.4 * physical - 0.7 * depressed + random.normal(0, 0.8, count)

    # The true effects. Sex, BMI and diabetes have none.
    gain = 1.75 - 0.3 * physical + 0.2 * mental
    gain -= 0.035 * np.maximum(age - 65, 0)  # age matters only past 65
    gain -= 0.25 * knee + 0.3 * opioids + 0.3 * (knee & opioids)
    gain -= _SURGEONS_HARM * (operations["surgeon"] == POOR_SURGEON).to_numpy()
    gain += random.normal(0, 0.7, count)
    early_gain = 0.8 * gain - 0.4 + random.normal(0, 0.25, count)
    lesser = gain - _SETBACKS_HARM
    return [
        draw_forms(random, operations, physical - 0.5, mental, (-60, 0)),
        draw_forms(random, operations, physical - 0.5 + early_gain, mental, (75, 110)),
        draw_forms(random, operations, physical - 0.5 + gain, mental + 0.3 * gain, (305, 420)),
        draw_forms(hidden, operations, physical - 0.5 + lesser, mental + 0.3 * lesser, (305, 420)),
    ]


def _physical(forms: pd.DataFrame) -> pd.Series:
    """Three answers on physical health, roughly standardised."""
    return (forms[_PHYSICAL_ITEMS].sum(axis=1).astype(float) - 9.5) / 2.3
