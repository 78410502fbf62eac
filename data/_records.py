"""The operations and the forms that both synthetic hospitals are made of."""

from pathlib import Path

import numpy as np
import pandas as pd

from sdglm._arrays import Floats

LAST_DAY = pd.Timestamp("2025-06-30")

_SECOND_OPERATIONS = 24


def draw_operations(random: np.random.Generator, count: int) -> pd.DataFrame:
    def either(first: str, share: float, second: str) -> np.ndarray:
        return np.where(random.random(count) < share, first, second)

    days = random.integers(470, 1_900, count)
    operations = pd.DataFrame(
        {
            "mrn": [f"{n:07d}" for n in random.choice(999_999, count, replace=False) + 1],
            "surgery_date": LAST_DAY - pd.to_timedelta(days, unit="D"),
            "joint": either("hip", 0.42, "knee"),
            "age": random.normal(67, 9, count).clip(35, 92).round().astype(int),
            "sex": either("female", 0.58, "male"),
            "bmi": random.normal(31, 5.5, count).clip(18, 52).round(1),
            "diabetes": either("yes", 0.22, "no"),
            "depression": either("yes", 0.24, "no"),
            "opioid_use": either("yes", 0.28, "no"),
            "length_of_stay": random.poisson(1.2, count) + 1,
        }
    ).sort_values(["surgery_date", "mrn"], ignore_index=True)
    # The first patients come back, years later, as the last ones.
    first, last = operations.head(_SECOND_OPERATIONS), operations.tail(_SECOND_OPERATIONS).index
    operations.loc[last, ["mrn", "sex"]] = first[["mrn", "sex"]].to_numpy()
    operations.loc[last, "age"] = first["age"].to_numpy() + 4
    return operations


def draw_forms(
    random: np.random.Generator,
    operations: pd.DataFrame,
    physical: Floats,
    mental: Floats,
    window: tuple[int, int],
) -> pd.DataFrame:
    """A PROMIS Global v1.2 form for every operation."""

    def rating(health: Floats, centre: float) -> pd.api.extensions.ExtensionArray:
        noisy = centre + 0.75 * health + random.normal(0, 0.5, len(health))
        return pd.array(noisy.round().clip(1, 5), dtype="Int64")

    days = random.integers(*window, len(operations), endpoint=True)
    pain = 6 - 2 * physical + random.normal(0, 1.2, len(physical))
    overall = (physical + mental) / 2
    return pd.DataFrame(
        {
            "mrn": operations["mrn"],
            "completed": operations["surgery_date"] + pd.to_timedelta(days, unit="D"),
            "global01": rating(overall, 3.2),
            "global02": rating(mental, 3.5),
            "global03": rating(physical, 3.0),
            "global04": rating(mental, 3.7),
            "global05": rating(mental, 3.4),
            "global06": rating(physical, 3.0),
            "global07": pain.round().clip(0, 10).astype(int),
            "global08": rating(physical, 3.4),
            "global09": rating(overall, 3.1),
            "global10": rating(mental, 3.7),
        }
    )


def write_extracts(folder: Path, operations: pd.DataFrame, surveys: pd.DataFrame) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    operations.to_csv(folder / "operations.csv", index=False, lineterminator="\n")
    surveys.to_csv(folder / "surveys.csv", index=False, lineterminator="\n")
