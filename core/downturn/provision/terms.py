"""Loans as the flat arrays that the compiled loops take."""

from typing import NamedTuple

import numpy as np

from downturn.arrays import Flags, Floats, Integers
from downturn.errors import InputError
from downturn.periods import MONTHS
from downturn.provision.book import LoanBook
from downturn.provision.outlook import Outlook
from downturn.provision.settings import ProvisionSettings


class LoanTerms(NamedTuple):
    exposure: Floats
    months: Floats
    amortisation_rate: Floats
    """The annual rate of the annuity that the balance follows: 0 is linear, and NaN repays nothing until the end."""
    discount_rate: Floats
    prepayment: Floats
    lgd: Floats
    """NaN where it follows from `recovery`."""
    recovery: Floats
    """What the collateral would bring in at today's prices."""
    curve: Integers

    def take(self, rows: Flags | slice) -> "LoanTerms":
        # Always a copy: one array layout means one compiled version of each loop.
        return LoanTerms._make(np.array(column[rows]) for column in self)


def loan_terms(book: LoanBook, outlook: Outlook, stage: Integers, policy: ProvisionSettings) -> LoanTerms:
    """A stage 3 loan becomes one that defaults for certain in one undiscounted period, on an extra last curve."""
    defaulted = stage == 3
    amortises = [(book.loans["repayment"] == kind).to_numpy() for kind in ("annuity", "linear")]
    return LoanTerms(
        exposure=book.exposure,
        months=np.where(defaulted, MONTHS[outlook.frequency], book.numbers("remaining_months")),
        amortisation_rate=np.select(amortises, [book.numbers("rate"), 0.0], np.nan),
        discount_rate=np.where(defaulted | (not policy.discount), 0.0, book.numbers("eir")),
        prepayment=book.numbers("prepayment"),
        lgd=book.numbers("lgd"),
        recovery=book.numbers("collateral") * (1 - policy.collateral.haircut) * (1 - policy.collateral.costs),
        curve=np.where(defaulted, outlook.marginal_pd.shape[1], outlook.curves_of(book)),
    )


def covered_terms(book: LoanBook, outlook: Outlook, stage: Integers, policy: ProvisionSettings) -> LoanTerms:
    """The loans' terms, checked to end within the outlook: the compiled loops do not test their bounds."""
    loans = loan_terms(book, outlook, stage, policy)
    covered = outlook.periods * MONTHS[outlook.frequency]
    if not ((loans.months > 0) & (loans.months <= covered) & (loans.curve >= 0)).all():
        raise InputError(
            f"{book.name}: every loan needs a PD curve, and a life within the {covered} months they cover."
        )
    return loans


class PathTerms(NamedTuple):
    """An outlook as the compiled loops take it, with paths as the last axis."""

    marginal_pd: Floats
    """Curves x periods x paths, with the curve of defaulted loans added, and times the exposure scalars."""
    lgd_scalar: Floats
    house_prices: Floats
    lgd_floor: float

    def depends_on_path(self, terms: LoanTerms) -> Flags:
        """The loans whose loss is no fixed multiple of the scalars: collateral moves, or the LGD may pass 1."""
        highest = np.nan_to_num(terms.lgd, nan=1.0) * self.lgd_scalar.max()
        return (highest > 1) | (np.isnan(terms.lgd) & (self.house_prices != 1).any())

    def ecl(self, terms: LoanTerms, step: int) -> Floats:
        """Loans x (12-month, lifetime) x paths."""
        from downturn.provision.loops import path_losses

        arrays = [array.view() for array in (self.marginal_pd, self.lgd_scalar, self.house_prices)]
        for array in arrays:
            array.flags.writeable = False  # as a worker gets them, so that the loop is compiled once
        return path_losses(terms, step, *arrays, self.lgd_floor)


def path_terms(outlook: Outlook, policy: ProvisionSettings) -> PathTerms:
    lgd_scalar, ead_scalar = outlook.scalars(policy)
    paths, curves, periods = outlook.marginal_pd.shape
    marginal_pd = np.zeros((curves + 1, periods, paths))
    marginal_pd[:-1] = outlook.marginal_pd.transpose(1, 2, 0)
    marginal_pd[-1, 0] = 1
    marginal_pd *= ead_scalar.T
    prices = np.ones_like(lgd_scalar) if outlook.house_prices is None else outlook.house_prices
    return PathTerms(marginal_pd, lgd_scalar.T.copy(), prices.T.copy(), float(policy.collateral.floor))


def loans_per_block(paths: int) -> int:
    """Small enough that a block's loans x paths results take a few tens of megabytes."""
    return min(max(2_000_000 // paths, 64), 50_000)
