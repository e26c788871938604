"""Each module finds the parameters that simulated data were made with."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit, ndtr, ndtri

from downturn import InputError
from downturn.periods import Window
from downturn_plugins.top_down import CreditIndex, Impairment, LoanGrowth, MarketDeposits, OtherEquity, Securities
from downturn_plugins.top_down.macro_index import fit_index
from support.banks import bank_history, cycle, future, months, projection

COUNT = 300
RATE, GDP, OTHER = (cycle(COUNT + 24, seed) for seed in (1, 2, 3))
MACRO = {"rate": RATE, "gdp": GDP, "other": OTHER}
LOANS = {("A", "loans", "homes"): 100.0}


def noise(deviation, seed=9, count=COUNT):
    return np.random.default_rng(seed).normal(0, deviation, count)


def lagged(values, lag):
    return np.concatenate([np.full(lag, np.nan), values[: len(values) - lag]])


def grown(annual_growth):
    return 100 * np.exp(np.cumsum(annual_growth[-COUNT:]) / 12)


def warnings_of(fitted):
    return " ".join(fitted.diagnostics.warnings)


@pytest.mark.parametrize("link", ["scaled", "vasicek", "regression"])
def test_credit_index_finds_the_lag_and_the_link_and_drops_a_wrong_sign(link):
    index = lagged(RATE, 7)
    index = (index - index[7:].mean()) / index[7:].std(ddof=1)
    arrears = ndtr(ndtri(0.03) + np.sqrt(0.01 / 0.99) * index) if link == "vasicek" else 0.03 + 0.004 * index
    history = bank_history(COUNT, LOANS, {"rate": RATE, "mirror": RATE + 0.3 * OTHER, "arrears": arrears})
    fitted = CreditIndex(signs={"rate": 1, "mirror": -1}, measure="arrears", link=link).fit(history)
    found = fitted.indices["homes"]
    assert {name: term.lag for name, term in found.terms.items()} == {"rate": 7}
    if link != "vasicek":
        np.testing.assert_allclose(fitted.history(history)["default_risk"][0], arrears[-COUNT:])
    else:
        # The link puts the mean rate, not the median, at an index of zero, which takes a little off rho.
        assert found.target(0.0) == pytest.approx(np.nanmean(arrears))
        assert found.rho == pytest.approx(0.01, rel=0.1)
        assert fitted.history(history)["default_risk"].max() == pytest.approx(np.nanmax(arrears))


@pytest.mark.parametrize("link", ["scaled", "regression"])
def test_index_equals_a_plain_calculation_with_statsmodels(link):
    import statsmodels.api as sm

    macro = pd.DataFrame({"a": RATE, "b": RATE + 0.5 * OTHER, "c": GDP, "d": GDP - 0.4 * OTHER}, months(COUNT + 24))
    target = 2 * macro["a"] - macro["c"] + noise(1, count=COUNT + 24)
    fit = fit_index(macro, target, dict.fromkeys(macro, 0), 0, link, False, Window())
    scores = sm.PCA(macro, ncomp=2, normalize=False).factors
    if link == "regression":
        expected = sm.OLS(target, sm.add_constant(scores)).fit().fittedvalues
    else:
        index = scores @ scores.corrwith(target)
        expected = (index - index.mean()) / index.std() * target.std() + target.mean()
    assert fit.components == 2
    np.testing.assert_allclose(fit.index.target(fit.index.of_history(macro)), expected, atol=1e-9)


def test_rho_for_growth_minimises_the_papers_objective():
    growth = pd.Series(0.06 + 0.03 * GDP + noise(0.03, count=COUNT + 24), months(COUNT + 24))
    index = (GDP - GDP.mean()) / GDP.std(ddof=1)

    def objective(rho):
        fitted = logit(ndtr(ndtri(expit(growth.mean())) + np.sqrt(rho / (1 - rho)) * index))
        r_squared = 1 - ((growth - fitted) ** 2).mean() / growth.var(ddof=0)
        return 3 * abs(fitted.min() / growth.min() - 1) - 3 * r_squared + abs(fitted.max() / growth.max() - 1)

    best = minimize_scalar(objective, bounds=(0, 0.01), options={"xatol": 1e-10}).x
    fit = fit_index(pd.DataFrame({"gdp": GDP}, growth.index), growth, {"gdp": 0}, 0, "vasicek", True, Window())
    assert fit.index.rho == pytest.approx(best, rel=0.01)


def test_credit_index_refuses_what_it_cannot_model():
    history = bank_history(COUNT, LOANS, {"rate": RATE, "failures": 50 + 5 * RATE})
    with pytest.raises(InputError, match="failures: every variable has the wrong sign"):
        CreditIndex(signs={"rate": -1}, measure="failures").fit(history)
    with pytest.raises(InputError, match="needs a rate between 0 and 1"):
        CreditIndex(signs={"rate": 1}, measure="failures", link="vasicek").fit(history)


def test_loan_growth_keeps_only_the_true_variables():
    series = {
        ("A", "loans", "homes"): grown(0.05 + 0.02 * GDP[24:] - 0.01 * RATE[24:] + noise(0.005)),
        ("A", "loans", "cards"): grown(0.03 * RATE[24:] + noise(0.005, 4)),
    }
    model = LoanGrowth(variables=tuple(MACRO), significance=0.001, keep_constant=False)
    fitted = model.fit(bank_history(COUNT, series, MACRO))
    assert fitted.equations["homes"].constant == pytest.approx(0.05, abs=0.001)
    assert fitted.equations["homes"].slopes == pytest.approx({"gdp": 0.02, "rate": -0.01}, abs=0.001)
    assert fitted.equations["cards"].constant == 0
    assert fitted.equations["cards"].slopes == pytest.approx({"rate": 0.03}, abs=0.001)
    assert fitted.diagnostics.metrics["backtest_worst_mean_error"] < 0.005


def test_loan_growth_leaves_out_a_reclassification_and_names_a_new_category():
    series = {
        ("A", "loans", "homes"): grown(0.05 + noise(0.001)) * np.where(np.arange(COUNT) < 100, 1, 2),
        ("A", "loans", "green"): np.where(np.arange(COUNT) < COUNT - 4, np.nan, 1),
    }
    fitted = LoanGrowth(variables=()).fit(bank_history(COUNT, series))
    assert fitted.equations["homes"].constant == pytest.approx(0.05, abs=0.001)
    assert "1 move(s) in homes loans" in warnings_of(fitted)
    assert "held at their opening size: green" in warnings_of(fitted)


@pytest.mark.parametrize("link", ["scaled", "vasicek", "regression"])
def test_market_deposits_find_the_lag_and_can_shrink(link):
    history = bank_history(COUNT, {("A", "deposits", "retail"): grown(0.02 + 0.05 * lagged(GDP, 5))}, MACRO)
    fitted = MarketDeposits(signs={"gdp": -1}, link=link, growth_months=1).fit(history)
    assert fitted.indices["retail"].terms["gdp"].lag == 5
    state = projection(history, 12)
    state = type(state)(history, future(history, gdp=np.full(12, -2.0)), {})
    growth = 12 * np.diff(np.log(fitted.project(state, None)["market_deposits"][0, 0]))
    np.testing.assert_allclose(growth[5:], 0.02 - 0.1, atol=0.002)


def coverage_history(coverage, **panel):
    mix = {"homes": 60.0, "cards": 40.0}
    series = {(bank, "loans", name): size for bank in coverage for name, size in mix.items()}
    series |= {(bank, "impairments"): 100 * values for bank, values in coverage.items()}
    index = np.stack([RATE[24:], GDP[24:]])
    return bank_history(COUNT, series, MACRO, {"credit_index": index, "default_risk": np.exp(index / 4)}, **panel)


def true_coverage(rho, index=RATE[24:]):
    index = (index - index.mean()) / index.std(ddof=1)
    return ndtr(ndtri(0.02) + np.sqrt(rho / (1 - rho)) * index + noise(0.005))


def test_impairment_finds_rho_and_the_long_run_level_across_the_ifrs9_step():
    step = np.where(months(COUNT) < "2012-01", 1 / 1.6, 1)
    # The economy stands still in the month of the step, as its move would be taken for a part of the step.
    index = pd.Series(RATE[24:], months(COUNT)).mask(months(COUNT) == "2012-01").ffill().to_numpy()
    history = coverage_history({"A": true_coverage(0.002, index) * step}, ifrs9="2012-01")
    history.derived["credit_index"][:] = index, -index
    bank = Impairment().fit(history).banks["A"]
    assert bank.rho == pytest.approx(0.002, rel=0.05)
    assert bank.long_run == pytest.approx(0.02, rel=0.05)
    assert bank.weights["homes"] == 0
    assert "steps for A in 2012-01" in warnings_of(
        Impairment().fit(coverage_history({"A": true_coverage(0.002, index) * step}))
    )


@pytest.mark.parametrize("stress_window", [None, "2008..2009"])
def test_linear_impairment_finds_its_weights(stress_window):
    coverage = 0.4 * 0.05 * np.exp(RATE[24:] / 4) + 0.6 * 0.01 * np.exp(GDP[24:] / 4) + noise(1e-4)
    fitted = Impairment(method="linear", stress_window=stress_window).fit(coverage_history({"A": coverage}))
    assert fitted.banks["A"].weights == pytest.approx({"cards": 0.05, "homes": 0.01}, rel=0.02)


def test_a_bank_whose_coverage_ignores_the_index_borrows_the_others_sensitivity():
    fitted = Impairment().fit(coverage_history({"A": true_coverage(0.01), "B": np.full(COUNT, 0.02)}))
    assert fitted.banks["B"].weights == fitted.banks["A"].weights
    assert "B (its coverage does not rise with the index)" in warnings_of(fitted)
    with pytest.raises(InputError, match="no bank can be fitted: B"):
        Impairment().fit(coverage_history({"B": np.full(COUNT, 0.02)}))


def test_securities_find_each_share_and_lend_the_mean_to_a_bank_without_one():
    series = {}
    for seed, (bank, share) in enumerate({"A": 0.9, "B": 0.5, "C": -0.3}.items()):
        gap = np.cumsum(noise(5, seed))
        series |= {(bank, "deposits"): 1000 + gap, (bank, "loans"): 800.0}
        series[bank, "securities"] = 300 + share * gap + noise(0.5, seed + 5)
    fitted = Securities(backtest_months=0).fit(bank_history(COUNT, series))
    assert fitted.slopes == pytest.approx({"A": 0.9, "B": 0.5, "C": 0.7}, abs=0.01)
    assert "securities of C" in warnings_of(fitted)


def test_other_equity_finds_the_movements_behind_impairments_and_draws_from_them():
    moves, impairments, equity = 0.01 + noise(0.02), 20 + 3 * RATE[24:], [100.0]
    moves[50] = 0.3
    for period in range(1, COUNT):
        equity.append(equity[-1] * (1 + moves[period]) - (impairments[period] - impairments[period - 1]))
    history = bank_history(COUNT, {("A", "equity"): equity, ("A", "impairments"): impairments})
    fitted, kept = OtherEquity(backtest_months=0).fit(history), np.delete(moves, [0, 50])
    np.testing.assert_allclose(fitted.moves["A"], kept, atol=1e-12)
    state = projection(history, 1, 20_000, impairments=[[impairments[-1]]], securities_losses=[[0]])
    drawn = fitted.project(state, np.random.default_rng(0))["equity"].ravel() / equity[-1] - 1
    assert set(drawn.round(9)) == set(kept.round(9))
    assert OtherEquity(profit_haircut=1, backtest_months=0).fit(history).moves["A"].mean() == pytest.approx(
        0, abs=1e-12
    )
