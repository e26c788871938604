"""Reads the user's own point-in-time PD curves."""

from dataclasses import replace

import numpy as np

from downturn import ledger
from downturn.credit.curve_file import best_first, read_curves
from downturn.credit.curves import hazard_from_marginal, marginal_from_hazard
from downturn.errors import InputError
from downturn.periods import MONTHS, Frequency
from downturn.provision.book import LoanBook
from downturn.provision.outlook import Outlook
from downturn.provision.scales import RatingScale, RatingScales
from downturn.provision.settings import PDCurveFile
from downturn.scenarios.given import scenario_weight
from downturn.scenarios.paths import checked_weights
from downturn.tables import read_table


def read_outlook(file: PDCurveFile, frequency: Frequency) -> Outlook:
    table = read_table(file, expect=["scenario", "weight", "segment", "grade", "period", "marginal_pd"])
    if not len(table):
        raise InputError(f"{table.name}: holds no PDs.")
    scenario, names = table.categories(table.require("scenario"))
    weight = table.require("weight")
    stated = [scenario_weight(table.select(scenario == code), weight) for code in range(len(names))]
    try:
        weights = checked_weights(stated, names)
    except InputError as error:
        raise error.within(table.name) from None
    grade, grades = table.categories(table.require("grade"))
    column = table.find("segment")
    segment, segments = table.categories(column, required=False) if column else (np.full(len(table), -1), [])
    pairs, curve = np.unique(np.column_stack([segment, grade]), axis=0, return_inverse=True)
    labels = [f"grade {grades[g]}" + (f" of segment {segments[s]}" if s >= 0 else "") for s, g in pairs]
    every_curve = [f"{label} in scenario {name!r}" for name in names for label in labels]
    curves = read_curves(table, scenario * len(pairs) + curve, every_curve, file.unit, "pd_curves.unit")
    curves = curves.reshape(len(names), len(pairs), -1)
    scales, order = {}, []
    for code in np.unique(pairs[:, 0]):
        members = np.flatnonzero(pairs[:, 0] == code)
        members = members[best_first(np.einsum("s,sct->ct", weights, curves[:, members]))]
        scale = RatingScale(tuple(grades[g] for g in pairs[members, 1]), file.default_grade)
        scales[segments[code] if code >= 0 else None] = scale
        order += list(members)
    return Outlook(curves[:, order], RatingScales(scales), frequency, weights, tuple(names))


def covering(outlook: Outlook, book: LoanBook, file: PDCurveFile, needs_curve: np.ndarray) -> Outlook:
    """The outlook, long enough for every loan that `needs_curve`."""
    covered = outlook.periods * MONTHS[outlook.frequency]
    months = book.numbers("remaining_months")
    if not (beyond := needs_curve & (months > covered)).any():
        return outlook
    count = f"{beyond.sum():,} loan(s) run beyond the {covered} months of {outlook.frequency} PDs in {file.file}"
    if not file.extend:
        longest = np.where(beyond, months, 0).argmax()
        raise InputError(
            f"{book.name}: {count}; loan {book.loans['loan_id'].iloc[longest]} has {months[longest]:g} left. "
            "Check the frequency, give longer curves, or set pd_curves.extend to hold the last hazard."
        )
    ledger.warn(f"{book.name}: {count}. The last period's hazard is held for the rest of their life.")
    return with_last_hazard_held(outlook, book.periods(MONTHS[outlook.frequency]))


def with_last_hazard_held(outlook: Outlook, periods: int) -> Outlook:
    if periods <= outlook.periods:
        return outlook
    held = np.minimum(np.arange(periods), outlook.periods - 1)
    return replace(outlook, marginal_pd=marginal_from_hazard(hazard_from_marginal(outlook.marginal_pd)[..., held]))
