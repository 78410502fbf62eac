"""The time zone that follows a time."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

# Hours ahead of UTC. IST is left out, since India, Ireland and Israel all use it.
_ABBREVIATIONS = (
    {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
    | {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
    | {"jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
)
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])([01]?\d):?([0-5]\d)?")


def zone_named(text: str) -> tzinfo | None:
    """Return the zone of an offset, an abbreviation or a region in lower case, if it is known."""
    if text in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[text]))
    if found := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    return ZoneInfo(_regions()[text]) if "/" in text and text in _regions() else None


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
