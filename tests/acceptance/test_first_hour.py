import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from support.books import loan, pd_table
from support.cli import downturn


def test_a_wheel_runs_the_demo_outside_the_checkout(root, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", "dist", root],
        check=True,
        capture_output=True,
    )
    (wheel,) = Path("dist").glob("*.whl")
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-index", "--target", "site", wheel], check=True
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    where = [sys.executable, "-c", "import downturn; print(downturn.__file__)"]
    assert subprocess.check_output(where, env=environment, text=True).startswith(str(tmp_path))

    done = downturn("demo", env=environment)
    assert "downturn-demo/report.html" in done.stdout
    assert "downturn ui" in done.stdout
    assert all(line.startswith("Warning: ") or " blocks" in line for line in done.stderr.splitlines()), done.stderr
    plugins = {model["plugin"] for model in json.loads(Path("downturn-demo/manifest.json").read_text())["models"]}
    assert {"pca_cci", "vasicek", "arima_garch", "copula_vine", "pcr", "eac_markov", "deposit_arma"} <= plugins
    assert "The loan book is synthetic" in Path("downturn-demo/report.html").read_text()
    assert "demo.pd_adjuster" in downturn("models", "list", env=environment).stdout
    assert "--overwrite" in downturn("demo", env=environment, status=2).stderr


def test_the_readmes_commands_for_a_first_study(root):
    block = re.search(r"## Your own study\n\n```sh\n(.*?)```", (root / "README.md").read_text(), re.DOTALL)[1]
    commands = [shlex.split(line, comments=True)[1:] for line in block.splitlines() if line.startswith("downturn ")]
    shown = {command[0]: downturn(*command).stdout for command in commands if command != ["ui"]}
    assert "no problems found" in shown["check"]
    assert "Expected credit loss" in shown["run"]
    assert f"ECL: {pd.read_csv('bank/results/ecl_by_loan.csv')['ecl'][0]:,.2f}" in shown["explain"]
    assert "left alone" in downturn("init", "bank", status=2).stderr


@pytest.mark.parametrize(("balance", "status"), [(1000, 0), ("much", 2)])
def test_ecl_from_the_command_line(tmp_path, balance, status):
    pd.DataFrame([loan(balance=balance, rate=0, remaining_months=12)]).to_csv("loans.csv", index=False)
    pd_table({"base": {"A": [0.1]}}).to_csv("pd.csv", index=False)
    done = downturn(
        "ecl", "--loans", "loans.csv", "--pd", "pd.csv", "--frequency", "annual", "--out", "out", status=status
    )
    if status:
        assert done.stderr.startswith("Error: loans.csv, row 2, column 'balance', value 'much'")
        assert sorted(path.name for path in tmp_path.iterdir()) == ["loans.csv", "pd.csv"]
    else:
        assert pd.read_csv("out/ecl_by_loan.csv")["ecl"][0] == pytest.approx(45)
