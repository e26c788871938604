"""What users stored in version 1 of each format must open, whole, in every release. Never regenerate the fixtures."""

import json
from pathlib import Path

import pandas as pd
import pytest

import downturn
from downturn.plugins.catalogue import MODEL_HOOKS, offers

V1 = Path(__file__).parent / "fixtures" / "v1"
RUN = V1 / "run"


def figures(tree, key=""):
    if isinstance(tree, dict | list):
        items = tree.items() if isinstance(tree, dict) else enumerate(tree)
        return {name: value for part, item in items for name, value in figures(item, f"{key}.{part}").items()}
    return {key: tree} if type(tree) in (int, float) else {}


def test_every_built_in_model_has_a_fixture_that_opens():
    opened = {downturn.load_model(path).plugin for path in V1.glob("models/*.json")}
    assert opened == {offer.name for interface in MODEL_HOOKS for offer in offers(interface)}


def test_the_stored_models_give_the_stored_figures():
    study = V1 / "every_method.yaml"
    downturn.check(study, data_dir=RUN / "inputs")
    stored = {path.stem: str(path) for path in V1.glob("models/*.json") if path.stem not in ("gaussian", "independent")}
    now = figures(downturn.run(study, data_dir=RUN / "inputs", overrides=stored, register=False).summary)
    # Stored models are left out of the rolling contest, and the search's end point is only found to about 1e-6.
    then = figures(json.loads((V1 / "every_method_summary.json").read_text()))
    then = {key: value for key, value in then.items() if not key.startswith(".contest.rmse")}
    assert {key: now.get(key) for key in then} == pytest.approx(then, rel=1e-5, abs=1e-9)


def test_the_stored_run_explains_each_of_its_loans():
    for loan in pd.read_csv(RUN / "ecl_by_loan.csv").itertuples():
        explanation = downturn.explain(RUN, loan.loan_id)
        assert explanation.periods["ecl"].sum() == pytest.approx(loan.ecl)
        assert explanation.loan["overlay"] == pytest.approx(loan.overlay)


def test_the_stored_study_runs_and_reconciles_to_the_stored_run():
    today = downturn.run(RUN / "inputs" / "study.yaml", "today", register=False)
    assert today.summary["allowance"] == pytest.approx(json.loads((RUN / "summary.json").read_text())["allowance"])
    tables = downturn.movement("today", RUN).tables
    assert tables["attribution"]["amount"].abs().max() < 0.005
    assert tables["movement"].query("line == 'write_offs'")["amount"].sum() == -100


def test_the_stored_run_can_be_reproduced_and_registered():
    from downturn_registry import Registry

    # Another processor may change the last digits of the tables, but no input or file of the folder may differ.
    assert [change for change in downturn.reproduce(RUN).changes if "input" in change or "altered" in change] == []
    Registry().register(RUN)
    assert Registry().load("models:/fixture.pd_adjuster/1").fitted == downturn.load_model(
        RUN / "models/pd_adjuster.json"
    )
