"""The command line. Commands import what they need when called, so that `--help` is quick."""

import os
import sys
import warnings
from typing import Annotated

import typer

import downturn
from downturn.cli import close, inspect, plugins, reproduce, start, study
from downturn.errors import DownturnError, DownturnWarning
from downturn.plugins.catalogue import installed

_COMMANDS = (
    start.demo,
    start.init,
    inspect.inspect,
    study.check,
    study.run,
    study.ecl,
    close.explain,
    close.movement,
    reproduce.reproduce,
    plugins.plugins,
)


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(_downturn)
    for command in _COMMANDS:
        app.command()(command)
    installed("downturn.commands").hooks.hook.downturn_commands(app=app)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"downturn {downturn.__version__}")
        raise typer.Exit


def _downturn(
    version: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    """IFRS 9 provisions, scenario challenge and bank stress tests. Start with `downturn demo`."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 on success, 2 for bad input, and 1 for a failure."""
    usual = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *place, **more: (
        f"Warning: {message}\n" if issubclass(category, DownturnWarning) else usual(message, category, *place, **more)
    )
    try:
        build_app()(args=arguments, prog_name="downturn")
    except DownturnError as error:
        for problem in getattr(error, "problems", [error]):
            print(f"Error: {problem}", file=sys.stderr)
        sys.exit(error.exit_status)
    except Exception as error:
        if os.environ.get("DOWNTURN_DEBUG"):
            raise
        print(f"Failed: {type(error).__name__}: {error}\nSet DOWNTURN_DEBUG=1 to see where.", file=sys.stderr)
        sys.exit(1)
    finally:
        warnings.formatwarning = usual
