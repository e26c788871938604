"""The exhaustive search: fit every model, drop those with a wrong sign or a weak coefficient, rank the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from downturn.arrays import Integers
from downturn.errors import listing
from downturn.execution import Block, map_blocks, split
from downturn.limits import check_limit
from downturn_plugins.pcr.combinations import Combinations
from downturn_plugins.pcr.design import Design
from downturn_plugins.pcr.fits import Fits, check_target, fit_models
from downturn_plugins.pcr.rules import SearchRules

_MODELS_PER_BLOCK = 16_384
_GLMS_PER_BLOCK = 2048

OUTCOMES = ("cannot be fitted", "wrong sign", "not significant", "survive")


@dataclass(frozen=True, eq=False)
class Selection:
    design: Design
    rules: SearchRules
    best: Fits
    """Survivors by rising AICC. Ties keep the order of the search."""
    outcomes: dict[str, int]
    """Models by the first test that they fail."""
    wrong_signs: dict[str, float]
    """For each variable, the share of its fitted models in which its sign is wrong."""

    @property
    def combinations(self) -> int:
        return sum(self.outcomes.values())

    def why_none_survives(self) -> str:
        unfit, wrong, weak, _ = self.outcomes.values()
        causes = []
        if unfit:
            other = " or do not converge" if self.rules.is_glm else ""
            causes.append(f"{unfit:,} have collinear variables{other} (leave out one that repeats another)")
        if wrong:
            worst = sorted(self.wrong_signs.items(), key=lambda item: -item[1])[:3]
            shares = listing(f"{name} in {share:.0%} of its models" for name, share in worst if share)
            causes.append(f"{wrong:,} have a coefficient against its declared sign ({shares}; check signs)")
        if weak:
            causes.append(
                f"{weak:,} have the right signs but a coefficient that is not significant at {self.rules.alpha:g} "
                "(raise alpha, or lower explained_variance, min_components or min_variables)"
            )
        return f"none of the {self.combinations:,} models survives: {'; '.join(causes)}."

    def to_frame(self) -> pd.DataFrame:
        design, best, periods = self.design, self.best, len(self.design.target)
        names = ["{}_L{}".format(*design.term(column)) for column in range(len(design.signs))]
        # The padding, -1, lands in a spare last column.
        slopes = np.full((len(best), len(names) + 1), np.nan)
        np.put_along_axis(slopes, best.columns, best.slopes, axis=1)
        joined = np.array([f" + {name}" for name in names] + [""], dtype=object)
        labels = np.array(names, dtype=object)[best.columns[:, 0]]
        for columns in best.columns.T[1:]:
            labels += joined[columns]
        summary = {
            "model": labels,
            **best.criteria(periods),
            "rmse": np.sqrt(best.unexplained * design.target.var()),
            "r_squared": 1 - best.unexplained,
            "largest_p_value": best.largest_p_value(design, self.rules),
            "variables": (best.columns >= 0).sum(axis=1),
            "components": best.components,
            "intercept": best.intercept,
        }
        frame = pd.DataFrame(summary | dict(zip(names, slopes.T, strict=False)), copy=False)
        frame.attrs = {
            "observations": periods,
            "combinations": self.combinations,
            "survivors": self.outcomes["survive"],
        }
        return frame


@dataclass(frozen=True, eq=False)
class _Job:
    design: Design
    rules: SearchRules
    keep: int | None


def combinations_of(rules: SearchRules) -> Combinations:
    """The models of a search, refused when they are too many."""
    combinations = Combinations(len(rules.signs), len(rules.lags), rules.sizes)
    what = f"the number of models of {len(rules.signs)} variables at {len(rules.lags)} lag(s)"
    check_limit("combinations", min(combinations.count, 10**300), what)
    return combinations


def select(design: Design, rules: SearchRules, keep: int | None) -> Selection:
    """Run the search. With `keep`, only that many survivors are ever held, so memory does not grow with it."""
    check_target(design, rules)
    blocks = split(combinations_of(rules).count, _GLMS_PER_BLOCK if rules.is_glm else _MODELS_PER_BLOCK)
    outcomes, by_column = np.zeros(len(OUTCOMES), dtype=int), np.zeros((2, len(design.signs)), dtype=int)
    parts: list[Fits] = []
    for fits, counts, column_counts in map_blocks(_search_block, _Job(design, rules, keep), blocks, "Model search"):
        parts = [*parts, fits] if keep is None else [_ranked([*parts, fits], design, keep)]
        outcomes += counts
        by_column += column_counts
    wrong, used = by_column.reshape(2, len(design.variables), -1).sum(axis=2)
    return Selection(
        design,
        rules,
        _ranked(parts, design, keep),
        dict(zip(OUTCOMES, outcomes.tolist(), strict=True)),
        dict(zip(design.variables, (wrong / np.maximum(used, 1)).tolist(), strict=True)),
    )


def _search_block(job: _Job, block: Block) -> tuple[Fits, Integers, Integers]:
    design, rules, parts = job.design, job.rules, []
    outcomes, by_column = np.zeros(len(OUTCOMES), dtype=int), np.zeros((2, len(design.signs)), dtype=int)
    for columns in Combinations(len(rules.signs), len(rules.lags), rules.sizes).between(block.start, block.stop):
        fits = fit_models(design, rules, columns)
        sound = fits if fits.components.all() else fits.take(fits.components > 0)
        wrong = sound.slopes * design.signs[sound.columns] <= 0
        by_column += [
            np.bincount(part.ravel(), minlength=len(design.signs)) for part in (sound.columns[wrong], sound.columns)
        ]
        signed = sound.take(np.flatnonzero(~wrong.any(axis=1)))
        parts.append(survivors := signed.take(signed.significant(design, rules)))
        outcomes += [len(fits) - len(sound), len(sound) - len(signed), len(signed) - len(survivors), len(survivors)]
    return _ranked(parts, design, job.keep), outcomes, by_column


def _ranked(parts: list[Fits], design: Design, keep: int | None) -> Fits:
    fits = Fits.join(parts)
    return fits.take(np.argsort(fits.criteria(len(design.target))["aicc"], kind="stable")[:keep])
