"""Validation checks: a study's thresholds, set against the measures of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from downturn.errors import suggest
from downturn.interfaces.model import Fitted
from downturn.interfaces.store import nested_models

Threshold = dict[str, Any]
"""`metric`, `min` and `max`; for a model carried inside the version, also its `checksum` and `plugin`."""


@dataclass(frozen=True)
class Check:
    """One validation check of a version."""

    finding: str
    """The measure, its value and its threshold, in words."""
    passed: bool


@dataclass(frozen=True)
class Submission:
    """What `Registry.submit` returns."""

    version: str
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


def names_of(fitted: Fitted, role: str | None) -> set[str]:
    """The keys of `governance.checks` that apply to a model."""
    return {"all", fitted.interface, fitted.plugin} | ({role} if role else set())


def thresholds_for(fitted: Fitted, role: str, checks: Mapping[str, Mapping[str, Any]]) -> list[Threshold]:
    """Those of the model, and of the models inside it, which an approval covers too."""
    found: list[Threshold] = []
    for model in (fitted, *nested_models(fitted)):
        inner = {} if model is fitted else {"checksum": model.checksum, "plugin": model.plugin}
        for name in sorted(names_of(model, None if inner else role) & set(checks)):
            for metric, bounds in sorted(checks[name].items()):
                threshold = {"metric": metric, "min": bounds.get("min"), "max": bounds.get("max"), **inner}
                found += [threshold] if threshold not in found else []
    return found


def run_checks(fitted: Fitted, thresholds: Sequence[Threshold]) -> list[Check]:
    """A metric that the fit lacks fails, so that a misspelt check cannot pass."""
    models = {None: fitted} | {model.checksum: model for model in nested_models(fitted)}
    checks = []
    for threshold in thresholds:
        diagnostics = models[threshold.get("checksum")].diagnostics
        metrics = {"warnings": len(diagnostics.warnings), **diagnostics.metrics}
        value, low, high = metrics.get(threshold["metric"]), threshold["min"], threshold["max"]
        if value is None:
            hint = suggest(threshold["metric"], metrics).rstrip(".")
            checks.append(Check(f"{_measure(threshold)} is not reported by the fit. {hint}", False))
            continue
        passed = (low is None or value >= low) and (high is None or value <= high)
        shown = repr(value) if float(f"{value:.4g}") in (low, high) and not passed else f"{value:.4g}"
        checks.append(Check(f"{_measure(threshold)} is {shown} (must be {_range(threshold)})", passed))
    return checks


def describe_threshold(threshold: Threshold) -> str:
    return f"{_measure(threshold)} {_range(threshold)}"


def _measure(threshold: Threshold) -> str:
    return str(threshold["metric"]) + (f" of the {threshold['plugin']} inside" if "plugin" in threshold else "")


def _range(threshold: Threshold) -> str:
    ends = (("at least", threshold["min"]), ("at most", threshold["max"]))
    return " and ".join(f"{words} {end:.12g}" for words, end in ends if end is not None)
