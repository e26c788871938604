"""The portfolio section of a study."""

import numpy as np
import pandas as pd
import pytest

import downturn
from support.portfolio import GRADES, MATRIX, SIGNS, fitted, scenarios, varied_loans, wide

PAPERS_ROUTE = {
    "cut_off": "2001Q4",
    "cycle_index": {"model": "pca_cci", "signs": SIGNS, "project_from": ["unemployment"]},
    "pd_adjuster": {"model": "vasicek", "method": "log_odds", "credit_series": "portfolio_default_rate"},
}


def study(history=None, **portfolio):
    history = (fitted()[0] if history is None else history).rename_axis("date").reset_index().astype({"date": "str"})
    matrix = pd.DataFrame(MATRIX[:-1], pd.Index(GRADES, name="grade"), [*GRADES, "D"]).reset_index()
    columns = {"gdp": "gdp", "unemployment": "unemployment", "rate": {"column": "default_rate", "unit": "fraction"}}
    return {
        "history": [{"file": history, "columns": columns}],
        "base_pds": {"matrix": {"file": matrix, "frequency": "quarterly"}},
        "cycle_index": {"model": "pca_cci", "signs": SIGNS},
        "pd_adjuster": {"model": "vasicek", "credit_series": "rate"},
        "portfolio": {"replications": 3, **portfolio},
    }


def test_a_study_with_its_own_loans():
    own = {"loans": {"file": varied_loans()}, "scenarios": [{"file": scenarios().to_frame()}]}
    result = downturn.run(study(backtest={"cut_off": "2001Q4"}) | own, "out", register=False)
    summary = result.summary["portfolio"]
    assert not summary["synthetic"]
    for figures in summary["forecast"].values():
        assert figures["opening_provision"] == pytest.approx(result.summary["ecl"], rel=1e-12)
        change = figures["closing_provision"] - figures["opening_provision"]
        assert figures["pnl_charge"] == pytest.approx(figures["write_off"] + change)
    assert wide(pd.read_csv("out/portfolio_backtest.csv")).index[0] == summary["backtest"]["cut_off"] == "2001Q4"
    report = (result.folder / "report.html").read_text()
    assert all(title in report for title in ("Through history", "Backtest from 2001Q4", "Forecast by scenario"))
    assert "Through history (thousands)" in report
    assert "1995 (part)" in report
    doubted = [warning for warning in result.warnings if "was not checked against defaults" in warning]
    assert [warning.split(":")[0] for warning in doubted] == ["Credit cycle index"]


@pytest.mark.parametrize("backtest", [{"cut_off": "2001Q4"}, PAPERS_ROUTE])
def test_the_backtest_cannot_see_past_the_cut_off(backtest):
    """The simulated world is pinned by a saved index, and only the later economy differs."""
    history, index, _ = fitted()
    index.save("index.json")
    changed = history.copy()
    changed.loc["2002Q1":, ["gdp", "unemployment", "default_rate"]] *= [0.2, 1.3, 2]
    backtest = {"cycle_index": {"model": "pca_cci", "signs": SIGNS}, **backtest}
    first, second = (
        downturn.run(study(economy, rho=0.08, backtest=backtest) | {"cycle_index": "index.json"}, register=False)
        for economy in (history, changed)
    )
    for role in ("portfolio.backtest.cycle_index", "portfolio.backtest.pd_adjuster"):
        assert first.models[role] == second.models[role]
    assert first.models["pd_adjuster"] != second.models["pd_adjuster"]
    one, other = (result.summary["portfolio"]["backtest"] for result in (first, second))
    assert one["provision_at_cut_off"] == other["provision_at_cut_off"]
    assert one["loss_12m_at_cut_off"] < other["loss_12m_at_cut_off"]


def test_the_papers_route_estimates_rho_from_the_simulated_book():
    result = downturn.run(study(rho=0.05, gamma=0, backtest=PAPERS_ROUTE | {"foresight": "economy"}), register=False)
    model = result.models["portfolio.backtest.pd_adjuster"]
    assert (model.method, model.variables) == ("log_odds", ("unemployment",))
    # One PD for a mix of grades, over 27 quarters, recovers the borrowers' rho only roughly.
    assert np.all((model.rho > 0.025) & (model.rho < 0.075))
    assert result.summary["portfolio"]["synthetic"]


@pytest.mark.parametrize(
    "adjuster",
    [
        {
            "model": "pcr",
            "credit_series": "rate",
            "signs": SIGNS,
            "lags": [2],
            "min_variables": 2,
            "alpha": 1,
        },
        {"model": "eac_markov", "credit_series": "rate", "signs": SIGNS},
    ],
)
def test_any_adjuster_can_provision(adjuster):
    chosen = study(rho=0.05, backtest={"cut_off": "2002Q4"})
    chosen |= {"pd_adjuster": adjuster, "scenarios": [{"file": scenarios().to_frame()}]}
    summary = downturn.run(chosen, register=False).summary["portfolio"]
    # The first provision looks one quarter ahead, and so needs one quarter of history less than the lag.
    assert summary["start"] == ("1995Q2" if adjuster["model"] == "pcr" else "1995Q1")
    assert summary["forecast"]["bad"]["pnl_charge"] > summary["forecast"]["good"]["pnl_charge"]


def test_a_stored_model_in_a_backtest_is_flagged():
    fitted()[2].save("model.json")
    chosen = study(backtest={"cut_off": "2001Q4"}) | {"pd_adjuster": "model.json"}
    assert any("the backtest flatters it" in text for text in downturn.run(chosen, register=False).warnings)


def test_long_run_pds_alone_can_be_simulated_and_backtested():
    result = downturn.run(study(rho=0.1, backtest={"cut_off": "2001Q4"}) | {"pd_adjuster": None}, register=False)
    past, tested = (wide(result.tables[f"portfolio_{name}"])["provision"] for name in ("history", "backtest"))
    pd.testing.assert_series_equal(tested, past["2001Q4":])


def test_check_lists_every_problem():
    backtest = {"cut_off": "2004Q3", "pd_adjuster": {"model": "vasicek", "credit_series": "portfolio_default"}}
    faulty = study(replications=10**7, synthetic={"grades": {"X": 1}}, backtest=backtest) | {"pd_adjuster": None}
    with pytest.raises(downturn.InputError) as refusal:
        downturn.check(faulty)
    for part in ("portfolio.rho", "unknown grade 'X'", "limits.paths", "cut_off", "mean 'portfolio_default_rate'"):
        assert part in str(refusal.value)


CURVES = pd.DataFrame({"grade": ["A", "B"], "period": 1, "marginal_pd": [0.01, 0.02]})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cycle_index": None, "pd_adjuster": None}, "needs a cycle_index"),
        ({"base_pds": {"curves": {"file": CURVES}}}, "must be one, not curves"),
        ({"portfolio": {"start": "1980Q1"}}, "portfolio.start: 1980Q1 must lie between 1995Q1"),
    ],
)
def test_check_refuses(change, message):
    with pytest.raises(downturn.InputError, match=message):
        downturn.check(study() | change)
