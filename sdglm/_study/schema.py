"""A study: its sources, outcome and model, and how it is run and reported."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, PrivateAttr, field_validator, model_validator

from sdglm._remote import is_url
from sdglm._settings import (
    LATEST_ARITHMETIC,
    Arithmetic,
    Ceiling,
    FamilyName,
    MissingBaseline,
    MissingCovariates,
    ModelOptions,
    OutcomeOptions,
    Positive,
    Score,
    Settings,
)
from sdglm._study.providers import ProviderOptions
from sdglm._study.shapes import Interactions, LevelOrder, Spline, Unit
from sdglm._study.sources import (
    ChaseSection,
    Code,
    CustomInstrument,
    Name,
    Names,
    StudySection,
    SurveysSection,
    TableSection,
    WindowsSection,
    added,
)

Count = Annotated[int, Field(ge=1, strict=True)]


class OutcomeSection(StudySection, OutcomeOptions):
    """The `[outcome]` table: the columns that hold the outcome, and how Y is made of them."""

    column: Name | None = None
    pre: Name | None = None
    post: Name | None = None
    # These three repeat `OutcomeOptions`, which checks them, only so that they are `added`.
    range: tuple[Score, Score] | None = added(None)
    ceiling: Ceiling = added("keep")
    acceptable: Score | None = added(None)
    # A column of dates, such as of death -> what becomes of those who have one before follow-up.
    ends_follow_up: dict[Name, Literal["exclude", "poor"]] = added({})
    poor_value: Code | None = added(None)
    # What the overall result should reach, on the scale that the report shows. It changes no fit.
    target: Score | None = added(None)

    @property
    def has_threshold(self) -> bool:
        """Return whether Y is 1 for falling short of something."""
        return self.mcid is not None or self.acceptable is not None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        needs_pre = bool(self.post) and self.acceptable is None
        unpaired = (self.pre and not self.post) or (needs_pre and not self.pre)
        if unpaired or bool(self.column) == bool(self.post):
            raise ValueError("needs either `column`, or both `pre` and `post`")
        if self.column and self.mcid is not None:
            raise ValueError("needs `pre` and `post` for an `mcid`, which applies to a change")
        return self

    @model_validator(mode="after")
    def _poor_is_defined(self) -> Self:
        needed = "poor" in self.ends_follow_up.values() and not self.has_threshold
        if needed and self.poor_value is None:
            raise ValueError(
                "needs `poor_value` to count a poor outcome: the later score, or the value of "
                "`column`, that such a patient is given, such as the worst possible"
            )
        if not needed and self.poor_value is not None:
            raise ValueError(
                'takes `poor_value` only with "poor" in `ends_follow_up`, and with no `mcid` or '
                "`acceptable`, for which a poor outcome is Y = 1. Remove it"
            )
        return self


class SurrogateSection(StudySection):
    """The `[surrogate]` table: the measurements that help to predict a missing outcome."""

    items: Names = ()
    columns: Names = ()
    exclude: Names = ()
    interim: Names = added(())


class ModelSection(ModelOptions):
    """The `[model]` table: the covariates, their terms and the estimator's options."""

    covariates: Names
    reference: dict[str, Code] = Field(default_factory=dict)
    missing_covariates: MissingCovariates = "drop"
    missing_baseline: MissingBaseline = added("drop")
    cluster: Name | None = None
    family: FamilyName | None = None
    splines: dict[Name, Spline] = added({})
    interactions: Interactions = added(())
    units: dict[Name, Unit] = added({})
    levels: dict[Name, LevelOrder] = added({})
    provider: Name | None = added(None)


class ReportSection(StudySection):
    """The `[report]` table: the report's wording, its groups and its smallest count."""

    min_cell: Count = 11
    title: str | None = None
    question: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)
    by: Names = added(())
    period: Literal["auto", "month", "quarter", "year", "none"] = added("auto")
    performance: bool = added(True)


class CompletenessSection(StudySection):
    """The `[completeness]` table: the target for the share of operations with matched surveys."""

    target: Annotated[float, Field(gt=0, le=1, strict=True)] | None = None

    @property
    def target_or_default(self) -> float:
        """Return the target for one who asks how many more are needed.

        A report judges only by the study's own target.
        """
        return self.target or 0.5  # the US programme's, for hip and knee replacements


class GatesSection(StudySection):
    """The `[gates]` table: what a run must pass before its model is promoted."""

    min_responders: int = Field(default=50, ge=0)
    max_failed_share: float = Field(default=0.05, ge=0, le=1)
    max_jump: Positive = 3.0
    feeds: Literal["hold", "warn", "off"] = added("hold")
    max_lag: Annotated[int, Field(ge=0, le=3650, strict=True)] = added(45)  # days
    min_feed_share: Annotated[float, Field(gt=0, lt=1)] = added(0.65)
    feeds_since: date | None = added(None)
    feeds_by: Name | None = added(None)
    max_shrink: Annotated[float, Field(ge=0, le=1)] = added(0.02)
    # Codes of warnings that were looked into. They are still shown, but hold no run.
    accept: Names = added(())


class RunSection(StudySection):
    """The `[run]` table: where a run is computed, stored and tracked."""

    dask: Name | None = None
    store: Name | None = None
    batch_size: Count | None = None
    threads: Count | None = None
    timeout_hours: Annotated[float, Field(gt=0, le=24 * 365)] | None = added(None)
    store_columns: Literal["all", "used"] = added("all")
    experiment: Name | None = added(None)
    registered_model: Annotated[str, Field(pattern=r"^\w[\w .-]*$", max_length=250)] | None = added(
        None
    )
    artifact_root: Name | None = added(None)
    signature_inputs: bool = added(False)

    @field_validator("dask", "store", "artifact_root")
    @classmethod
    def _no_credential(cls, address: str | None) -> str | None:
        if address and "://" in address and (urlsplit(address).password or "?" in address):
            raise ValueError("must hold no password or token; set those in the environment")
        return address


class Study(StudySection):
    """A study file, read and checked, with a field for each of its tables."""

    format: Literal[1] = 1
    name: Annotated[str, Field(pattern=r"^\w[\w .-]{0,99}$")]
    seed: int = Field(default=0, ge=0, strict=True)
    table: TableSection
    surveys: SurveysSection | None = None
    chase: ChaseSection | None = added(None)
    windows: WindowsSection = WindowsSection()
    instruments: dict[str, CustomInstrument] = Field(default_factory=dict)
    outcome: OutcomeSection
    surrogate: SurrogateSection = SurrogateSection()
    model: ModelSection
    report: ReportSection = ReportSection()
    providers: ProviderOptions = added(ProviderOptions())
    completeness: CompletenessSection = added(CompletenessSection())
    gates: GatesSection = GatesSection()
    run: RunSection = RunSection()
    # Where the study file is; its paths start here. Not a key of the file.
    folder: Path | str = Path()  # text is a URL
    _arithmetic: Arithmetic = PrivateAttr(LATEST_ARITHMETIC)

    @property
    def arithmetic(self) -> Arithmetic:
        """The version of the numbers to give. Only a stored run has any but the latest."""
        return self._arithmetic

    def with_arithmetic(self, arithmetic: Arithmetic) -> Self:
        """Return the study as a stored run with this arithmetic read and fitted it."""
        study = self.model_copy()
        study._arithmetic = arithmetic
        return study

    @field_validator("folder")
    @classmethod
    def _path_unless_url(cls, folder: Path | str) -> Path | str:
        return folder if is_url(folder) else Path(folder)

    @model_validator(mode="after")
    def _linkable(self) -> Self:
        surveys, windows = self.surveys, self.windows
        if (windows.pre or windows.post) and not self.table.date:
            raise ValueError("[windows] needs `date` in [table], the day of the operation")
        if self.gates.feeds_by and not self.table.date:
            raise ValueError("`feeds_by` in [gates] needs `date` in [table]")
        if self.report.period not in ("auto", "none") and not self.table.date:
            raise ValueError("`period` in [report] needs `date` in [table]")
        if surveys is None:
            return self
        if self.table.id is None:
            raise ValueError("[surveys] needs `id` in [table], to link the two")
        if not (surveys.post_event or (surveys.date and windows.post)):
            raise ValueError(
                "[surveys] needs a post-op window, such as `post = [300, 425]` in [windows]"
            )
        return self

    @model_validator(mode="after")
    def _later_times_are_known(self) -> Self:
        dated = self.table.date and self.surveys and self.surveys.date
        if self.windows.interim and not dated:
            raise ValueError(
                "`interim` in [windows] needs `date` in both [table] and [surveys]. In a file "
                "with a column for each time point, list the columns in `interim` in [surrogate]"
            )
        if len({name.casefold() for name in self.time_points}) < len(self.time_points):
            raise ValueError("Two interim time points differ only in case. Spell them alike")
        if self.outcome.ends_follow_up and not self.windows.post:
            raise ValueError(
                "`ends_follow_up` in [outcome] needs `date` in [table] and `post` in [windows], "
                "to tell whether a date came before follow-up"
            )
        if self.model.missing_baseline == "impute" and not self.outcome.pre:
            raise ValueError("`missing_baseline` in [model] needs `pre` in [outcome]")
        return self

    @model_validator(mode="after")
    def _can_chase(self) -> Self:
        if self.chase and not (self.table.id and self.windows.post):
            raise ValueError(
                "[chase] needs `id` and `date` in [table] and `post` in [windows], to tell whose "
                "window was open on the day of a draw"
            )
        return self

    @model_validator(mode="after")
    def _can_pool(self) -> Self:
        if self.model.pooling == "none":
            return self
        if not self.outcome.has_threshold:
            raise ValueError(
                "`pooling` in [model] is for an outcome that is a threshold on a score. Name the "
                "score itself in [outcome], with `mcid` or `acceptable`, or remove `pooling`"
            )
        if self.model.family not in (None, "binomial"):
            raise ValueError(
                f'`pooling` in [model] needs the binomial family, not "{self.model.family}". '
                "Remove `family` or `pooling`"
            )
        return self

    @model_validator(mode="after")
    def _has_a_provider(self) -> Self:
        if self.providers != ProviderOptions() and not self.model.provider:
            raise ValueError("[providers] needs `provider` in [model], the column to compare by")
        return self

    @property
    def time_points(self) -> list[str]:
        """Return the interim time points: those with a window by time, then the others by name."""
        windows, events = self.windows.interim, self.surveys.interim_event if self.surveys else {}
        return sorted(windows, key=windows.__getitem__) + sorted(events.keys() - windows.keys())

    def settings(self, family: FamilyName | None = None) -> Settings:
        """Return the estimator's settings. Pass `Cohort.family`, which may depend on the data."""
        default: FamilyName = "binomial" if self.outcome.has_threshold else "gaussian"
        options = self.model.model_dump(include=set(ModelOptions.model_fields))
        family = family or self.model.family or default
        return Settings(**options, family=family, seed=self.seed, arithmetic=self.arithmetic)

    def ingest_settings(self) -> dict[str, Any]:
        """Return all that decides the cohort, given a snapshot and an as-of date."""
        origin = {"path", "query", "url_env", "dictionary", "timeout", "timezone"}
        settings = self.model_dump(
            mode="json",
            include={"table", "surveys", "windows", "instruments", "outcome", "surrogate", "model"},
            exclude={
                "table": origin,
                "surveys": origin,
                "outcome": {"target"},
                "model": set(ModelOptions.model_fields),
            },
        )
        for name, source in (("table", self.table), ("surveys", self.surveys)):
            # A query's zone is already in its snapshot, but a file's is applied when it is read.
            if source and source.path and source.timezone != "UTC":
                settings[name]["timezone"] = source.timezone
        if self.chase:
            settings["chase"] = self.chase.model_dump(mode="json", exclude={"path"})
        # These decide the cohort's warnings. At their defaults they are not dumped.
        watching = {"feeds", "max_lag", "min_feed_share", "feeds_since", "feeds_by"}
        settings |= self.report.model_dump(mode="json", include={"by", "period"})
        if self.providers.coded:  # the cohort is refused if it would show the names elsewhere
            settings["coded"] = True
        return settings | self.gates.model_dump(mode="json", include=watching)
