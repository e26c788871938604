import csv
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from downturn.stress import import_ba900, read_panel
from support.cli import downturn

BANKS = ["Absa", "FirstRand", "Standard Bank", "Nedbank", "Investec"]
REPLAY_ONLY = ("--set", "generator=null", "--set", "reverse_stress=null")


def test_april_2019_ties_to_the_papers_totals(shared):
    panel = read_panel(shared / "data/za/ba900_panel.csv", "monthly", "2019-04", banks=BANKS, fill_gaps=1)
    five = {
        item: round(panel.total(item)[:, -1].sum() / 1000) for item in ("deposits", "loans", "equity", "securities")
    }
    assert five == {"deposits": 3699, "loans": 3240, "equity": 377, "securities": 596}
    assert [round(panel.market[item][:, -1].sum() / 1000) for item in ("deposits", "loans")] == [4036, 3424]


def test_the_raw_returns_give_the_panels_rows(shared):
    panel = pd.read_csv(shared / "data/za/ba900_panel.csv", keep_default_na=False).query("date == '2019-08'")
    imported = import_ba900(shared / "data/za/BA900-2019-08-01csv")
    assert len(imported) == 7 * 16
    keys = ["date", "bank", "item", "category"]
    assert imported[keys].to_numpy().tolist() == panel[keys].to_numpy().tolist()
    gap = imported.set_index(keys[1:])["value"] - panel.set_index(keys[1:])["value"]
    # The two public copies hold different submissions by two banks, which the market's total carries too.
    resubmitted = {
        "FirstRand": ["corporate", "financial", "government", "retail", "equity"],
        "MARKET": ["corporate", "financial", "government", "retail", "equity"],
        "Standard Bank": ["corporate", "retail"],
    }
    differing = [(bank, category or item) for bank, item, category in gap.index[gap.abs() > 1e-6]]
    assert differing == [(bank, line) for bank, lines in resubmitted.items() for line in lines]
    # They only move deposits between categories, and the raw equity is the one that balances the raw return.
    assert gap.xs("deposits", level="item").groupby("bank").sum().abs().max() < 0.01
    text = (shared / "data/za/BA900-2019-08-01csv/416053.csv").read_text()
    liabilities = float(next(row for row in csv.reader(text.splitlines()) if row[1:2] == ["95"])[5]) / 1000
    firstrand = imported.query("bank == 'FirstRand'").groupby("item")["value"].sum()
    assert firstrand["equity"] == pytest.approx(firstrand["total_assets"] - liabilities, abs=0.002)


def test_the_example_runs_from_the_files_as_they_are(shared, root, tmp_path):
    study, out = root / "examples/za_banks/study.yaml", tmp_path / "out"
    options = ("--data-dir", shared / "data", "--no-register", "--set", "bank_stress.paths=2000", *REPLAY_ONLY)
    downturn("run", study, "--out", out, *options)
    table = pd.read_csv(out / "stress_by_bank.csv").set_index(["measure", "statistic", "date", "bank"]).sort_index()
    value = table["value"]
    returns = pd.read_csv(shared / "data/za/ba900_panel.csv").query("date == '2020-01' and bank in @BANKS")
    for item in ("loans", "impairments", "deposits", "securities", "equity"):
        opening = returns.query("item == @item").groupby("bank")["value"].sum()
        np.testing.assert_allclose(value[item, "opening", "2020-01"][opening.index], opening)
        assert value[item, "p50"].unstack().shape == (36, 6)
        assert value[item, "p50", "2020-02", "System"] == pytest.approx(opening.sum(), rel=0.02)
        assert (value[item, "p01"] <= value[item, "p99"]).all()
    assert value["coverage", "mean"].unstack().max().gt(value["coverage", "opening", "2020-01"]).all()
    alone, helped = (value[f"liquidity_surplus{more}", "breach_probability"] for more in ("", "_with_securities"))
    assert (helped <= alone).all()
    assert (alone <= value["liquidity_surplus", "breach_probability_so_far"]).all()
    assert any("55% of total assets" in text for text in json.loads((out / "summary.json").read_text())["warnings"])
    assert "as fill_gaps allows: 2009-09" in (out / "report.html").read_text()


def test_the_readmes_commands_rerun_the_reverse_stress_to_its_breach(shared, root, tmp_path):
    readme = (root / "examples/za_banks/README.md").read_text()
    blocks = re.findall(r"```sh\n(.*?)```", readme.replace("\\\n", ""), re.DOTALL)
    places = {"DATA": shared / "data", "examples/za_banks/study.yaml": root / "examples/za_banks/study.yaml"}
    search, again = ([places.get(word, word) for word in shlex.split(block)[1:]] for block in blocks)
    quick = ("--no-register", "--set=bank_stress.paths=100", "--set=bank_stress.modules.deposit_arma.order=[1, 0]")
    downturn(*search, *quick, "--set=generator.paths=100", "--set=reverse_stress.paths=1000")
    downturn(*again, *quick)
    stated = json.loads((tmp_path / "results/summary.json").read_text())["reverse_stress"]["capital"]["scenarios"][0]
    rerun = pd.read_csv(tmp_path / "rerun/stress_by_bank.csv").query("scenario == @stated['scenario']")
    surplus = rerun.query("measure == 'capital_surplus' and statistic == 'mean'").set_index(["bank", "date"])["value"]
    assert surplus.idxmin() == (stated["bank"], stated["date"]) == ("Nedbank", "2023-01")
    assert surplus.min() == pytest.approx(stated["value"], abs=1e-6)
    assert -1 < surplus.min() < 0


def test_the_missing_month_is_not_filled_unasked(shared, root):
    study = root / "examples/za_banks/study.yaml"
    options = ("--data-dir", shared / "data", "--set", "bank_stress.panel.fill_gaps=0", *REPLAY_ONLY)
    done = downturn("check", study, *options, status=2)
    assert "2009-09" in done.stderr
    assert "fill_gaps" in done.stderr
