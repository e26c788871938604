"""Every hook that a plugin can implement. Built-in methods use them like any other plugin."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    import typer

    from downturn import interfaces

hookspec = pluggy.HookspecMarker("downturn")
hookimpl = pluggy.HookimplMarker("downturn")


@hookspec
def downturn_marginal_filters() -> list[type[interfaces.MarginalFilter]] | None:
    """The MarginalFilter classes that the plugin offers."""


@hookspec
def downturn_dependence_models() -> list[type[interfaces.DependenceModel]] | None:
    """The DependenceModel classes that the plugin offers."""


@hookspec
def downturn_cycle_indices() -> list[type[interfaces.CycleIndex]] | None:
    """The CycleIndex classes that the plugin offers."""


@hookspec
def downturn_pd_adjusters() -> list[type[interfaces.PDAdjuster]] | None:
    """The PDAdjuster classes that the plugin offers."""


@hookspec
def downturn_stress_modules() -> list[type[interfaces.StressModule]] | None:
    """The StressModule classes that the plugin offers."""


@hookspec(firstresult=True)
def downturn_executor(cluster: str) -> interfaces.Executor | None:
    """An executor for the value of `--cluster`, or None to leave it to another plugin."""


@hookspec(firstresult=True)
def downturn_model_store() -> interfaces.ModelStore | None:
    """The store that runs are registered in and that `models:/` names resolve against."""


@hookspec
def downturn_commands(app: typer.Typer) -> None:
    """Add commands to the CLI. Called on the entry-point group `downturn.commands`, at every start: import little."""
