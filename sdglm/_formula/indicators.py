"""A formula whose covariates have gaps, each with a term that flags them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._design.terms.dtypes import plain_frame
from sdglm._design.terms.encoders import Encoder, Levels


@dataclass(frozen=True)
class Indicator:
    """The term that flags a covariate's gaps, and the value that fills them."""

    column: str
    term: str
    fill: float | str  # a number's mean, or any level
    cleared: tuple[int, ...]  # a category's terms, which are 0 for a gap: it is a level of its own


@dataclass(frozen=True)
class IndicatorEncoder:
    """An encoder that gives the formula's terms with the gaps filled, then the indicators."""

    inner: Encoder
    indicators: tuple[Indicator, ...]

    @property
    def terms(self) -> tuple[str, ...]:
        return (*self.inner.terms, *(each.term for each in self.indicators))

    @property
    def levels(self) -> dict[str, Levels]:
        return self.inner.levels

    @property
    def reads(self) -> tuple[tuple[str, ...], ...]:
        return (*self.inner.reads, *((each.column,) for each in self.indicators))

    @property
    def unstable(self) -> tuple[str, ...]:
        return getattr(self.inner, "unstable", ())

    def encode(self, frame: pd.DataFrame) -> Floats:
        return self._flagged(self.inner.encode(self._filled(frame)), frame)

    def encode_new(self, frame: pd.DataFrame) -> tuple[Floats, dict[str, Flags]]:
        x, unknown = self.inner.encode_new(self._filled(frame))
        return self._flagged(x, frame), unknown

    def _filled(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = plain_frame(frame, self.levels)
        for each in self.indicators:
            column = frame[each.column]
            if column.isna().all():
                frame[each.column] = each.fill
            else:  # any level will do, since its terms are cleared
                fill = column.dropna().iloc[0] if each.cleared else each.fill
                frame[each.column] = column.fillna(fill)
        return frame

    def _flagged(self, x: Floats, frame: pd.DataFrame) -> Floats:
        gaps = [frame[each.column].isna().to_numpy() for each in self.indicators]
        x = np.column_stack([x, *gaps])
        for each, rows in zip(self.indicators, gaps, strict=True):
            x[np.ix_(rows, np.array(each.cleared, np.int64))] = 0
        return x
