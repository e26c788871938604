"""Simulating the economy."""

from downturn.errors import Problems
from downturn.generator.model import ScenarioGenerator, check_series, fit_dependence
from downturn.study.context import Run
from downturn.study.settings import Study


def wanted(study: Study) -> bool:
    return study.generator is not None


def check(run: Run) -> None:
    settings, problems = run.study.generator, Problems()
    assert settings
    history = run.history
    with problems.collecting("generator.series"):
        check_series(list(settings.series), history, run.study.variables)
    problems.raise_any()


def execute(run: Run) -> None:
    settings, history = run.study.generator, run.history
    assert settings
    marginals = {
        name: run.models.fit(
            f"generator.series.{name}", f"Dynamics of {run.labels[name]}", choice, lambda m, n=name: m.fit(history[n])
        )
        for name, choice in settings.series.items()
    }
    dependence = run.models.fit(
        "generator.dependence", "Dependence", settings.dependence, lambda m: fit_dependence(m, marginals, history)
    )
    run.keep(ScenarioGenerator(marginals, dependence, history, run.study.variables))
