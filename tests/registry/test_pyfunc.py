import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from downturn import InputError
from downturn.plugins.catalogue import find_model
from downturn.stress import BankHistory, BankSystem
from downturn.testing.stress import synthetic_bank_history
from downturn.testing.synthetic import synthetic_history, synthetic_scenarios
from downturn_registry import flavour
from support.governance import EMBEDDED, mlflow_client

PD = "small.pd_adjuster"
HISTORY = synthetic_history()
PATHS = synthetic_scenarios(HISTORY)
pytestmark = pytest.mark.filterwarnings("ignore::downturn.DownturnWarning")


def as_pyfunc(fitted, name="model"):
    import mlflow

    fitted.save(f"{name}.json")
    flavour.save(fitted, Path(f"{name}.json"), "downturn 0.1.0", Path(name))
    return mlflow.pyfunc.load_model(name, suppress_warnings=True)


def predicted(model, data, **params):
    result = model.predict(data, params or None)
    assert list(result.columns) == model.metadata.get_output_schema().input_names()
    return result


def scenario_rows(variables):
    past = HISTORY.rename_axis("date").reset_index().astype({"date": str}).assign(scenario="history")
    return pd.concat([past, PATHS.to_frame()])[["scenario", "date", *variables]]


def test_a_plain_mlflow_program_loads_champion_and_challenger_apart(registry, approved):
    approved(f"{PD}/1")
    registry.submit(f"{PD}/2")
    PATHS.to_frame()[["scenario", "date", "gdp", "unemployment"]].to_parquet("scenarios.parquet")
    program = f"""
import mlflow, pandas
mlflow.set_tracking_uri("{EMBEDDED}")
models = {{alias: mlflow.pyfunc.load_model("models:/{PD}@" + alias) for alias in ("champion", "challenger")}}
for alias, model in models.items():
    model.predict(pandas.read_parquet("scenarios.parquet")).to_parquet(alias + ".parquet")
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    frames = [pd.read_parquet(f"{alias}.parquet") for alias in ("champion", "challenger")]
    for number, frame in enumerate(frames, 1):
        expected = registry.load(f"models:/{PD}/{number}").fitted.marginal_pd(PATHS)
        np.testing.assert_array_equal(frame["marginal_pd"], expected.ravel())
        row = frame.set_index(["scenario", "grade", "date"]).loc[PATHS.names[2], "B", str(PATHS.periods[3])]
        assert row["marginal_pd"] == expected[2, 1, 3]
    assert not frames[0].equals(frames[1])


def test_a_model_is_text_and_refuses_a_changed_file_or_a_missing_plugin(registry):
    import mlflow

    first, second = (Path(mlflow_client().get_model_version(PD, n).source.removeprefix("file://")) for n in "12")
    assert {path.suffix for path in first.rglob("*") if path.is_file()} == {"", ".json", ".yaml", ".txt"}
    shutil.copyfile(second / "data/model.json", first / "data/model.json")
    with pytest.raises(InputError, match="the file was replaced"):
        mlflow.pyfunc.load_model(str(first))
    (first / "data/model.json").write_text((second / "data/model.json").read_text().replace("0.1,", "0.2,"))
    with pytest.raises(InputError, match="does not match its checksum"):
        mlflow.pyfunc.load_model(str(first))

    index = registry.load("models:/small.cycle_index/1").fitted

    class FromElsewhere(type(index)):
        plugin = "in_house"

    with pytest.raises(InputError, match="no installed plugin offers a cycle index named 'in_house'"):
        as_pyfunc(FromElsewhere(**dict(index)))


def test_a_cycle_index_gives_z_and_refuses_broken_dates(registry):
    fitted = registry.load("models:/small.cycle_index/1").fitted
    model, rows = as_pyfunc(fitted), scenario_rows(fitted.variables)
    np.testing.assert_array_equal(predicted(model, rows)["z"], fitted.project(PATHS).ravel())
    alone = rows[rows["scenario"] == PATHS.names[1]].drop(columns="scenario")
    np.testing.assert_array_equal(predicted(model, alone[::-1])["z"], fitted.project(PATHS)[1])
    with pytest.raises(InputError, match="a gap or a repeat"):
        model.predict(alone.iloc[[0, 2]])
    with pytest.raises(Exception, match="missing inputs"):
        model.predict(alone.drop(columns="gdp"))


def test_a_pd_model_refuses_another_frequency(registry):
    model = as_pyfunc(registry.load(f"models:/{PD}/1").fitted)
    with pytest.raises(InputError, match="the model is quarterly, but the dates are annual"):
        model.predict(pd.DataFrame({"date": ["2030", "2031"], "gdp": 1.0, "unemployment": 0.0}))


def test_a_marginal_filter_fills_in_innovations_and_values():
    series, shocks = HISTORY["gdp"], np.array([-2.0, 0.5])
    fitted = find_model("marginal_filter", "arima_garch")().fit(series)
    dates = pd.period_range(series.index[0], periods=len(series) + 2).astype(str)
    rows = pd.DataFrame({"date": dates, "value": [*series, np.nan, np.nan], "innovation": [*series * np.nan, *shocks]})
    result = predicted(as_pyfunc(fitted), rows)
    np.testing.assert_array_equal(result["value"][-2:], fitted.paths(series, shocks[None])[0])
    np.testing.assert_array_equal(result["innovation"][:-2], fitted.residuals(series))


def test_a_dependence_model_samples_by_seed():
    residuals = (HISTORY - HISTORY.mean())[["gdp", "unemployment"]]
    fitted = find_model("dependence_model", "gaussian")().fit(residuals := residuals / residuals.std())
    rows = residuals.rename_axis("date").reset_index().astype({"date": str})
    result = predicted(as_pyfunc(fitted), rows, paths=5, periods=3, seed=7)
    expected = fitted.sample(residuals, 5, 3, np.random.default_rng(7)).values
    np.testing.assert_array_equal(result["innovation"], expected.ravel())
    assert list(result.iloc[1, :3]) == [1, str(PATHS.periods[0]), fitted.variables[1]]


def test_stress_modules_chained_through_predict_match_the_engine():
    signs = {"signs": {"gdp": -1, "unemployment": 1}}
    settings = {"credit_index": signs, "loan_growth": {"variables": ["gdp"]}, "impairment": {}}
    panel = synthetic_bank_history().panel
    modules = {name: find_model("stress_module", name)(**own) for name, own in settings.items()}
    system = BankSystem.assemble(BankHistory(HISTORY, panel), modules, PATHS.horizon)

    def past(item, values, banks, categories):
        places = pd.MultiIndex.from_product(
            [banks, categories, panel.periods.astype(str)], names=["bank", "category", "date"]
        )
        return pd.DataFrame({"scenario": "history", "item": item, "value": values.ravel()}, places).reset_index()

    rows = [scenario_rows(["gdp", "unemployment"]).melt(["scenario", "date"], var_name="item")]
    rows += [past(item, panel.balances[item], panel.banks, panel.categories[item]) for item in ("loans", "impairments")]
    indices = [
        past(name, system.history.past(name), [""], panel.categories["loans"])
        for name in ("credit_index", "default_risk")
    ]
    expected = system.project(PATHS)
    for name, module in system.modules.items():
        model, given = as_pyfunc(module, name), pd.concat([*rows, *(indices if module.needs else [])])
        rows.append(predicted(model, given))
        for item, found in rows[-1].groupby("item"):
            np.testing.assert_allclose(found["value"], expected[item].ravel(), rtol=1e-12)
    assert set(rows[-1]["bank"]) == set(panel.banks)
    with pytest.raises(InputError, match="needs loans_by_category in every scenario"):
        model.predict(given[(given["item"] != "loans_by_category") | (given["bank"] != panel.banks[0])])
