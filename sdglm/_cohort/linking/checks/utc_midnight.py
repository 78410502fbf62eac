"""Local midnight written in UTC, which east of Greenwich falls on the day before."""

import pandas as pd

from sdglm._cohort.linking import timing
from sdglm._cohort.linking.checks.trial import Trial
from sdglm._cohort.rows.records import Records
from sdglm._errors import Concern, Note
from sdglm._extracts.cells.date_spellings import fraction_and_zone

UTC_MIDNIGHT = Concern(
    "utc-midnight", "Many surveys were lost to dates that are a day early", probably_wrong=True
)

_ZONES = """
Europe/London Europe/Berlin Europe/Helsinki Asia/Jerusalem Africa/Lagos Africa/Johannesburg
Europe/Istanbul Asia/Tehran Asia/Dubai Asia/Karachi Asia/Kolkata Asia/Dhaka Asia/Bangkok
Asia/Singapore Asia/Tokyo Australia/Darwin Australia/Adelaide Australia/Brisbane Australia/Sydney
Pacific/Auckland
"""
_NEARLY_ALL = 0.9
_FEWEST_DAYS = 5
_MOST_TRIED = 500  # distinct times, which are plenty to tell a zone


def midnight_notes(trial: Trial) -> list[Note]:
    """Return a warning for each source whose times are midnight in a zone ahead of UTC."""
    if not timing.is_dated(trial.study):
        return []
    sources = (trial.table, trial.surveys)
    zones = [_zone_of_midnight(each) for each in sources]
    if not any(zones):
        return []
    gain = trial.gain(trial.pairs(*map(_with_local_days, sources, zones)))
    notes = []
    for records, zone in zip(sources, zones, strict=True):
        if zone:
            section, columns = records.extract.section, ", ".join(map(repr, records.source.date))
            fact = (
                f"The times in {columns} of [{section}] seem to be local midnight written in UTC, "
                "so their days are read a day early."
            )
            remedy = f'Set the hospital\'s zone in [{section}], such as `timezone = "{zone}"`.'
            if not _is_marked_utc(records):
                remedy = f"Export the local day, or end each time with Z. {remedy}"
            notes.append(gain.note(UTC_MIDNIGHT, fact, remedy, f"{fact} {remedy}"))
    return notes


def _zone_of_midnight(records: Records) -> str | None:
    times = records.about["time"].dropna().drop_duplicates().sort_values()
    times = times.iloc[:: len(times) // _MOST_TRIED + 1]
    timed = times != times.dt.floor("D")
    if timed.sum() < _FEWEST_DAYS:
        return None
    fits = {zone: _is_midnight(times, zone) for zone in _ZONES.split()}
    zone = max(fits, key=lambda each: fits[each][timed].sum())
    if fits[zone][timed].mean() < _NEARLY_ALL:
        return None
    # With no zone, one fixed time may be a default. One that follows summer time is not.
    follows_summer_time = (
        times[fits[zone]].dt.hour.nunique() > 1 and fits[zone].mean() >= _NEARLY_ALL
    )
    return zone if follows_summer_time or _is_marked_utc(records) else None


def _is_marked_utc(records: Records) -> bool:
    """Whether some date is marked as being in UTC."""
    columns = (records.extract.column(name) for name in records.source.date)
    zones = (fraction_and_zone(cell)[1] for column in columns for cell in column.cells)
    return any(zone is not None and zone.utcoffset(None) == pd.Timedelta(0) for zone in zones)


def _local(times: pd.Series, zone: str) -> pd.Series:
    local: pd.Series = times.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    return local


def _is_midnight(times: pd.Series, zone: str) -> pd.Series:
    local = _local(times, zone)
    return local.eq(local.dt.floor("D"))


def _with_local_days(records: Records, zone: str | None) -> pd.DataFrame:
    about = records.about
    return about.assign(day=_local(about["time"], zone).dt.floor("D")) if zone else about
