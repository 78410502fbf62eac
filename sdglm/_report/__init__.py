"""A run's report, its summary, and the same plots for a result in Python."""

from sdglm._report.baseline import withheld_terms
from sdglm._report.disclosure import public_totals
from sdglm._report.page import render_report
from sdglm._report.plots import plot_result
from sdglm._report.record import EarlierRun, RunRecord
from sdglm._report.shown import ShownAnswers, show_answers
from sdglm._report.spreadsheet import safe_csv
from sdglm._report.summary import render_summary

__all__ = [
    "EarlierRun",
    "RunRecord",
    "ShownAnswers",
    "plot_result",
    "public_totals",
    "render_report",
    "render_summary",
    "safe_csv",
    "show_answers",
    "withheld_terms",
]
