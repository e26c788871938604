"""Which PD curve belongs to which segment and grade."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from downturn.arrays import Integers
from downturn.errors import listing

NO_GRADE, DEFAULTED, UNKNOWN, NO_SCALE = -1, -2, -3, -4


@dataclass(frozen=True)
class RatingScale:
    grades: tuple[str, ...]
    """Best first."""
    default_grade: str = "D"
    certain: tuple[str, ...] = ()
    """Grades to which a file of curves gives a PD of 1 in the first period. They are defaults too."""


@dataclass(frozen=True)
class RatingScales:
    """Scales by segment, with None for all other segments. Their curves are stacked in this order."""

    by_segment: Mapping[str | None, RatingScale]

    @property
    def curves(self) -> list[tuple[str | None, str]]:
        """The segment and grade of each curve."""
        return [(segment, grade) for segment, scale in self.by_segment.items() for grade in scale.grades]

    def locate(self, segment: pd.Categorical, grade: pd.Categorical) -> Integers:
        """Each loan's curve, or one of the negative codes above."""
        position = {curve: row for row, curve in enumerate(self.curves)}
        lookup = np.full((len(segment.categories), len(grade.categories) + 1), NO_GRADE)
        for row, name in enumerate(segment.categories):
            key = name if name in self.by_segment else None
            if key not in self.by_segment:
                lookup[row] = NO_SCALE
                continue
            scale = self.by_segment[key]
            for column, label in enumerate(grade.categories):
                otherwise = DEFAULTED if label in (scale.default_grade, *scale.certain) else UNKNOWN
                lookup[row, column] = position.get((key, label), otherwise)
        return lookup[segment.codes, grade.codes]

    def check(self, segment: pd.Categorical, grade: pd.Categorical, refuse: Callable[..., None]) -> Integers:
        """`locate`, calling `refuse(bad, cause=...)` with the loans that have no curve and why."""
        curves = self.locate(segment, grade)
        if (bad := curves == NO_SCALE).any():
            refuse(bad, cause=f"there are no PDs for the segment {listing(map(repr, segment[bad].unique()))}")
        if (bad := curves == UNKNOWN).any():
            name = segment[bad.argmax()]
            scale = self.by_segment[name if name in self.by_segment else None]
            refuse(bad, cause=f"unknown grade; there are PDs for {listing(scale.grades, most=25)}")
        return curves
