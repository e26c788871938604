from math import exp
from statistics import NormalDist

import numpy as np
import pytest

from downturn.exhibits import Diagnostics
from downturn.plugins.catalogue import offers
from downturn.stress import BankSystem
from downturn.testing.stress import check_stress_module
from downturn_plugins.deposit_arma import DepositARMA
from downturn_plugins.deposit_arma.arma import Arma
from downturn_plugins.top_down import (
    Capital,
    CreditIndex,
    Impairment,
    Liquidity,
    LoanGrowth,
    MarketDeposits,
    OtherEquity,
    Securities,
)
from support.banks import bank_history, future, projection

SIGNS = {"gdp": -1, "unemployment": 1}
MODULES = [
    CreditIndex(signs=SIGNS),
    CreditIndex(signs=SIGNS, measure="default_rate", link="vasicek"),
    LoanGrowth(variables=("gdp", "house_prices")),
    Impairment(),
    Impairment(method="linear"),
    MarketDeposits(variables=("gdp", "unemployment"), link="vasicek"),
    DepositARMA(highest_order=(1, 1)),
    Securities(sovereign_category="companies", coverage=0.001),
    OtherEquity(),
    Capital(risk_weight_density=0.6),
    Liquidity(),
]


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.fitted_type.plugin)
def test_conformance(module):
    check_stress_module(module)


def test_every_built_in_module_is_checked():
    built_in = {offer.model for offer in offers("stress_module") if offer.package.startswith("downturn ")}
    assert built_in == set(map(type, MODULES))


def test_with_shocks_off_the_projection_equals_a_hand_calculation():
    opening = {"impairments": 16, "securities": 200, "liquid_assets": 30, "equity": 90, "total_assets": 1200}
    series = {("A", item): float(value) for item, value in opening.items()}
    series |= {("A", "loans", "homes"): 600.0, ("A", "loans", "state"): 200.0}
    series |= {("A", "deposits", "retail"): 1000.0, ("MARKET", "deposits", "retail"): 4000.0}
    history = bank_history(3, series, {"gdp": [3.0, 2.0, 1.0]})

    def fitted(model, **state):
        return model.fitted_type(diagnostics=Diagnostics(purpose=""), frequency="monthly", **state)

    def index(weight, lag, **rest):
        return {"terms": {"gdp": {"lag": lag, "weight": weight, "deviation": 1}}, **rest}

    risk = {"intercept": 0.01, "slope": 0.002, "is_growth": False}
    modules = {
        "index": fitted(CreditIndex, indices={"homes": index(-1, 1, **risk), "state": index(-0.5, 0, **risk)}),
        "loans": fitted(LoanGrowth, equations={"homes": {"constant": 0.06, "slopes": {"gdp": 0.01}}, "state": {}}),
        "impairment": fitted(
            Impairment,
            method="vasicek",
            banks={"A": {"weights": {"homes": 0.1, "state": 0.04}}},
            uplift={"A": 0.1},
            last_period="2019-12",
            last_driver={"homes": [-2], "state": [-0.5]},
        ),
        "market": fitted(MarketDeposits, indices={"retail": index(1, 0, intercept=0.03, slope=0.05, is_growth=True)}),
        "shares": fitted(
            DepositARMA, models={"A": {"retail": Arma(mean=0.2, deviation=0.01, ar=(0.9,))}}, correlation=None
        ),
        "securities": fitted(Securities, slopes={"A": 0.8}, sovereign_category="state", coverage=None),
        "equity": fitted(OtherEquity, moves={"A": [0.03, -0.01]}),
        "capital": Capital(risk_weight_density=0.5, add_on=0.01),
        "liquidity": Liquidity(),
    }
    gdp = [-2.0, -4.0, 0.5]
    result = BankSystem.assemble(history, modules, 3, securities_haircut=0.1).project(future(history, gdp=gdp))

    normal, homes, market, share, equity, lost, earlier = NormalDist(), 600, 4000, 0.25, 90, 0, 1.0
    opening_risk = 0.1 * 0.75 * -2.0 + 0.04 * 0.25 * -0.5
    for month, growth in enumerate(gdp):
        homes *= exp((0.06 + 0.01 * growth) / 12)
        loans = homes + 200
        risk = (0.1 * homes * -earlier + 0.04 * 200 * -0.5 * growth) / loans
        impairments = 1.1 * normal.cdf(normal.inv_cdf(0.02) + risk - opening_risk) * loans
        market *= exp((0.03 + 0.05 * growth) / 12)
        share = 0.2 + 0.9 * (share - 0.2)
        deposits = share * market
        securities = 180 + 0.8 * (deposits - 1000 - (loans - 800))
        losses = impairments - 16 + 20 + (0.01 - 0.001 * growth) * securities - 0.009 * 200
        equity, lost, earlier = 1.01 * equity - (losses - lost), losses, growth
        expected = {
            "loans": loans,
            "impairments": impairments,
            "deposits": deposits,
            "securities": securities,
            "equity": equity,
            "capital_surplus": equity - 0.085 * 600 * loans / 800,
            "capital_shortfall": max(0.085 * 600 * loans / 800 - equity, 0),
            "liquidity_surplus": 30 - (1000 - deposits),
            "liquidity_surplus_with_securities": 30 + 180 - (1000 - deposits),
        }
        assert {name: result[name][0, 0, month] for name in expected} == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("since", "outflow", "securities"),
    [
        ("peak", [5, 0, 8, 25], [10, 22, 22, 22]),
        ("opening", [5, -20, -12, 5], [10, 10, 10, 10]),
        ("previous_period", [5, -25, 8, 17], [10, 21, 22, 23]),
    ],
)
def test_outflows_are_met_by_the_securities_held_when_they_began(since, outflow, securities):
    history = bank_history(3, {("A", "deposits"): 100.0, ("A", "securities"): 20.0, ("A", "liquid_assets"): 7.0})
    state = projection(history, 4, haircut=0.5, deposits=[[95, 120, 112, 95]], securities=[[21, 22, 23, 24]])
    result = Liquidity(outflow_since=since).fit(history).project(state, None)
    np.testing.assert_array_equal(result["deposit_outflow"][0, 0], outflow)
    np.testing.assert_array_equal(
        result["liquidity_surplus_with_securities"][0, 0], 7 - np.subtract(outflow, securities)
    )


def test_reported_risk_weighted_assets_need_no_assumption():
    history = bank_history(3, {("A", "loans"): 100.0, ("A", "equity"): 9.0, ("A", "risk_weighted_assets"): 80.0})
    fitted = Capital(minimum_cet1=0.1).fit(history)
    result = fitted.project(projection(history, 2, loans=[[100, 150]], equity=[[9, 9]]), None)
    np.testing.assert_allclose(result["capital_shortfall"][0, 0], [0, 3])
    assert not fitted.diagnostics.warnings
