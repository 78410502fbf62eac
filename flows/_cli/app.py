"""The `sdglm` command. Exit status: 0 done, 2 the input is at fault, 1 anything else."""

import os
import sys
from typing import Any

import typer

from sdglm._errors import InputError
from sdglm._remote import RemoteError
from sdglm.flows._cli import (
    audit,
    chase,
    check,
    codes,
    deploy,
    due,
    erase,
    export,
    init,
    output,
    plan,
    predict,
    prune,
    run,
    simulate,
    status,
    up,
    validate,
)
from sdglm.tasks._environment import collect_garbage_less_often
from sdglm.tasks._failure import RunError, in_public_words, input_report

_COMMANDS = (
    run.demo,
    init.init,
    check.check,
    status.heard_by_status(run.run),
    codes.codes,
    due.due,
    plan.plan,
    chase.chase,
    predict.predict,
    audit.runs,
    audit.verify,
    audit.reproduce,
    export.export,
    prune.prune,
    erase.erase,
    simulate.simulate,
    validate.validate,
    up.up,
    deploy.deploy,
    status.status,
)

app = typer.Typer(
    help="Surrogate-assisted GLMs with valid intervals when most outcomes are missing.",
    no_args_is_help=True,
    add_completion=False,
    # A traceback with local variables would show patients' values.
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in _COMMANDS:
    app.command(cls=plan.PlanCommand if command is plan.plan else None)(command)


def main() -> None:
    """Run the `sdglm` command, and turn a refusal or failure into a message and an exit status."""
    # Arrow's own pool reserves 1 GiB of address space, which counts against `ulimit -v`.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    collect_garbage_less_often()
    try:
        app(prog_name="sdglm")
    except InputError as error:
        _refuse(input_report(error))
    except RunError as error:
        if error.input_fault:
            from sdglm.tasks._shield import private_report

            _refuse(private_report(error))
        _fail(str(error), 1)
    except OSError as error:
        _fail(f"{in_public_words(error)} ({error})", 1)
    except Exception as error:
        from sdglm._extracts.transient import TransientSourceError

        if not isinstance(error, TransientSourceError | RemoteError | MemoryError):
            sys.excepthook(type(error), error, error.__traceback__)
        _fail(str(in_public_words(error)), 1)


def _refuse(report: dict[str, Any]) -> None:
    _fail(report["error"], 2, report)


def _fail(message: str, exit_status: int, report: dict[str, Any] | None = None) -> None:
    output.print_error(message)
    if "--json" in sys.argv:
        output.print_json(report or {"error": message})
    sys.exit(exit_status)
