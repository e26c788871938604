"""What the three dependence models share: margins joined by copulas over series that are shifted in time."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from downturn.arrays import Floats
from downturn.errors import InputError
from downturn.interfaces.dependence import Condition, FittedDependenceModel, Innovations, check_conditions
from downturn.periods import Span, Window
from downturn_plugins.copula_vine.conditioning import Copula, Held, draw_evenly
from downturn_plugins.copula_vine.margins import Margin, inside

BLOCK = 8192
"""Paths drawn at once: enough to hide the cost of a numpy call, and few enough to stay in the processor's cache."""

SOBOL_DIMENSIONS = 21201

WEIGHT_VARIANCE = 0.2
"""The relative variance of whole paths' weights that conditional sampling aims to stay within."""


@dataclass(frozen=True)
class Group:
    """Variables under one copula. One draw gives each of them in the period of the draw plus its shift."""

    copula: Copula
    columns: Sequence[int]
    shifts: Sequence[int]
    """From 0, never falling."""


@dataclass(frozen=True)
class _Row:
    """One draw of a group, cut to what matters. Rows are independent of each other."""

    copula: Copula
    cells: list[tuple[int, int]]
    """The (period, column) of the copula's last variables. Those before them lie in the past."""
    past: int
    observed: dict[int, Held]


class FittedCopulaModel(FittedDependenceModel):
    margins: tuple[Margin, ...]
    sobol: bool = False
    excluded: tuple[Span, ...] = ()

    @abstractmethod
    def _groups(self) -> list[Group]:
        """The copulas. A variable in none of them moves alone."""

    def sample(
        self,
        observed: pd.DataFrame,
        paths: int,
        periods: int,
        rng: np.random.Generator,
        conditions: Sequence[Condition] = (),
    ) -> Innovations:
        if paths < 1 or periods < 1:
            raise InputError(f"sampling needs at least one path and one period, got {paths} and {periods}.")
        check_conditions(conditions, self.variables, periods)
        held = {(c.period, self.variables.index(c.variable)): self._held(c) for c in conditions}
        rows = list(self._rows(observed, periods))
        alone = held.keys() - {cell for row in rows for cell in row.cells}
        tolerance = WEIGHT_VARIANCE / max(1, sum(not held.keys().isdisjoint(row.cells) for row in rows))

        values, log_weights = np.empty((paths, periods, len(self.variables))), np.zeros(paths)
        for block, quantiles in self._uniforms(paths, periods, rng):
            for row in rows:
                log_weights[block] += _draw_row(row, quantiles, held, rng, tolerance)
            for cell in sorted(alone):
                low, high = held[cell].low, held[cell].high
                quantiles[cell] = low + (high - low) * quantiles[cell]
                log_weights[block] += np.log(high - low) if high > low else 0
            for column, margin in enumerate(self.margins):
                values[block, :, column] = margin.value(quantiles[:, column]).T
        for condition in conditions:
            if condition.value is not None:
                values[:, condition.period, self.variables.index(condition.variable)] = condition.value
        return Innovations(values, log_weights)

    def from_normals(self, observed: pd.DataFrame, normals: Floats) -> Floats:
        quantiles = np.ascontiguousarray(inside(ndtr(normals)).transpose(1, 2, 0))
        for row in self._rows(observed, normals.shape[1]):
            cells = tuple(np.transpose(row.cells))
            # A leading residual that is missing from the recent past takes its conditional median.
            uniforms = np.vstack([np.full((row.past, len(normals)), 0.5), quantiles[cells]])
            quantiles[cells] = row.copula.draw(uniforms, row.observed)[0][row.past :]
        return np.stack([margin.value(quantiles[:, column]).T for column, margin in enumerate(self.margins)], axis=-1)

    def log_density(self, observed: pd.DataFrame, innovations: Floats) -> Floats:
        innovations = np.asarray(innovations, dtype=float)
        if innovations.ndim != 3 or innovations.shape[2] != len(self.variables):
            raise InputError(
                f"innovations must be paths x periods x {len(self.variables)} variables, got {innovations.shape}."
            )
        if not np.isfinite(innovations).all():
            raise InputError("innovations must be finite numbers to be scored.")
        rows = list(self._rows(observed, innovations.shape[1]))
        scores = np.zeros(len(innovations))
        for start in range(0, len(innovations), BLOCK):
            values, total = innovations[start : start + BLOCK].T, scores[start : start + BLOCK]
            quantiles = [margin.quantile(series) for margin, series in zip(self.margins, values, strict=True)]
            for margin, series in zip(self.margins, values, strict=True):
                total += margin.log_density(series).sum(axis=0)
            for row in rows:
                # Residuals beyond a gap would need an integral over the gap, and are left out.
                known = [held.low for held in row.observed.values()] if row.past - 1 in row.observed else []
                copula = row.copula.part(row.past - len(known), row.past + len(row.cells))
                points = np.array(np.broadcast_arrays(*known, *(quantiles[c][period] for period, c in row.cells)))
                total += copula.log_density(points)
                if known:
                    total -= copula.part(0, len(known)).log_density(points[: len(known), :1])
        return scores

    def _held(self, condition: Condition) -> Held:
        if condition.quantile is None:
            margin = self.margins[self.variables.index(condition.variable)]
            low = high = margin.quantile(np.array([condition.value], dtype=float))[0]
        elif np.ndim(condition.quantile):
            low, high = np.asarray(condition.quantile)
        else:
            low = high = inside(np.asarray(condition.quantile))
        return Held(float(low), float(high))

    def _uniforms(self, paths: int, periods: int, rng: np.random.Generator) -> Iterator[tuple[slice, Floats]]:
        """Blocks of paths, each with independent uniforms as periods x variables x paths."""
        dimensions = periods * len(self.variables)
        if self.sobol:
            from scipy.stats.qmc import Sobol

            if dimensions > SOBOL_DIMENSIONS:
                raise InputError(
                    f"Sobol points cover at most {SOBOL_DIMENSIONS:,} periods x variables, and this needs "
                    f"{dimensions:,}. Set sobol to false."
                )
            sequence = Sobol(dimensions, rng=rng)
        for start in range(0, paths, BLOCK):
            count = min(BLOCK, paths - start)
            if self.sobol:
                # Any number of scrambled points is unbiased, but scipy warns unless the first draw is a power of two.
                points = np.vstack([sequence.random(1), sequence.random(count - 1)])
                # They lie on a grid that includes 0, so move them to the middle of their cells.
                uniforms = np.ascontiguousarray(points.T) + 0.5**31
            else:
                uniforms = rng.random((dimensions, count))
            yield slice(start, start + count), uniforms.reshape(periods, len(self.variables), count)

    def _rows(self, observed: pd.DataFrame, periods: int) -> Iterator[_Row]:
        for group in self._groups():
            recent = self._recent_quantiles(observed, group)
            for start in range(-group.shifts[-1], periods):
                times = [start + shift for shift in group.shifts]
                now, stop = sum(time < 0 for time in times), sum(time < periods for time in times)
                if now == stop:
                    continue
                known = {i: recent[i][times[i]] for i in range(now) if np.isfinite(recent[i][times[i]])}
                # The latest unbroken run of known residuals: neighbours can be conditioned on exactly.
                first = max(known, default=now)
                while first - 1 in known:
                    first -= 1
                yield _Row(
                    copula=group.copula.part(first, stop),
                    cells=[(times[i], group.columns[i]) for i in range(now, stop)],
                    past=now - first,
                    observed={i - first: Held(u, u, observed=True) for i, u in known.items() if i >= first},
                )

    def _recent_quantiles(self, observed: pd.DataFrame, group: Group) -> list[Floats]:
        """For each leading variable of a group, its last periods, with NaN where they are unknown or excluded."""
        depth = group.shifts[-1]
        leaders = [column for column, shift in zip(group.columns, group.shifts, strict=True) if shift < depth]
        if not leaders:
            return []
        if observed.empty:
            return [np.full(depth, np.nan) for _ in leaders]
        names = [self.variables[column] for column in leaders]
        observed = observed.rename(columns=str)
        if missing := [name for name in names if name not in observed]:
            raise InputError(*(f"the observed residuals lack {name!r}, which leads other series." for name in missing))
        if not isinstance(observed.index, pd.PeriodIndex) or observed.index.has_duplicates:
            raise InputError("the observed residuals need a PeriodIndex with each period once.")
        last = pd.period_range(end=observed.index.max(), periods=depth)
        recent = observed[names].reindex(last).to_numpy(dtype=float).T
        recent = np.where(np.isfinite(recent) & Window(exclude=self.excluded).mask(last), recent, np.nan)
        return [
            np.where(np.isnan(series), np.nan, self.margins[column].quantile(series))
            for column, series in zip(leaders, recent, strict=True)
        ]


def _draw_row(
    row: _Row, quantiles: Floats, held: dict[tuple[int, int], Held], rng: np.random.Generator, tolerance: float
) -> Floats:
    """Replace the row's independent uniforms by dependent quantiles, and return their log weights."""
    cells = tuple(np.transpose(row.cells))
    uniforms = np.vstack([rng.random((row.past, quantiles.shape[2])), quantiles[cells]])
    wanted = {row.past + i: held[cell] for i, cell in enumerate(row.cells) if cell in held}
    if wanted:
        drawn, log_weights = draw_evenly(row.copula, uniforms, row.observed | wanted, rng, tolerance)
    else:
        drawn, log_weights = row.copula.draw(uniforms, row.observed)
    quantiles[cells] = drawn[row.past :]
    return log_weights
