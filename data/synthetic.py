"""Make the worked example's hospital: `python -m sdglm.data.synthetic FOLDER`.

No record describes a real person. The sizes follow the study of Park, Liang, Zhao and Zhong:
1,044 joint replacements with a pre-op survey, about a quarter of them with a post-op one.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from sdglm._arrays import Flags
from sdglm.data._records import LAST_DAY, draw_forms, draw_operations, write_extracts

COHORT = 1_044
_WITHOUT_SURVEY = 56


def make_hospital(seed: int = 0, cohort: int = COHORT) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The EHR's operations and the survey system's export."""
    random = np.random.default_rng(seed)
    operations = draw_operations(random, cohort + _WITHOUT_SURVEY)
    count = len(operations)
    older, heavier = (operations["age"] - 67) / 9, (operations["bmi"] - 31) / 5.5
    depressed, opioids = operations["depression"] == "yes", operations["opioid_use"] == "yes"
    physical = -0.15 * heavier - 0.3 * depressed - 0.35 * opioids + random.normal(0, 0.8, count)
    mental = 0.4 * physical - 0.7 * depressed + random.normal(0, 0.8, count)
    # Those who start lower gain more. Older patients and opioid users gain less.
    gain = 1.3 - 0.45 * physical + 0.25 * mental - 0.22 * older - 0.45 * opioids
    gain += 0.2 * (operations["joint"] == "hip") + random.normal(0, 0.65, count)

    surveyed = random.permutation(count) < cohort
    before = draw_forms(random, operations, physical.to_numpy(), mental.to_numpy(), (-60, 0))
    after = draw_forms(
        random,
        operations,
        (physical + gain).to_numpy(),
        (mental + 0.3 * gain).to_numpy(),
        (305, 420),
    )
    # Whether a patient answers afterwards depends only on what was seen before surgery.
    baseline = before[["global03", "global04", "global06"]].sum(axis=1).to_numpy(float)
    chance = expit(-1.2 + 0.6 * (baseline - baseline.mean()) / baseline.std())
    responded: Flags = random.random(count) < chance
    # Some also answer at six weeks or two years, which is in neither window.
    early = draw_forms(
        random, operations, (physical + gain / 3).to_numpy(), mental.to_numpy(), (35, 50)
    )
    late = after.assign(completed=after["completed"] + pd.Timedelta(days=365))
    sent = [before[surveyed], after[responded], early[random.random(count) < 0.08]]
    sent.append(late[responded & (late["completed"] <= LAST_DAY) & (random.random(count) < 0.4)])
    surveys = pd.concat([*sent, before[surveyed].head(5)], ignore_index=True)  # five sent twice
    surveys.loc[random.random(len(surveys)) < 0.02, "global09"] = pd.NA
    return operations, surveys.sort_values(["completed", "mrn"], ignore_index=True)


def write_hospital(folder: Path, seed: int = 0, cohort: int = COHORT) -> None:
    write_extracts(folder, *make_hospital(seed, cohort))


if __name__ == "__main__":
    write_hospital(Path(sys.argv[1]))
