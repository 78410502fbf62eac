"""What an answer consists of, and what its calculation is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import pandas as pd

from sdglm._design.problem import Problem
from sdglm._errors import Note
from sdglm._inference.result import Fitted
from sdglm._method.bootstrap import Draws
from sdglm._method.corrector import Statistic
from sdglm._method.stages import Stages
from sdglm._study import Study

Options = TypeVar("Options")
Found = TypeVar("Found")


@dataclass(frozen=True)
class AnswerInputs(Generic[Options]):
    """All that the calculation of one answer is given."""

    stages: Stages
    fitted: Fitted
    options: Options
    groups: pd.DataFrame  # categoricals to break the answer down by, in the sample's order
    draws: Sequence[Draws]  # of the answer's own statistic, in batches


@dataclass(frozen=True, kw_only=True)
class Calculation(Generic[Options, Found]):
    """How the `answers` stage, or a `Result`, works out one answer."""

    subject: str  # completes "The … could not be computed"
    compute: Callable[[AnswerInputs[Options]], Found | None]  # None if it was not asked for
    default_options: Options  # for a fit without a study
    # Its part of a study, which goes into the cache key: a pydantic model or a plain value.
    options: Callable[[Study], Options] | None = None
    # What each bootstrap replicate works out for it, given the groups; None if it needs none.
    statistic: Callable[[Problem, pd.DataFrame], Statistic | None] | None = None
    notes: Callable[[Found], Sequence[Note]] = lambda _: ()
    # Its rows of the stage's table, which `sdglm export` writes and `sdglm reproduce` compares.
    # They have the column `answer`, and any of the others that tasks/answers.py lists.
    rows: Callable[[Found], pd.DataFrame]


@dataclass(frozen=True, kw_only=True)
class Answer(Generic[Options, Found]):
    """One question about a fit, from its calculation to its section of the report.

    The last two parts are named, as "module:NAME", and not imported. A stage's cache key hashes
    all that it imports, so a new wording would otherwise rerun the bootstrap, and `sdglm.fit`
    would load matplotlib.
    """

    name: str  # also the id of its section. Stored artifacts hold it, so it never changes
    calculation: Calculation[Options, Found] | None  # None if another stage works it out
    stored: Mapping[str, type] = field(default_factory=dict)  # its dataclasses, by artifact tag
    disclosure: str  # its `DisclosureRule`, in `_disclosure`
    presentation: str | None  # its `Presentation`, in `_report/questions`
