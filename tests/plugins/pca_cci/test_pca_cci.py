import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.multivariate.pca import PCA

import downturn
from downturn import InputError, Paths
from downturn.testing import check_cycle_index, synthetic_history
from downturn_plugins.pca_cci import PCACycleIndex

SIGNS = {"gdp": -1, "unemployment": 1, "house_prices": -1}


@pytest.mark.parametrize(
    "settings",
    [{}, {"project_from": ["gdp"]}, {"rescale": "2005..2007"}, {"winsorise": ".."}, {"window": {"exclude": [2003]}}],
)
def test_conforms(settings):
    check_cycle_index(PCACycleIndex(signs=SIGNS, credit_series="default_rate", **settings))


def test_the_papers_component_is_the_column_of_its_eigenvectors():
    correlation = np.eye(4)
    correlation[np.triu_indices(4, 1)] = [0.17956, 0.25161, 0.10356, 0.24128, 0.11340, -0.06564]
    correlation = np.triu(correlation) + np.triu(correlation, 1).T
    noise = np.random.default_rng(0).standard_normal((60, 4))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0]
    index = pd.period_range("2000Q1", periods=60, freq="Q")
    history = pd.DataFrame(white @ np.linalg.cholesky(correlation).T, index, list("abcd"))
    fitted = PCACycleIndex(signs=dict.fromkeys("abcd", -1)).fit(history)
    assert fitted.eigenvalues == pytest.approx([1.46477, 1.05041, 0.82007, 0.66475], abs=2e-5)
    assert list(fitted.loadings.values()) == pytest.approx([0.568, 0.562, 0.573, 0.183], abs=5e-4)


@given(st.integers(0, 1000), st.floats(1e-4, 1e4))
def test_agrees_with_statsmodels_in_any_units(seed, unit):
    history = synthetic_history(60, seed)
    theirs = PCA(history[list(SIGNS)], ncomp=1).factors.iloc[:, 0]
    theirs *= np.sign(theirs.corr(history["gdp"])) / theirs.std()
    history["gdp"] *= unit
    fitted = PCACycleIndex(signs=SIGNS).fit(history)
    assert fitted.history(history).to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-8)
    assert fitted.project(Paths.realised(history, history.index[49]))[0] == pytest.approx(theirs.iloc[50:], abs=1e-8)


def test_one_wrong_sign_is_reported_and_does_not_turn_the_index():
    history = synthetic_history()
    fitted = PCACycleIndex(signs={**SIGNS, "gdp": 1}, credit_series="default_rate").fit(history)
    assert fitted.diagnostics.metrics["credit_correlation"] < -0.9
    assert any("gdp opposes" in warning for warning in fitted.diagnostics.warnings)


def test_signs_that_are_all_reversed_are_caught_by_the_credit_series():
    reversed_signs = {name: -sign for name, sign in SIGNS.items()}
    fitted = PCACycleIndex(signs=reversed_signs, credit_series="default_rate").fit(synthetic_history())
    assert any("should fall" in warning for warning in fitted.diagnostics.warnings)


def test_an_extraordinary_period_can_be_excluded_or_tamed():
    history = synthetic_history()
    history.loc["2020Q2", list(SIGNS)] = [-30, 25, -60]
    assert any("2020Q2 lies" in warning for warning in PCACycleIndex(signs=SIGNS).fit(history).diagnostics.warnings)
    excluding = PCACycleIndex(signs=SIGNS, window={"exclude": ["2020Q2"]})
    assert excluding.fit(history).loadings == excluding.fit(synthetic_history()).loadings
    for settings in ({"rescale": "2020"}, {"winsorise": "2020"}):
        assert PCACycleIndex(signs=SIGNS, **settings).fit(history).history(history)["2020Q2"] > -2.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda history: history.assign(gdp=2.0), "gdp does not vary"),
        (lambda history: history.iloc[:5], "at least 8 periods"),
        (lambda history: history.drop(columns="gdp"), "no series 'gdp'"),
        (lambda history: history.reset_index(), "PeriodIndex"),
    ],
)
def test_unusable_history(change, message):
    with pytest.raises(InputError, match=message):
        PCACycleIndex(signs=SIGNS).fit(change(synthetic_history()))


def test_transformations_decide_how_well_the_us_index_tracks_charge_offs(shared, root):
    study, bare = (
        root / "examples" / "us_loans" / "study.yaml",
        dict.fromkeys(["contest", "generator", "close", "reverse_stress"]),
    )
    result = downturn.run(study, data_dir=shared / "data", overrides=bare, register=False)
    assert result.models["cycle_index"].diagnostics.metrics["credit_correlation"] == pytest.approx(-0.59, abs=0.005)
