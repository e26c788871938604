"""Series as modellers really bring them: each gives a sound result, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest

from downturn import InputError
from downturn_plugins.arima_garch import ArimaGarch
from support.generator import WALK, arma, garch_errors, normals, quarterly

SHOCKS = normals(2000, 12, seed=9)
SERIES = {
    "stationary": 5 + arma([0.7]),
    "clustered": 5 + 0.1 * garch_errors(300, alpha=0.3, beta=0.6).cumsum(),
    "growing": 100 * np.exp(np.cumsum(0.01 + 0.006 * arma([0.4]))),
}


def said(fitted, words):
    return any(words in warning for warning in fitted.diagnostics.warnings)


@pytest.mark.parametrize("factor", [0.01, 1e9])
@pytest.mark.parametrize("kind", SERIES)
def test_other_units_give_the_same_paths_rescaled(kind, factor):
    history = quarterly(SERIES[kind])
    fitted, rescaled = (ArimaGarch().fit(series) for series in (history, history * factor))
    assert (fitted.log, bool(fitted.variance.alpha)) == (kind == "growing", kind == "clustered")
    np.testing.assert_allclose(rescaled.paths(history * factor, SHOCKS) / factor, fitted.paths(history, SHOCKS), 1e-7)


@pytest.mark.parametrize(
    ("values", "slope"),
    [(SERIES["growing"], 0.01 * SERIES["growing"][-1]), (500 - 2 * np.arange(80) + normals(80), -2)],
)
def test_a_trend_continues_from_its_end(values, slope):
    history = quarterly(values)
    median = np.median(ArimaGarch().fit(history).paths(history, SHOCKS), axis=0)
    assert abs(median[0] - values[-1]) < 3 * abs(slope)
    assert (median[-1] - median[0]) / 11 == pytest.approx(slope, rel=0.25)


def test_a_stored_model_continues_from_later_data():
    history = quarterly(SERIES["growing"])
    fitted = ArimaGarch(window={"end": "2010"}).fit(history)
    assert fitted == ArimaGarch(window={"end": "2010"}).fit(history[:"2010Q4"])
    assert np.median(fitted.paths(history, SHOCKS)[:, 0]) == pytest.approx(history.iloc[-1], rel=0.03)


def test_thirteen_observations():
    history = quarterly(3 + normals(13))
    fitted = ArimaGarch().fit(history)
    assert said(fitted, "too narrow")
    assert np.abs(fitted.paths(history, SHOCKS) - 3).max() < 20


def test_a_policy_rate_flat_for_years_keeps_a_spread_and_its_floor():
    history = quarterly(np.r_[4 + 0.25 * np.round(arma([0.8], periods=50)), np.linspace(4, 0.5, 6), [0.5] * 32])
    fitted = ArimaGarch(floor=0.1).fit(history)
    paths = fitted.paths(history, SHOCKS)
    assert said(fitted, "does not move")
    assert np.median(paths[:, 0]) == pytest.approx(0.5, abs=0.15)
    assert 0.1 < paths[:, -1].std() < 2
    assert paths.min() == 0.1
    assert f"{(paths == 0.1).sum():,} of 24,000" in fitted.path_notes(paths)[0]
    np.testing.assert_allclose(fitted.paths(history, fitted.innovations(history, paths)), paths, atol=1e-12)


def test_a_floor_holds_in_logs():
    history = quarterly(np.exp(0.2 * arma([0.8])))
    floor = 0.9 * history.iloc[-1]
    assert ArimaGarch(log=True, floor=floor).fit(history).paths(history, SHOCKS).min() == floor


def pandemic(kind):
    if kind == "growth":
        history = quarterly(2 + 2 * arma([0.4]))
        history["2020Q2":"2020Q3"] = [-30, 34]
    else:
        history = quarterly(6 + 0.15 * arma([1.5, -0.56]))
        history["2020Q2":"2020Q3"] += [9, 5]
    return history


@pytest.mark.parametrize("kind", ["growth", "level"])
def test_2020_in_the_sample_is_named_and_cannot_blow_up_the_paths(kind):
    history = pandemic(kind)
    fitted = ArimaGarch(variance="garch").fit(history)
    assert said(fitted, "2020Q")
    shocks = np.random.default_rng(0).choice(fitted.residuals(history).dropna(), (20_000, 20))
    assert np.abs(fitted.paths(history, shocks) - history.mean()).max() < 15 * np.ptp(history)


@pytest.mark.parametrize("settings", [{}, {"differences": 1, "variance": "garch"}, {"seasonal_order": [0, 1, 1]}])
def test_excluded_values_touch_neither_the_fit_nor_the_state(settings):
    history = pandemic("level")[:"2020Q4"]
    other = history.mask(history.index.isin(pd.period_range("2020Q2", "2020Q3", freq="Q")), -50.0)
    model = ArimaGarch.parse({**settings, "window": {"exclude": ["2020Q2..2020Q3"]}})
    fitted = model.fit(history)
    assert fitted == model.fit(other)
    assert fitted.residuals(history)["2020Q2":"2020Q3"].isna().all()
    paths = fitted.paths(history, SHOCKS)
    assert np.array_equal(paths, fitted.paths(other, SHOCKS))
    assert np.abs(np.median(paths, axis=0) - history.iloc[-1]).max() < 1.5


@pytest.mark.parametrize("differences", [0, 1])
def test_a_level_that_ends_in_an_excluded_period_starts_there_without_momentum(differences):
    history = pandemic("level")[:"2020Q2"]
    fitted = ArimaGarch(differences=differences, window={"exclude": ["2020Q2"]}).fit(history)
    paths = fitted.paths(history, SHOCKS)
    assert np.median(paths[:, 0]) == pytest.approx(history.iloc[-1], abs=0.7)
    assert np.median(paths, axis=0).max() < history.iloc[-1] + 0.7
    assert paths[:, 0].std() < 0.3


def test_growth_that_ends_in_an_excluded_period_returns_to_normal():
    history = pandemic("growth")[:"2020Q2"]
    paths = ArimaGarch(window={"exclude": ["2020Q2"]}).fit(history).paths(history, SHOCKS)
    assert np.median(paths[:, 0]) == pytest.approx(2, abs=1.5)


@pytest.mark.parametrize(
    ("values", "settings", "message"),
    [
        (normals(6), {}, "x has 6 value"),
        ([0.5] * 40, {}, "stays at 0.5"),
        (np.arange(40) * 0.1, {}, "same amount every period"),
        (np.tile([1, 5, 2, 7], 12), {}, "no shocks to simulate"),
        (normals(40), {"log": True}, "Set log to false"),
        (normals(40), {"floor": 25}, "below its floor of 25"),
        (normals(14), {"order": [4, 0, 4]}, "too few for 8 terms"),
        (normals(80), {"order": [4, 0, 0], "seasonal_order": [1, 0, 0]}, "reaches lag 4"),
        (normals(40), {"order": [1, 0, 0], "differences": 1}, "but differences is 1"),
        ([*normals(40), np.inf], {}, "infinite in 2024Q4"),
        (np.where(np.arange(40) % 2, normals(40), np.nan), {}, "remain after differencing"),
    ],
)
def test_refusals_name_the_cause(values, settings, message):
    with pytest.raises(InputError, match=message):
        ArimaGarch.parse(settings).fit(quarterly(values))


def test_a_history_that_cannot_be_continued_is_refused():
    history = quarterly(normals(40))
    fitted = WALK.fit(history)
    with pytest.raises(InputError, match="no value in 2024Q4"):
        fitted.paths(history.shift(-1), SHOCKS)
    with pytest.raises(InputError, match="consecutive periods"):
        fitted.paths(history.drop(history.index[5]), SHOCKS)
    with pytest.raises(InputError, match="is quarterly, but the history is monthly"):
        fitted.paths(history.set_axis(pd.period_range("2020-01", periods=40, freq="M")), SHOCKS)


@pytest.mark.parametrize("settings", [{"order": (1, 0, 0)}, {"order": (0, 1, 0), "constant": False}])
def test_settings_that_leave_out_a_clear_trend_are_warned_of(settings):
    rising = quarterly(np.cumsum(1 + normals(60)))
    assert said(ArimaGarch(**settings).fit(rising), "clear trend")
    assert not said(ArimaGarch(order=(0, 1, 0)).fit(rising), "clear trend")


@pytest.mark.parametrize("periods", [24, 36])
def test_a_slump_and_its_rebound_do_not_hide_each_other(periods):
    growth = quarterly(0.5 * normals(periods))
    growth["2020Q2":"2020Q3"] = [-9, 9]
    assert said(ArimaGarch(order=(0, 0, 0)).fit(growth), "in 2020Q2, 2020Q3")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("periods", [14, 70])
@pytest.mark.parametrize("settings", [{"order": (2, 0, 2)}, {"order": (3, 0, 0), "constant": False}])
def test_an_order_that_ends_on_a_unit_root_gives_paths_or_a_message(periods, settings):
    smooth = quarterly(1.1 ** np.arange(periods))
    try:
        outcome = np.isfinite(ArimaGarch(**settings).fit(smooth).paths(smooth, SHOCKS[:5])).all()
    except InputError as error:
        outcome = "trends too smoothly" in str(error) or "fixed pattern" in str(error)
    assert outcome
