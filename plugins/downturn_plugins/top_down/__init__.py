"""The modules of the top-down bank stress test, all but the market shares."""

from downturn.interfaces import StressModule
from downturn.plugins import hookimpl
from downturn_plugins.top_down.capital import Capital
from downturn_plugins.top_down.credit_index import CreditIndex
from downturn_plugins.top_down.impairment import Impairment
from downturn_plugins.top_down.liquidity import Liquidity
from downturn_plugins.top_down.loan_growth import LoanGrowth
from downturn_plugins.top_down.market_deposits import MarketDeposits
from downturn_plugins.top_down.other_equity import OtherEquity
from downturn_plugins.top_down.securities import Securities

__all__ = [
    "Capital",
    "CreditIndex",
    "Impairment",
    "Liquidity",
    "LoanGrowth",
    "MarketDeposits",
    "OtherEquity",
    "Securities",
]


@hookimpl
def downturn_stress_modules() -> list[type[StressModule]]:
    return [CreditIndex, LoanGrowth, Impairment, MarketDeposits, Securities, OtherEquity, Capital, Liquidity]
