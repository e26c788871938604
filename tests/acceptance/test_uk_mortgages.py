"""The UK example, on the ONS, Nationwide and Bank of England files as they are."""

import json
import runpy

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

import downturn
from support.cli import downturn as command
from support.portfolio import wide


@pytest.fixture(scope="module")
def example(root):
    return root / "examples" / "uk_mortgages"


@pytest.fixture(scope="module")
def out(example, shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("uk") / "run"
    command("run", example / "study.yaml", "--data-dir", shared / "data", "--out", folder, "--no-register")
    return folder


def test_the_papers_one_quarter_index(example, shared):
    """The paper turns only unemployment round, and so counts rising consumer prices as good."""
    study = {
        "history": yaml.safe_load((example / "study.yaml").read_text())["history"],
        "variables": {
            f"{name}_change": {"from": name, "transform": "growth"} for name in ("unemployment", "cpi", "house_prices")
        },
        "window": "1989Q3..2022Q4",
        "cycle_index": {
            "model": "pca_cci",
            "signs": {"gdp_quarterly": -1, "unemployment_change": 1, "cpi_change": -1, "house_prices_change": -1},
        },
    }
    result = downturn.run(study, data_dir=shared / "data", register=False)
    index = result.models["cycle_index"]
    assert index.eigenvalues == pytest.approx([1.32858, 1.12285, 0.93797, 0.61060], abs=5e-6)
    assert list(index.loadings.values()) == pytest.approx([0.07606, 0.67218, -0.34156, 0.65247], abs=5e-6)
    assert any("cpi_change" in warning for warning in result.warnings)


def test_the_examples_index_loads_every_variable_with_its_sign_and_finds_the_recessions(out):
    assert min(downturn.load_model(out / "models" / "cycle_index.json").loadings.values()) > 0.35
    z = pd.read_csv(out / "cycle_index.csv").query("scenario == 'history'").set_index("date")["index"]
    assert {date[:4] for date in z[z < -2].index} <= {"1990", "1991", "1992", "2008", "2009"}
    assert max(z["1991Q2"], z["2009Q1"]) < -2.5


def test_the_scenarios_are_the_workbooks(out, shared):
    workbook = openpyxl.load_workbook(shared / "data/uk/boe-2022-23-stress-test-scenarios.xlsx", read_only=True)
    read, today = pd.read_csv(out / "scenarios.csv"), pd.read_csv(out / "history.csv").iloc[-1]
    for name, sheet in {"Base": "Macroeconomic variables (Base) ", "Stress": "Macroeconomic variables(Stress)"}.items():
        rows = {row[0]: row for row in workbook[sheet].iter_rows(max_col=8, values_only=True)}
        mine = read[read["scenario"] == name]
        cells = np.array([rows[f"{date[4:]} {date[:4]}"][1:] for date in mine["date"]], dtype=float)
        assert len(mine) == 20
        assert mine[["cpi", "unemployment"]].to_numpy() == pytest.approx(cells[:, 2:4])
        for series, column in (("gdp", 0), ("house_prices", 6)):
            growth = cells[:, column] / rows["Q2 2022"][column + 1]
            assert mine[series].to_numpy() / today[series] == pytest.approx(growth)
    workbook.close()


def test_a_stage_2_mortgage_by_hand(out, example):
    provided = pd.read_csv(out / "ecl_by_loan.csv")[["loan_id", "stage", "ecl"]]
    loans = pd.read_csv(example / "synthetic_mortgages.csv").merge(provided)
    loan = loans.query("stage == 2 and repayment == 'annuity' and remaining_months % 3 == 0").nlargest(1, "ecl").iloc[0]
    curves, paths = pd.read_csv(out / "pd_curves.csv"), pd.read_csv(out / "scenarios.csv")
    today, quarters = pd.read_csv(out / "history.csv")["house_prices"].iloc[-1], np.arange(loan.remaining_months // 3)
    growth, term = (1 + loan.rate) ** 0.25, len(quarters)
    owed, ecl = loan.balance * (growth**term - growth**quarters) / (growth**term - 1), 0
    for name, weight in (("Base", 0.85), ("Stress", 0.15)):
        prices = paths.loc[paths["scenario"] == name, "house_prices"].to_numpy()[np.minimum(quarters, 19)] / today
        loss = np.maximum(owed - loan.collateral * prices * 0.75 * 0.95, 0.05 * owed)
        pds = curves.loc[(curves["scenario"] == name) & (curves["grade"] == loan.grade), "marginal_pd"].to_numpy()
        ecl += weight * (pds[:term] * loss * 0.88 ** (quarters / 4) / growth ** (quarters + 1)).sum()
    assert loan.ecl == pytest.approx(ecl, rel=1e-7)


def test_the_simulation_tells_the_story_of_the_readme(out):
    summary = json.loads((out / "summary.json").read_text())
    base, stress = (summary["portfolio"]["forecast"][name] for name in ("Base", "Stress"))
    assert summary["portfolio"]["synthetic"]
    assert summary["ecl_by_scenario"]["Stress"] > 3 * summary["ecl_by_scenario"]["Base"]
    assert base["opening_provision"] == pytest.approx(summary["ecl"])
    assert stress["pnl_charge_p5"] > base["pnl_charge_p95"]
    assert summary["portfolio"]["peak_provision_date"][:4] in ("1991", "1992")
    backtest = wide(pd.read_csv(out / "portfolio_backtest.csv"))
    assert {date[:4] for date in backtest.index[backtest["shortfall"] > 0.5]} == {"2008"}


def test_the_papers_backtest_runs_as_the_readme_gives_it(example, shared):
    block = (example / "README.md").read_text().split("```yaml")[1].split("```")[0]
    overrides = {"portfolio": yaml.safe_load(block)["portfolio"] | {"replications": 5}}
    result = downturn.run(example / "study.yaml", data_dir=shared / "data", overrides=overrides, register=False)
    model = result.models["portfolio.backtest.pd_adjuster"]
    assert (model.method, model.variables) == ("log_odds", ("unemployment_change",))
    backtest = wide(result.tables["portfolio_backtest"])
    assert backtest.index[0] == "2017Q4"
    # The book's default rate swings with migration too, so it shows somewhat more than the borrowers' 0.02.
    assert 0.02 < model.rho[0] < 0.04


def test_the_committed_book_is_what_its_script_makes(example):
    script = runpy.run_path(str(example / "make_book.py"))
    pd.testing.assert_frame_equal(pd.read_csv(example / "synthetic_mortgages.csv"), script["book"]())
    pd.testing.assert_frame_equal(pd.read_csv(example / "synthetic_matrix.csv", index_col=0), script["matrix"]())
