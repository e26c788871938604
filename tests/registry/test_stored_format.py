"""What earlier releases stored must still open. Add a folder for each new format, and never edit an old one."""

import json
import uuid
from pathlib import Path

import pandas as pd
import pytest

from support.governance import mlflow_client

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "registry" / "format-1"


def restore(entry, monkeypatch):
    """Put the entry into the store by MLflow's own calls."""
    client, name = mlflow_client(), entry["name"]
    experiment = client.get_experiment_by_name("downturn review history").experiment_id
    history = client.create_run(experiment).info.run_id
    for key, record in entry["history"].items():
        client.log_param(history, key, record)
    client.create_registered_model(name, {"history_run": history})
    for version in entry["versions"]:
        with monkeypatch.context() as patch:
            patch.setattr(uuid, "uuid4", lambda version=version: uuid.UUID(version["run_id"]))
            run = client.create_run(experiment).info
        for key, value in version["parameters"].items():
            client.log_param(run.run_id, key, value)
        client.create_model_version(name, f"{run.artifact_uri}/model", run.run_id)
    client.log_artifacts(entry["versions"][0]["run_id"], str(FORMAT_1 / "model"), "model")
    for alias, number in entry["aliases"].items():
        client.set_registered_model_alias(name, alias, number)


def test_a_format_1_entry_loads_and_its_review_goes_on(registry, monkeypatch):
    restore(json.loads((FORMAT_1 / "entry.json").read_text()), monkeypatch)
    name = "synthetic.cycle_index"
    stored = registry.load(f"models:/{name}@champion")
    assert (stored.uri, stored.approved, stored.series["gdp"]) == (f"models:/{name}/1", True, "gdp (quarterly)")
    history = registry.history(name)
    assert list(history["champion"].fillna(0)) == [0, 0, 0, 1, 1, 1, 1, 1, 2, 1, 1]
    assert "Waiver: Accepted for a year" in history["remarks"][8]
    assert "passed: observations is 48 (must be at least 44)" in registry.show(f"{name}/1")
    registry.retire(f"{name}/1", reason="Old")
    assert registry.champion(name) is None and registry.champion(name, history["time"][8]) == f"models:/{name}/2"


def test_a_format_1_pyfunc_predicts_as_it_did():
    import mlflow

    model = mlflow.pyfunc.load_model(str(FORMAT_1 / "model"), suppress_warnings=True)
    index = json.loads((FORMAT_1 / "model/data/model.json").read_text())["state"]["component"]
    z = model.predict(pd.DataFrame({"date": ["2030Q1"], "gdp": -2.0, "unemployment": 1.0}))["z"]
    assert list(z) == pytest.approx(
        [index["constant"] - 2 * index["weights"]["gdp"] + index["weights"]["unemployment"]]
    )
