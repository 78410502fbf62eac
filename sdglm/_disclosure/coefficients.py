"""The coefficient table as it may be shown. It imports no estimator, since manifests use it."""

from collections.abc import Collection, Iterable
from typing import Any


def shown_coefficients(
    rows: Iterable[dict[str, Any]], withheld: Collection[str]
) -> list[dict[str, Any]]:
    """Return the rows of a coefficient table, in which a withheld term keeps only its name."""
    return [{"term": row["term"]} if row["term"] in withheld else row for row in rows]
