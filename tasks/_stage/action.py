"""A task that is never cached, because it writes outside the store or depends on earlier runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Action(Generic[P, R]):
    """A task that acts on a run's record, and is never cached.

    `function` is retried after a passing fault, so it must be safe to repeat.
    """

    name: str
    version: int
    function: Callable[P, R]


def action(*, version: int, name: str | None = None) -> Callable[[Callable[P, R]], Action[P, R]]:
    """Make a function an action, by default under its own name."""
    return lambda function: Action(name or function.__name__, version, function)
