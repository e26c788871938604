"""The distribution of one series' standardised residuals."""

from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from downturn.arrays import Array, Floats

EDGE = 1e-12
"""How close to 0 and 1 a quantile comes. Several copulas have no value, or no finite density, on the edge itself."""

HEAVIEST_SHAPE = 0.25
"""A few residuals cannot tell heavier tails apart, and beyond this one the kurtosis is infinite."""


def inside(quantiles: Floats) -> Floats:
    return np.minimum(np.maximum(quantiles, EDGE), 1 - EDGE)


class Tail(BaseModel):
    """A generalised Pareto distribution of the distance beyond a threshold."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    threshold: float
    probability: float
    scale: float
    shape: float

    @classmethod
    def fit(cls, outwards: Floats) -> Self | None:
        """The tail at the end of values sorted from the far side, or None where the outermost are all equal."""
        count = max(2, len(outwards) // 10)
        threshold = outwards[-count - 1]
        excess = np.abs(outwards[-count:] - threshold)
        if not excess.any():
            return None
        # Probability-weighted moments (Hosking and Wallis 1987), which unlike the likelihood suit small samples.
        weighted = np.mean(excess * (1 - (np.arange(count) + 0.65) / count))
        shape = float(np.clip(2 - excess.mean() / (excess.mean() - 2 * weighted), 0, HEAVIEST_SHAPE))
        # The scale keeps the mean of the empirical tail, in which the threshold has half a weight.
        scale = excess.sum() / (count + 0.5) * (1 - shape)
        return cls(threshold=threshold, probability=(count + 0.5) / len(outwards), scale=scale, shape=shape)

    def excess(self, probability: Floats) -> Floats:
        """The distance from the threshold that is exceeded with a probability."""
        rarity = np.log(self.probability / probability)
        return self.scale * (np.expm1(self.shape * rarity) / self.shape if self.shape else rarity)

    def beyond(self, excess: Floats) -> Floats:
        """The inverse of `excess`."""
        scaled = excess / self.scale
        return self.probability * np.exp(-np.log1p(self.shape * scaled) / self.shape if self.shape else -scaled)


class Margin(BaseModel):
    """The i-th of n sorted residuals is the quantile (i - 1/2) / n, which keeps their mean; straight lines between."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    residuals: Array
    lower: Tail | None = None
    upper: Tail | None = None

    @classmethod
    def fit(cls, residuals: Floats, parametric_tails: bool) -> Self:
        ordered = np.sort(residuals)
        if parametric_tails:
            return cls(residuals=ordered, lower=Tail.fit(ordered[::-1]), upper=Tail.fit(ordered))
        return cls(residuals=ordered)

    def value(self, quantiles: Floats) -> Floats:
        count = len(self.residuals)
        position = np.clip(quantiles * count - 0.5, 0, count - 1)
        below = position.astype(np.intp)
        values = self.residuals[below] + (position - below) * np.append(np.diff(self.residuals), 0)[below]
        if self.lower:
            far = quantiles < self.lower.probability
            values[far] = self.lower.threshold - self.lower.excess(inside(quantiles[far]))
        if self.upper:
            far = quantiles > 1 - self.upper.probability
            values[far] = self.upper.threshold + self.upper.excess(inside(1 - quantiles[far]))
        return values

    def quantile(self, values: Floats) -> Floats:
        """Equal residuals share their middle rank. Without a tail, a value beyond the worst ranks as the worst."""
        distinct, counts = np.unique(self.residuals, return_counts=True)
        quantiles = np.interp(values, distinct, (np.cumsum(counts) - counts / 2) / len(self.residuals))
        if self.lower:
            far = values < self.lower.threshold
            quantiles[far] = self.lower.beyond(self.lower.threshold - values[far])
        if self.upper:
            far = values > self.upper.threshold
            quantiles[far] = 1 - self.upper.beyond(values[far] - self.upper.threshold)
        return inside(quantiles)

    def log_density(self, values: Floats) -> Floats:
        """A kernel estimate, for scoring only. The kernel is logistic, so that it is positive however far out."""
        # Silverman's bandwidth, as the scale of a logistic distribution.
        width = 0.58 * max(float(self.residuals.std()), 1e-3) * len(self.residuals) ** -0.2
        grid = np.linspace(self.residuals[0] - 8 * width, self.residuals[-1] + 8 * width, 512)
        distance = np.abs(grid[:, None] - self.residuals) / width
        on_grid = np.logaddexp.reduce(-distance - 2 * np.log1p(np.exp(-distance)), axis=1)
        past_grid = np.abs(values - np.clip(values, grid[0], grid[-1]))
        return np.interp(values, grid, on_grid) - past_grid / width - np.log(width * len(self.residuals))
