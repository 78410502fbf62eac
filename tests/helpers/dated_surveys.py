"""Small tables of operations and surveys, dated in days."""

import pandas as pd

from tests.helpers.studies import day


def operations(*rows):
    return pd.DataFrame(
        [(who, day(when), tag) for tag, (who, when) in enumerate(rows)],
        columns=["id", "day", "tag"],
    )


def surveys(**answers):
    """Each keyword is a patient, with day -> score."""
    rows = [(who, day(when), x) for who, own in answers.items() for when, x in own.items()]
    return pd.DataFrame(rows, columns=["id", "day", "score"]).assign(pain=lambda f: f["score"] + 1)


def values(cohort, name):
    return cohort.table.sort_values("tag")[name].fillna(-1).tolist()
