"""The scenario generator from the command line, on the Federal Reserve's history and scenarios."""

import json

import pandas as pd
import pytest
import yaml

from support.cli import downturn


@pytest.fixture
def study(root, tmp_path):
    example = yaml.safe_load((root / "examples/us_loans/study.yaml").read_text())
    kept = ("history", "variables", "window", "scenarios", "loans", "base_pds", "cycle_index", "pd_adjuster")
    settings = {key: example[key] for key in kept}
    settings["generator"] = {
        "series": {"gdp_quarterly": None, "unemployment": {"log": True}, "house_prices": None},
        "dependence": {"model": "copula_vine", "cutoff": 0.2, "max_lag": 0},
        "paths": 2000,
        "narratives": {"Recession": {"between": {"gdp_growth": [None, 0]}, "periods": "2026Q4"}},
        "backtest": {"origins": 1, "paths": 200},
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(settings, sort_keys=False))
    return tmp_path / "study.yaml"


def test_paths_challenge_the_scenarios_and_reduce_to_ones_that_read_back(study, shared, tmp_path):
    options = ("--data-dir", shared / "data", "--no-register")
    downturn("run", study, "--out", "first", *options)
    summary = json.loads((tmp_path / "first/summary.json").read_text())
    figures = summary["generator"]
    assert figures["ecl"]["scenarios"] == pytest.approx(summary["ecl"])
    assert abs(figures["gap_to_mean"]["baseline"]) < 0.1
    assert figures["narratives"]["Recession"]["ecl"] > figures["mean_ecl"]

    fan = pd.read_csv(tmp_path / "first/scenario_fan.csv")
    assert list(fan) == ["variable", "date", "quantile", "value"]
    assert fan.groupby(["variable", "date"])["value"].is_monotonic_increasing.all()
    first = fan.query("date == '2026Q1' and quantile == 0.5").set_index("variable")["value"]
    assert first["unemployment"] == pytest.approx(4.5, abs=0.3)
    assert first["house_prices"] == pytest.approx(323.4, rel=0.02)
    implied = pd.read_csv(tmp_path / "first/implied_probabilities.csv").query("variable == 'unemployment'")
    average = implied.query("span == 'average'").set_index("scenario")["probability"]
    assert 0.1 < average["Baseline"] < 0.9
    assert average["Severely adverse"] > 0.97

    report = (tmp_path / "first/report.html").read_text()
    for heading in ("Implied probabilities", "Provision over every path", "Narrative: Recession", "Backtest of the"):
        assert heading in report

    settings = yaml.safe_load(study.read_text()) | {
        "scenarios": [{"file": str(tmp_path / "first/reduced_scenarios.csv")}]
    }
    del settings["generator"]
    study.write_text(yaml.safe_dump(settings, sort_keys=False))
    downturn("run", study, "--out", "second", *options)
    adopted = json.loads((tmp_path / "second/summary.json").read_text())
    assert adopted["ecl"] == pytest.approx(figures["mean_ecl"], rel=0.002)


def test_a_series_that_the_provision_needs_is_missed_before_any_fit(study, shared):
    options = ("--data-dir", shared / "data", "--set", "generator.series=[gdp_quarterly, unemployment]")
    assert "the provision needs house_price_growth" in downturn("check", study, *options, status=2).stderr
