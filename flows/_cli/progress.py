"""Progress on standard error: bars on a terminal, and a line for each stage in a log."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress

from sdglm.flows._cli import output

_LABELS = {
    "preflight": "Check the input",
    "server": "Start Prefect",
    "waiting": "Wait for another run",
    "snapshot": "Read the extracts",
    "ingest": "Build the cohort",
    "design": "Check the design",
    "surrogate": "Build the surrogate",
    "index": "Find the index Γ",
    "link": "Fit the link per fold",
    "weights": "Compute the weights",
    "debias": "Debias",
    "bootstrap": "Bootstrap",
    "assemble": "Compute the intervals",
    "extras": "Run the checks",
    "answers": "Work out the answers",
    "monitor": "Check the champion",
    "report": "Write the report",
    "publish": "Publish to MLflow",
    "split": "Half splits",
    "full-fit": "Fit the complete data",
    "mask": "Mask and recover",
}
_QUIET_SECONDS = 30  # the longest that a log goes without a line while a stage advances


class Bars:
    def __init__(self, display: progress.Progress) -> None:
        self._display = display
        self._tasks: dict[str, progress.Task] = {}
        self._cached: Counter[str] = Counter()
        self._last_line = time.monotonic()

    def start(self, name: str, total: int) -> None:
        self._display.add_task(_LABELS.get(name, name.capitalize()), total=total, cached="")
        self._tasks[name], self._cached[name] = self._display.tasks[-1], 0

    def advance(self, name: str, *, cached: bool = False) -> None:
        task = self._tasks[name]
        if cached:
            self._cached[name] += 1
        reused = self._cached[name]
        note = "cached" if reused == task.total else f"{reused} cached" if reused else ""
        self._display.update(task.id, advance=1, cached=note)
        due = task.finished or time.monotonic() - self._last_line > _QUIET_SECONDS
        if due and self._display.disable:
            share = "" if task.finished else f"{task.percentage:.0f}% in "
            spent = note if note == "cached" else f"{share}{task.elapsed:.1f} s"
            output.say(f"{task.description}: {spent}", stderr=True)
            self._last_line = time.monotonic()


@contextmanager
def progress_bars() -> Iterator[Bars]:
    console = output.console(stderr=True)
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=24),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[cached]}", style="dim"),
        console=console,
        disable=not console.is_terminal,
        refresh_per_second=4,
        redirect_stdout=False,
    ) as display:
        yield Bars(display)
