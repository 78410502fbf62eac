"""The names that REDCap gives to its own columns, and to events and forms."""

import re

from sdglm._extracts.cells.names import normalise_name

EVENT_COLUMN = "redcap_event_name"
INSTRUMENT_COLUMN = "redcap_repeat_instrument"
INSTANCE_COLUMN = "redcap_repeat_instance"

_ARM = re.compile(r"_arm_\d+$")


def has_several_rows_a_record(names: list[str]) -> bool:
    """Return whether these columns are those of an export with events or repeated forms."""
    return bool({EVENT_COLUMN, INSTANCE_COLUMN} & set(map(normalise_name, names)))


def unique_name(text: str) -> str:
    """Return an event's or a form's raw name: `Dose 1 (Arm 2: Placebo)` is `dose_1_arm_2`."""
    text = re.sub(r"\(arm (\d+):.*\)$", r"arm \1", normalise_name(text)).replace("-", "")
    return re.sub(r"[^\w*?]+", "_", text).strip("_")


def without_arm(event: str) -> str:
    """Return an event's raw name without its arm.

    The ending `_arm_1b` stays, since REDCap gives it to another event whose name starts the same.
    """
    return _ARM.sub("", event)
