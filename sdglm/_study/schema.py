"""A study: its sources, outcome and model, and how it is run and reported."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from sdglm._settings import FamilyName, MissingCovariates, ModelOptions, Settings
from sdglm._study.sources import (
    Code,
    CustomInstrument,
    Name,
    Names,
    Section,
    Surveys,
    Table,
    Windows,
)

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
Count = Annotated[int, Field(ge=1, strict=True)]


class Outcome(Section):
    column: Name | None = None
    pre: Name | None = None
    post: Name | None = None
    mcid: Literal["half-sd"] | Positive | None = None
    higher_is_better: bool = True

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.pre) != bool(self.post) or bool(self.column) == bool(self.post):
            raise ValueError("needs either `column`, or both `pre` and `post`")
        if self.column and self.mcid is not None:
            raise ValueError("needs `pre` and `post` for an `mcid`, which applies to a change")
        return self


class Surrogate(Section):
    items: Names = ()
    columns: Names = ()
    exclude: Names = ()


class Model(ModelOptions):
    covariates: Names
    reference: dict[str, Code] = Field(default_factory=dict)
    missing_covariates: MissingCovariates = "drop"
    cluster: Name | None = None
    family: FamilyName | None = None


class Report(Section):
    min_cell: Count = 11
    title: str | None = None
    question: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)


class Gates(Section):
    min_responders: int = Field(default=50, ge=0)
    max_failed_share: float = Field(default=0.05, ge=0, le=1)
    max_jump: Positive = 3.0


class Run(Section):
    dask: Name | None = None
    store: Name | None = None
    batch_size: Count | None = None
    threads: Count | None = None

    @field_validator("dask", "store")
    @classmethod
    def _no_credential(cls, address: str | None) -> str | None:
        if address and "://" in address and (urlsplit(address).password or "?" in address):
            raise ValueError("must hold no password or token; set those in the environment")
        return address


class Study(Section):
    format: Literal[1] = 1
    name: Annotated[str, Field(pattern=r"^\w[\w .-]{0,99}$")]
    seed: int = Field(default=0, ge=0, strict=True)
    table: Table
    surveys: Surveys | None = None
    windows: Windows = Windows()
    instruments: dict[str, CustomInstrument] = Field(default_factory=dict)
    outcome: Outcome
    surrogate: Surrogate = Surrogate()
    model: Model
    report: Report = Report()
    gates: Gates = Gates()
    run: Run = Run()
    # Where the study file is; its paths start here. Not a key of the file.
    folder: Path = Path()

    @model_validator(mode="after")
    def _linkable(self) -> Self:
        surveys, windows = self.surveys, self.windows
        if (windows.pre or windows.post) and not self.table.date:
            raise ValueError("[windows] needs `date` in [table], the day of the operation")
        if surveys is None:
            return self
        if self.table.id is None:
            raise ValueError("[surveys] needs `id` in [table], to link the two")
        if not (surveys.post_event or (surveys.date and windows.post)):
            raise ValueError(
                "[surveys] needs a post-op window, such as `post = [300, 425]` in [windows]"
            )
        return self

    def settings(self, family: FamilyName | None = None) -> Settings:
        """The estimator's settings. Pass `Cohort.family`, which may depend on the data."""
        default: FamilyName = "gaussian" if self.outcome.mcid is None else "binomial"
        options = self.model.model_dump(include=set(ModelOptions.model_fields))
        return Settings(**options, family=family or self.model.family or default, seed=self.seed)

    def ingest_settings(self) -> dict[str, Any]:
        """All that decides the cohort, given a snapshot and an as-of date."""
        origin = {"path", "query", "url_env", "dictionary"}
        return self.model_dump(
            mode="json",
            include={"table", "surveys", "windows", "instruments", "outcome", "surrogate", "model"},
            exclude={"table": origin, "surveys": origin, "model": set(ModelOptions.model_fields)},
        )
