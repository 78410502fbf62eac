"""The tables of a study file that say where the data are and how to read them."""

import codecs
import datetime
import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    StrictInt,
    field_validator,
    model_validator,
)

_LONGEST_WINDOW = 36_500  # days; a century
_LONGEST_QUERY = 7 * 24 * 3600  # seconds; a week
_WIDEST_ITEM_RANGE = 1000  # a wider one is a slip, since no item has so many answers


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _date_as_text(value: Any) -> Any:
    return value.isoformat() if hasattr(value, "isoformat") else value


def _time_point(name: str) -> str:
    if not re.fullmatch(r"\w[\w -]*", name) or name.casefold() in ("pre", "post", "table"):
        raise ValueError(
            "needs each time point named with letters and digits, such as `month3`, and not "
            "`pre`, `post` or `table`"
        )
    return name


def added(default: Any) -> Any:
    """A key newer than the first release. Unused, it is not dumped, so stored hashes hold."""
    return Field(default=default, exclude_if=lambda value: value == default)


TimePoint = Annotated[str, AfterValidator(_time_point)]
Name = Annotated[str, Field(min_length=1)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]
Code = Annotated[StrictInt | FiniteFloat | str, BeforeValidator(_date_as_text)]
Codes = Annotated[tuple[Code, ...], BeforeValidator(_listed)]
IdDifference = Literal["punctuation", "case", "prefix"]


class StudySection(BaseModel):
    """A table of a study file, which is frozen and refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class ScoreSection(StudySection):
    """A table under `scores`: a column that is computed from an instrument's items."""

    instrument: Name
    version: Literal["1.0", "1.1", "1.2"] | None = None
    # Columns in the instrument's order, or item -> column. Unset: columns named as the items.
    items: dict[str, Name] | Names | None = None

    @field_validator("version", mode="before")
    @classmethod
    def _version_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, float) else value


class Source(StudySection):
    """The keys that `[table]` and `[surveys]` share: where the data are and how to read them."""

    path: Names = ()
    query: Name | None = None
    url_env: str | None = None
    timeout: Annotated[float, Field(gt=0, le=_LONGEST_QUERY)] = added(1800.0)  # seconds
    timezone: Name = added("UTC")  # in which an instant's day is read
    dictionary: Name | None = None

    encoding: str | None = None
    delimiter: Annotated[str, Field(pattern=r"^[\t -!#-~]$")] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_origin: datetime.date | None = added(None)  # day 0 of dates that are counts of days
    sheet: Name | None = None
    header_row: Annotated[int, Field(ge=1, le=1000)] | None = None
    footer_rows: int = Field(default=0, ge=0, le=1000)

    id: Name | None = None
    date: Names = ()
    key: Names = ()
    updated: Name | None = None
    conflicts: Literal["refuse", "last-row"] = "refuse"
    events: Names = ()

    missing: dict[str, Codes] = Field(default_factory=dict)
    valid: dict[str, Codes] = Field(default_factory=dict)
    recode: dict[str, dict[str, Code]] = Field(default_factory=dict)
    categorical: Names = ()
    keep: dict[str, Codes] = Field(default_factory=dict)
    scores: dict[str, ScoreSection] = Field(default_factory=dict)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError('is not a known encoding; try "utf-8" or "cp1252"') from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name != "UTC" and name not in available_timezones():
            raise ValueError('is not a known time zone; write it as in "Europe/London"')
        return name

    @field_validator("date_origin", mode="before")
    @classmethod
    def _origin_is_no_number(cls, day: Any) -> Any:
        if isinstance(day, int | float):  # pydantic would read it as seconds since 1970
            raise ValueError('must be a whole date, such as "1960-01-01"')
        return day

    @field_validator("url_env")
    @classmethod
    def _only_a_name(cls, name: str | None) -> str | None:
        if name is not None and not name.isidentifier():
            raise ValueError(
                "must be the name of an environment variable that holds the database URL, "
                "so that no credential is stored"
            )
        return name

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.path) == bool(self.query):
            raise ValueError("needs either `path`, or `query` and `url_env`")
        if bool(self.query) != bool(self.url_env):
            raise ValueError("needs `query` and `url_env` together")
        if self.updated and not (self.id or self.key):
            raise ValueError("needs `id` or `key` to tell which row an `updated` one corrects")
        return self


class TableSection(Source):
    """The `[table]` table: a source with one row for each operation."""

    birth_date: Name | None = None
    ignore_leading_zeros: bool = False
    ignore_in_ids: Annotated[tuple[IdDifference, ...], BeforeValidator(_listed)] = added(())
    pre_surgery: Names = ()
    post_surgery: Names = ()

    @model_validator(mode="after")
    def _age_needs_both_dates(self) -> Self:
        if self.birth_date and not self.date:
            raise ValueError("needs the operation's `date` to work out an age from `birth_date`")
        return self


class SurveysSection(Source):
    """The `[surveys]` table: a source with one row for each survey.

    With `question` and `answer`, it has one for each answer.
    """

    question: Name | None = None
    answer: Name | None = None
    event: Name = "redcap_event_name"
    pre_event: Names = ()
    post_event: Names = ()
    interim_event: dict[TimePoint, Annotated[Names, Field(min_length=1)]] = added({})
    match: Names = ()
    match_any: Codes = added(())  # values of a `match` column, such as "Bilateral"

    @model_validator(mode="after")
    def _linkable(self) -> Self:
        if self.id is None:
            raise ValueError("needs `id`, the column that identifies the patient")
        if bool(self.question) != bool(self.answer):
            raise ValueError("needs `question` and `answer` together")
        if self.match_any and not self.match:
            raise ValueError("takes `match_any` only with `match`")
        if not (self.date or self.post_event):
            raise ValueError("needs `date`, or `pre_event` and `post_event`")
        return self


class ChaseSection(StudySection):
    """The `[chase]` table: the files that record each draw of non-responders."""

    path: Annotated[Names, Field(min_length=1)]
    date_order: Literal["dmy", "mdy", "ymd"] | None = None


class WindowsSection(StudySection):
    """Days from the operation, both ends included."""

    pre: tuple[StrictInt, StrictInt] | None = None
    post: tuple[StrictInt, StrictInt] | None = None
    post_target: StrictInt | None = None
    interim: dict[TimePoint, tuple[StrictInt, StrictInt]] = added({})

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.pre and not -_LONGEST_WINDOW <= self.pre[0] <= self.pre[1] <= 0:
            raise ValueError("needs `pre` to run forward and end by day 0, such as [-90, 0]")
        if self.post and not 0 < self.post[0] <= self.post[1] <= _LONGEST_WINDOW:
            raise ValueError("needs `post` to run forward from after day 0, such as [300, 425]")
        target = self.post_target
        if target is not None and not (self.post and self.post[0] <= target <= self.post[1]):
            raise ValueError("needs `post_target` to lie inside the `post` window")
        return self

    @model_validator(mode="after")
    def _interim_in_between(self) -> Self:
        for name, (first, last) in self.interim.items():
            if not 0 < first <= last <= _LONGEST_WINDOW:
                raise ValueError(f"needs `{name}` to run forward from after day 0, as in [60, 135]")
            if self.post and last >= self.post[0]:
                raise ValueError(
                    f"needs the interim window `{name}` to end before `post` starts, since a "
                    "surrogate must come before the outcome"
                )
        for earlier, later in pairwise(sorted(self.interim, key=self.interim.__getitem__)):
            if self.interim[earlier][1] >= self.interim[later][0]:
                raise ValueError(
                    f"has interim windows `{earlier}` and `{later}` that overlap. Both ends of a "
                    "window count, so end one before the other starts"
                )
        return self


class CustomInstrument(StudySection):
    """A table under `[instruments]`: an instrument that is not built in."""

    items: Annotated[Names, Field(min_length=1)]
    range: tuple[StrictInt, StrictInt]
    labels: dict[str, StrictInt] = Field(default_factory=dict)
    reverse: Names = ()
    max_missing: int = Field(default=0, ge=0)
    score: Literal["sum", "mean", "percent"] = "sum"
    lookup: tuple[FiniteFloat, ...] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.range
        if not low < high <= low + _WIDEST_ITEM_RANGE:
            raise ValueError("needs `range` to run from the lowest answer to the highest")
        if len(set(self.items)) < len(self.items):
            raise ValueError("lists an item twice")
        if not set(self.reverse) <= set(self.items):
            raise ValueError("has a name in `reverse` that is not among its `items`")
        if not all(low <= code <= high for code in self.labels.values()):
            raise ValueError("has a label whose code is outside `range`")
        if self.max_missing >= len(self.items):
            raise ValueError("needs `max_missing` to be below the number of items")
        sums = len(self.items) * (high - low) + 1
        if self.lookup is not None and (len(self.lookup) != sums or self.score != "sum"):
            raise ValueError(f'needs `score = "sum"` and a `lookup` of {sums} scores, one a sum')
        return self
