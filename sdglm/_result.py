"""What `sdglm.fit` returns: the record of a fit, with its summary and its plots."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sdglm._inference.result import Fitted
from sdglm._inference.summary import Summary, summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Result(Fitted):
    """A fitted model. Its names follow statsmodels where statsmodels has one."""

    def summary(self, alpha: float = 0.05) -> Summary:
        return summarise(self, alpha)

    def plot(self, kind: str = "forest") -> "Figure":
        """One of the report's plots: forest, comparison, link, overlap, weights or sensitivity."""
        from sdglm._report import plot_result  # matplotlib is slow to import

        return plot_result(self, kind)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
