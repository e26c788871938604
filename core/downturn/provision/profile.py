"""A staged book reduced to what is needed to price it under very many paths."""

from dataclasses import dataclass

import numpy as np

from downturn.arrays import Floats, Integers
from downturn.execution import split
from downturn.periods import MONTHS
from downturn.provision.book import LoanBook
from downturn.provision.engine import losses_by_cell
from downturn.provision.outlook import Outlook
from downturn.provision.settings import ProvisionSettings
from downturn.provision.terms import LoanTerms, covered_terms, loans_per_block, path_terms


@dataclass(frozen=True, eq=False)
class LossProfile:
    """Loans are summed by curve and period once, but those whose collateral moves cost loans x paths."""

    losses: Floats
    """Curves, then defaulted loans, x periods: the discounted loss on default that counts towards ECL."""
    secured: LoanTerms
    secured_lifetime: np.ndarray
    policy: ProvisionSettings

    def ecl(self, outlook: Outlook) -> Floats:
        """The book's ECL on each path of an outlook with the same curves and periods. Stages stay as they are."""
        if outlook.marginal_pd.shape[1:] != self.losses[:-1].shape:
            raise ValueError("the outlook has other curves or periods than the profile was built for")
        ecl = np.einsum("sct,ct->s", outlook.marginal_pd, self.losses[:-1]) + self.losses[-1, 0]
        if count := len(self.secured_lifetime):
            paths = path_terms(outlook, self.policy)
            for block in split(count, loans_per_block(len(ecl))):
                both = paths.ecl(self.secured.take(block.rows), MONTHS[outlook.frequency])
                ecl += np.where(self.secured_lifetime[block.rows, None], both[:, 1], both[:, 0]).sum(axis=0)
        return ecl


def loss_profile(book: LoanBook, outlook: Outlook, stage: Integers, policy: ProvisionSettings) -> LossProfile:
    """`outlook` gives only the layout, and whether prices move. Scalars belong to named scenarios, and are left out."""
    policy = policy.model_copy(update={"lgd_scalars": {}, "ead_scalars": {}})
    loans, step = covered_terms(book, outlook, stage, policy), MONTHS[outlook.frequency]
    lifetime, secured = (stage > 1) | policy.lifetime_for_all, np.isnan(loans.lgd) & (outlook.house_prices is not None)
    fixed = loans.take(~secured)
    no_pd = np.zeros((outlook.marginal_pd.shape[1] + 1, outlook.periods))
    _, losses = losses_by_cell(fixed, step, policy.collateral.floor, no_pd, lifetime[~secured], fixed.curve, len(no_pd))
    return LossProfile(losses, loans.take(secured), lifetime[secured], policy)
