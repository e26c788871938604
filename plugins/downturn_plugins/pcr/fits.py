"""Fits a batch of models of one size by any of the four methods."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from downturn import InputError
from downturn.arrays import Flags, Floats, Integers
from downturn.errors import listing
from downturn.execution import split
from downturn_plugins.pcr.design import Design
from downturn_plugins.pcr.glm import fit_glms, inverse_link
from downturn_plugins.pcr.rules import SearchRules

_GLMS_AT_A_TIME = 128
_WORTH_COMPILING = 1000  # models; a small search ends before the compiler would have loaded
_SINGULAR = 1e-9


@dataclass(frozen=True, eq=False)
class Fits:
    """One row per model. Where sizes differ, `columns` is padded with -1 and `slopes` with 0."""

    columns: Integers
    slopes: Floats
    """On the standardised variables."""
    intercept: Floats
    components: Integers
    """The slopes estimated; 0 where the model cannot be fitted."""
    log_likelihood: Floats
    unexplained: Floats
    """1 less R squared."""
    weakest: Floats
    """The smallest absolute t or z statistic of a slope."""

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, rows: Any) -> "Fits":
        return Fits(**{name: values[rows] for name, values in vars(self).items()})

    @classmethod
    def join(cls, parts: Sequence["Fits"]) -> "Fits":
        width = max(part.columns.shape[1] for part in parts)

        def padded(name: str, part: Fits) -> Any:
            values = getattr(part, name)
            if values.ndim == 1 or values.shape[1] == width:
                return values
            return np.pad(values, ((0, 0), (0, width - values.shape[1])), constant_values=-(name == "columns"))

        return cls(**{name: np.concatenate([padded(name, part) for part in parts]) for name in vars(parts[0])})

    def criteria(self, periods: int) -> dict[str, Floats]:
        # The intercept and the error variance count as parameters.
        k = self.components + 2
        aic = 2 * k - 2 * self.log_likelihood
        return {"aicc": aic + 2 * k * (k + 1) / (periods - k - 1), "aic": aic, "bic": aic + k * (np.log(periods) - 2)}

    def largest_p_value(self, design: Design, rules: SearchRules) -> Floats:
        freedom = len(design.target) - self.components - 1
        return 2 * (ndtr(-self.weakest) if rules.is_glm else stdtr(freedom, -self.weakest))

    def significant(self, design: Design, rules: SearchRules) -> Flags:
        # A few critical values cost far less than a p-value per model.
        freedom = len(design.target) - np.arange(self.columns.shape[1] + 1) - 1
        critical = ndtri(rules.alpha / 2) if rules.is_glm else stdtrit(freedom, rules.alpha / 2)[self.components]
        return self.weakest >= -critical

    def modelled(self, design: Design, rules: SearchRules) -> Floats:
        """The first model's values over the sample."""
        linear = self.intercept[0] + (design.values[:, self.columns[0]] * self.slopes[0]).sum(axis=1)
        return inverse_link(linear, rules.link) if rules.is_glm else linear


def check_target(design: Design, rules: SearchRules) -> None:
    if rules.is_glm and (bad := (design.target <= 0) | (design.target >= 1)).any():
        raise InputError(
            f"an inverse-Gaussian GLM needs rates above 0 and below 1, but the target is {design.target[bad][0]:z.4g} "
            f"in {design.periods[bad][0]} (outside in {listing(design.periods[bad], most=4)}). Use method pcr or "
            "regression, which accept zero rates."
        )


def fit_models(design: Design, rules: SearchRules, columns: Integers) -> Fits:
    if rules.is_glm:
        return Fits.join([_glms(design, rules, columns[block.rows]) for block in split(len(columns), _GLMS_AT_A_TIME)])
    count, y = len(columns), design.target
    slopes, results = (_compiled if count >= _WORTH_COMPILING else _uncompiled)(design, rules, columns)
    components, unexplained = results[:, 0].astype(np.int64), np.maximum(1 - results[:, 1], 1e-14)
    return Fits(
        columns=columns,
        slopes=slopes * y.std(ddof=1),
        intercept=np.full(count, y.mean()),
        components=components,
        log_likelihood=-len(y) / 2 * (np.log(2 * np.pi * y.var() * unexplained) + 1),
        unexplained=unexplained,
        weakest=np.sqrt(results[:, 2] * (len(y) - components - 1) / unexplained),
    )


def _compiled(design: Design, rules: SearchRules, columns: Integers) -> tuple[Floats, Floats]:
    from downturn_plugins.pcr.kernel import regress

    slopes, results = np.empty(columns.shape), np.empty((len(columns), 3))
    fewest = rules.min_components if rules.uses_components else columns.shape[1]
    # Fresh copies are writable, so that a worker's read-only arrays do not need a second compilation.
    matrices = design.correlation.copy(), design.with_target.copy(), np.array(columns, dtype=np.int64, order="C")
    regress(*matrices, rules.explained_variance, fewest, not rules.uses_components, slopes, results)
    return slopes, results


def _uncompiled(design: Design, rules: SearchRules, columns: Integers) -> tuple[Floats, Floats]:
    """What the kernel's `regress` gives, by LAPACK: slower for each model, but with no compiler to wait for."""
    eigenvalues, loadings, components = _decompose(design, rules, columns)
    kept = np.arange(columns.shape[1]) < components[:, None]
    inverse = kept / np.maximum(eigenvalues, _SINGULAR)
    covariance = np.einsum("mcv,mv->mc", loadings, design.with_target[columns])
    slopes, explained = np.einsum("mc,mcv->mv", covariance * inverse, loadings), covariance**2 * inverse
    if rules.uses_components:
        added = np.where(kept, explained, 1)
    else:
        added = slopes**2 / np.maximum(np.einsum("mc,mcv->mv", inverse, loadings**2), _SINGULAR)
    return slopes, np.column_stack([components, explained.sum(axis=1), added.min(axis=1)])


def _decompose(design: Design, rules: SearchRules, columns: Integers) -> tuple[Floats, Floats, Integers]:
    """Falling eigenvalues, models x components x variables of loadings, and how many are kept: 0 if one is singular."""
    count, size = columns.shape
    eigenvalues, vectors = np.linalg.eigh(design.correlation[columns[:, :, None], columns[:, None, :]])
    eigenvalues, fewest = eigenvalues[:, ::-1], rules.min_components if rules.uses_components else size
    short = eigenvalues.cumsum(axis=1) < rules.explained_variance * size - _SINGULAR
    components = np.minimum(np.maximum(short.sum(axis=1) + 1, fewest), size)
    components[eigenvalues[np.arange(count), components - 1] < _SINGULAR] = 0
    return eigenvalues, vectors[:, :, ::-1].transpose(0, 2, 1), components


def _glms(design: Design, rules: SearchRules, columns: Integers) -> Fits:
    (count, size), y = columns.shape, design.target
    _, loadings, components = _decompose(design, rules, columns)
    if not rules.uses_components:
        loadings = np.broadcast_to(np.eye(size), loadings.shape)
    fits = Fits(columns, np.zeros((count, size)), np.zeros(count), components, *np.zeros((3, count)))
    for kept in np.unique(components[components > 0]):
        rows = np.flatnonzero(components == kept)
        x = np.ones((len(rows), kept + 1, len(y)))
        x[:, 1:] = loadings[rows, :kept] @ design.values.T[columns[rows]]
        glms = fit_glms(x, y, rules.link)
        fits.slopes[rows] = (glms.coefficients[:, None, 1:] @ loadings[rows, :kept])[:, 0]
        fits.intercept[rows], fits.log_likelihood[rows] = glms.coefficients[:, 0], glms.log_likelihood
        fits.unexplained[rows] = glms.squared_error / (len(y) * y.var())
        fits.weakest[rows] = np.abs(glms.z_scores[:, 1:]).min(axis=1)
        fits.components[rows[~glms.converged]] = 0
    return fits
