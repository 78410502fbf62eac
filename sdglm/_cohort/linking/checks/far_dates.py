"""Dates far in the future, or long before all the others."""

from datetime import date

import pandas as pd

from sdglm._cohort.rows.records import Records
from sdglm._errors import Concern, Note
from sdglm._extracts.cells.date_spellings import EXCEL_DAY_ZERO
from sdglm._extracts.day_counts import EPIC_ORIGIN

FUTURE_DATES = Concern("future-dates", "The dates lie far in the future", probably_wrong=True)
STRAY_DATES = Concern("stray-dates", "Some dates cannot be right")

_YEARS_BOOKED_AHEAD = 2
_YEARS_OF_FOLLOW_UP = 10  # surveys may be scheduled for this long after the last booking
_LONG_GAP = pd.Timedelta(days=15 * 365)
_MANY = 0.05


def far_date_notes(records: Records) -> list[Note]:
    """Return warnings about dates that no operation or survey can have.

    Only today's year is used, and no message holds it, so that a reproduced run says the same.
    """
    days = records.days.sort_values(ignore_index=True)
    if days.empty:
        return []
    section = records.extract.section
    where = f"dates in {', '.join(map(repr, records.source.date))} of [{section}]"
    correct = f"Correct them or, if they mean no date, list them under [{section}.missing]."
    last_year = date.today().year + _YEARS_BOOKED_AHEAD
    future = days.dt.year > last_year
    notes = []
    if future.any():
        scheduled = _YEARS_OF_FOLLOW_UP if section == "surveys" else 0
        many = future.mean() > 0.5 or (days.dt.year > last_year + scheduled).mean() >= _MANY
        fact, remedy = f"Some {where} lie years in the future", correct
        shift = EXCEL_DAY_ZERO.date() - EPIC_ORIGIN
        if many and (days[future].min() - shift).year in range(1990, last_year + 1):
            remedy = (
                "They fit counts of days from 1840, as Epic keeps them, that were read as Excel's. "
                f'If so, export the counts and set `date_origin = "{EPIC_ORIGIN}"` in [{section}].'
            )
        message = f"{fact}, up to {days.max().date()}. {remedy}"
        notes.append(
            (FUTURE_DATES if many else STRAY_DATES).note(message, public=f"{fact}. {remedy}")
        )
    past = days[~future]
    if (after_gap := past[past.diff() > _LONG_GAP]).size:
        fact = f"{where} are over 15 years before the rest"
        message = f"{(past < after_gap.max()).sum():,} {fact}, from {past.min().date()}. {correct}"
        notes.append(STRAY_DATES.note(message, public=f"Some {fact}. {correct}"))
    return notes
