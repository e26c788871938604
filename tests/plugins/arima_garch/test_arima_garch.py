"""The filter and its parts, against statsmodels and arch."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.statespace.sarimax import SARIMAX

from downturn.testing.marginal import check_marginal_filter
from downturn_plugins.arima_garch import ArimaGarch
from downturn_plugins.arima_garch.arma import Arma
from downturn_plugins.arima_garch.orders import ljung_box_p_value
from downturn_plugins.arima_garch.variance import Variance, arch_effect_p_value
from support.generator import WALK, arma, garch_errors, normals, quarterly


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"log": True, "floor": 1.0, "order": [1, 0, 0], "window": {"exclude": ["2008Q4..2009Q2"]}},
        {"order": [1, 1, 1], "seasonal_order": [1, 1, 0], "variance": "garch"},
    ],
)
def test_conformance(settings):
    check_marginal_filter(ArimaGarch.parse(settings))


def test_conformance_suite_catches_paths_that_ignore_the_history(monkeypatch):
    monkeypatch.setattr(ArimaGarch.fitted_type, "paths", lambda self, history, innovations: 6 + innovations)
    with pytest.raises(AssertionError, match="rebuild the history"):
        check_marginal_filter(WALK)


def test_import_loads_no_heavy_library():
    code = (
        "import sys, downturn_plugins.arima_garch;"
        "assert not {'statsmodels', 'arch', 'scipy.stats', 'scipy.signal'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_estimates_match_statsmodels_on_the_raw_series():
    history = quarterly(100 + 7 * np.cumsum(0.3 + arma([0.6], [0.3])))
    fitted = ArimaGarch(order=(1, 1, 1), constant=True, log=False, variance="constant").fit(history)
    drift, ar, ma, variance = SARIMAX(np.diff(history), np.ones(199), (1, 0, 1)).fit(disp=False).params
    # Two optimisers, stopped at their own tolerances.
    assert (fitted.mean, *fitted.arma.ar, *fitted.arma.ma) == pytest.approx((drift, ar, ma), rel=5e-3)
    assert fitted.variance.omega * fitted.scale**2 == pytest.approx(variance, rel=5e-3)


@pytest.mark.parametrize(("d", "seasonal_d"), [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1)])
def test_forecast_mean_and_variance_match_statsmodels(d, seasonal_d):
    history = quarterly(np.cumsum(arma([0.5], periods=60)))
    fitted = WALK.fit(history).model_copy(
        update={
            "differences": d,
            "seasonal_differences": seasonal_d,
            "scale": 1.0,
            "arma": Arma((0.5, -0.2), (0.4,), (0.3,), (-0.8,), 4),
            "variance": Variance(2, 0, 0, 2, 2),
        }
    )
    model = SARIMAX(history.to_numpy(), None, (2, d, 1), (1, seasonal_d, 1, 4), use_exact_diffuse=True)
    expected = model.filter([0.5, -0.2, 0.4, 0.3, -0.8, 2]).get_forecast(10)
    mean = fitted.paths(history, np.zeros((1, 10)))[0]
    assert mean == pytest.approx(expected.predicted_mean, abs=1e-6)
    assert ((fitted.paths(history, np.eye(10)) - mean) ** 2).sum(axis=0) == pytest.approx(expected.var_pred_mean)


def test_residuals_across_gaps_match_statsmodels():
    history = quarterly(arma([0.7], [0.3], periods=80))
    history.iloc[[20, 21, 50]] = np.nan
    fitted = ArimaGarch(order=(1, 0, 1), constant=False, variance="constant").fit(history)
    parameters = [*fitted.arma.ar, *fitted.arma.ma, fitted.variance.omega * fitted.scale**2]
    expected = SARIMAX(history.to_numpy(), order=(1, 0, 1)).filter(parameters).standardized_forecasts_error[0]
    np.testing.assert_allclose(fitted.residuals(history), np.where(history.isna(), np.nan, expected), atol=1e-6)


def test_garch_matches_arch():
    history = quarterly(garch_errors(900))
    fitted = ArimaGarch(order=(0, 0, 0), constant=False).fit(history)
    expected = arch_model(history.to_numpy(), mean="Zero").fit(disp="off", backcast=(history**2).mean())
    variance = fitted.variance
    assert (variance.omega * fitted.scale**2, variance.alpha, variance.beta) == pytest.approx(expected.params, abs=2e-3)
    np.testing.assert_allclose(fitted.residuals(history), expected.std_resid, atol=5e-3)
    simulated = fitted.paths(history, normals(40_000, 4)).var(axis=0)
    assert simulated == pytest.approx(expected.forecast(horizon=4).variance.iloc[-1].to_numpy(), rel=0.04)


@pytest.mark.filterwarnings("ignore:.*returns a plain tuple")
def test_the_tests_match_statsmodels():
    errors = garch_errors(120) + 0.2 * arma([0.8], periods=120)
    assert ljung_box_p_value(errors, 4, 2) == pytest.approx(acorr_ljungbox(errors, [8], model_df=2)["lb_pvalue"][8])
    assert arch_effect_p_value(errors) == pytest.approx(het_arch(errors, nlags=4)[1])


@pytest.mark.parametrize(
    ("values", "differences", "terms"),
    [
        (arma(periods=400), 0, (0, 0, 0, 0)),
        (arma([0.7], periods=400), 0, (1, 0, 0, 0)),
        (arma([0.6, -0.5], periods=400).cumsum(), 1, (2, 0, 0, 0)),
        (arma([0.45, 0, 0, -0.55, 0.45 * 0.55], periods=400).cumsum(), 1, (1, 0, 1, 0)),
    ],
)
def test_selection_finds_the_true_order(values, differences, terms):
    fitted = ArimaGarch().fit(quarterly(values))
    found = fitted.arma
    assert fitted.differences == differences
    assert tuple(map(len, (found.ar, found.ma, found.seasonal_ar, found.seasonal_ma))) == terms
    assert fitted.variance.name == "constant variance"
    assert not fitted.diagnostics.warnings


def test_says_when_no_order_qualifies():
    fitted = ArimaGarch().fit(quarterly(arma([0] * 6 + [0.8], periods=300)))
    assert any("No order tried passed" in warning for warning in fitted.diagnostics.warnings)


def test_a_monthly_season_is_continued():
    season = 10 * np.sin(np.arange(156) * np.pi / 6)
    history = pd.Series(season[:144] + normals(144), pd.period_range("2010-01", periods=144, freq="M"), name="x")
    fitted = ArimaGarch().fit(history)
    assert fitted.seasonal_differences == 1
    assert fitted.paths(history, np.zeros((1, 12)))[0] == pytest.approx(season[144:], abs=2.5)


_HISTORY = quarterly(50 + arma([0.5], periods=40).cumsum())
_FITTED = WALK.fit(_HISTORY)
_TERMS = st.lists(st.floats(-0.45, 0.45), max_size=2).map(tuple)


@given(_TERMS, _TERMS, _TERMS, st.integers(0, 2), st.integers(0, 1), st.booleans(), st.floats(0, 0.5))
def test_inverse_and_rebuild_for_any_model(ar, ma, seasonal, d, seasonal_d, log, alpha):
    fitted = _FITTED.model_copy(
        update={
            "arma": Arma(ar, ma, seasonal, seasonal[:1], 4),
            "differences": d,
            "seasonal_differences": seasonal_d,
            "log": log,
            "scale": 0.02,
            "variance": Variance(0.3, alpha, 0.4, 1, 5),
        }
    )
    innovations = normals(5, 9)
    paths = fitted.paths(_HISTORY, innovations)
    np.testing.assert_allclose(fitted.innovations(_HISTORY, paths), innovations, atol=1e-6)
    residuals = fitted.residuals(_HISTORY).to_numpy()
    np.testing.assert_allclose(fitted.paths(_HISTORY[:10], residuals[None, 10:])[0], _HISTORY[10:], rtol=1e-7)
