"""The three adjusters on real US charge-offs and delinquency, through the command line."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from support.cli import downturn

LEVELS = {"gdp_growth": -1, "unemployment": 1, "unemployment_change": 1, "house_price_growth": -1, "bbb_spread": 1}
PCR = {"model": "pcr", "credit_series": "charge_offs", "signs": LEVELS, "lags": [0, 1, 2], "seasonal": False}
EAC = {"model": "eac_markov", "signs": {"unemployment_step": 1, "gdp_quarterly": -1}, "cumulative": True}


def write_study(root, challengers):
    example = yaml.safe_load((root / "examples/us_loans/study.yaml").read_text())
    kept = ["history", "variables", "window", "scenarios", "loans", "base_pds", "cycle_index", "pd_adjuster"]
    study = {key: example[key] for key in kept}
    study["variables"]["unemployment_step"] = {"from": "unemployment", "transform": "change"}
    study["contest"] = {"challengers": challengers, "first_origin": "2007Q4", "origin_step_months": 24}
    with open("study.yaml", "w") as file:
        yaml.safe_dump(study, file, sort_keys=False)


def test_all_three_adjusters_on_the_same_book_and_series(root, shared, tmp_path):
    challengers = {"PCR": PCR, "EAC": EAC | {"credit_series": "charge_offs"}}
    write_study(root, challengers | {"<b>EAC</b>/arrears": EAC | {"credit_series": "delinquency"}})
    downturn("run", "study.yaml", "--data-dir", shared / "data", "--out", "out", "--no-register")
    out = tmp_path / "out"
    summary, ecl = json.loads((out / "summary.json").read_text()), pd.read_csv(out / "contest_ecl.csv")
    weighted = (ecl["weight"] * ecl["ecl"]).groupby(ecl["model"]).sum()
    assert weighted.to_dict() == pytest.approx(summary["contest"]["ecl"])
    assert weighted["Main model"] == pytest.approx(summary["ecl"])
    by_scenario = ecl.pivot(index="model", columns="scenario", values="ecl")
    assert (by_scenario["Severely adverse"] > by_scenario["Baseline"]).all()
    assert not any("lowers PDs" in warning for warning in summary["warnings"])

    forecasts = pd.read_csv(out / "contest_forecasts.csv").query("series == 'charge_offs' and scored")
    assert forecasts.groupby("date")["model"].agg(set).tolist() == [{"Main model", "PCR", "EAC", "No change"}] * 28
    assert not forecasts["date"].between("2020Q1", "2022Q1").any()
    published = pd.read_csv(shared / "data/us/CORCCACBS.csv", index_col=0, parse_dates=True).to_period("Q")
    np.testing.assert_allclose(
        100 * forecasts["actual"], published.loc[forecasts["date"].tolist(), "cc_chargeoff_rate"]
    )
    rmse = ((forecasts["forecast"] - forecasts["actual"]) ** 2).groupby(forecasts["model"]).mean() ** 0.5
    assert rmse.to_dict() == pytest.approx(summary["contest"]["rmse"]["charge_offs"])

    report = (out / "report.html").read_text()
    assert "Errors on different series cannot be compared" in report
    assert "<b>EAC</b>" not in report and "&lt;b&gt;EAC" in report
    assert len(list((out / "models").iterdir())) == 5


def test_a_search_with_no_survivor_names_the_challenger_and_the_cause(root, shared, tmp_path):
    write_study(root, {"PCR": PCR | {"signs": {name: -sign for name, sign in LEVELS.items()}}})
    done = downturn("run", "study.yaml", "--data-dir", shared / "data", "--out", "out", "--no-register", status=2)
    assert "contest.challengers.PCR (pcr): none of the 918 models survives" in " ".join(done.stderr.split())
    assert not (tmp_path / "out").exists()
