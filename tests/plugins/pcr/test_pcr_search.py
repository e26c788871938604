import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from downturn import DownturnWarning, InputError
from downturn.execution import LocalExecutor, using_executor
from downturn.limits import Limits, using_limits
from downturn_plugins.pcr import fits, search, selection
from downturn_plugins.pcr.combinations import Combinations

SIGNS = {"a": 1, "b": -1, "c": 1, "d": -1}
LINKS = {"logit": sm.families.links.Logit, "probit": sm.families.links.Probit}


def economy(seed=0, periods=80):
    rng = np.random.default_rng(seed)
    cycle = np.convolve(rng.standard_normal(periods + 5), np.ones(6) / 6**0.5, "valid")
    macro = pd.DataFrame({name: sign * cycle + rng.standard_normal(periods) for name, sign in SIGNS.items()})
    linear = 0.15 * macro["a"] - 0.1 * macro["b"] + 0.1 * cycle + 0.1 * rng.standard_normal(periods)
    return macro, 0.02 * np.exp(linear)


def plain_search(macro, target, lags, method, link="logit", alpha=0.05):
    """Each model on its own, from the data rather than the correlation matrix."""
    lagged = pd.DataFrame({f"{name}_L{lag}": macro[name].shift(lag) for name in SIGNS for lag in lags}).dropna()
    lagged, y, survivors = (lagged - lagged.mean()) / lagged.std(), target[lagged.index].to_numpy(), {}
    for names in itertools.chain(*(itertools.combinations(SIGNS, size) for size in (2, 3, 4))):
        for chosen in itertools.product(lags, repeat=len(names)):
            terms = [f"{name}_L{lag}" for name, lag in zip(names, chosen, strict=True)]
            x, loadings = lagged[terms].to_numpy(), np.eye(len(terms))
            if method.endswith("pcr"):
                _, singular, right = np.linalg.svd(x, full_matrices=False)
                loadings = right[: max(2, np.searchsorted(np.cumsum(singular**2) / (singular**2).sum(), 0.8) + 1)].T
            design = sm.add_constant(x @ loadings)
            if method.startswith("glm"):
                model = sm.GLM(y, design, sm.families.InverseGaussian(LINKS[link](), check_link=False))
                fit = model.fit(atol=1e-11, tol_criterion="params")
                log_likelihood = model.loglike(fit.params, scale=fit.deviance / len(y))
            else:
                fit = sm.OLS(y, design).fit()
                log_likelihood = fit.llf
            slopes, k = loadings @ fit.params[1:], design.shape[1] + 1
            if (slopes * [SIGNS[name] for name in names] > 0).all() and fit.pvalues[1:].max() <= alpha:
                survivors[" + ".join(terms)] = {
                    "aicc": -2 * log_likelihood + 2 * k * len(y) / (len(y) - k - 1),
                    "bic": -2 * log_likelihood + k * np.log(len(y)),
                    "rmse": np.sqrt(np.mean((y - fit.fittedvalues) ** 2)),
                    "largest_p_value": fit.pvalues[1:].max(),
                    "components": loadings.shape[1],
                    "intercept": fit.params[0],
                    **dict(zip(terms, slopes, strict=True)),
                }
    return pd.DataFrame(survivors).T.sort_values("aicc")


def test_reproduces_the_reference_search(shared):
    expected = json.loads((shared / "reference/pcr_expected.json").read_text())
    data = pd.read_csv(shared / "reference/pcr_input.csv")
    found = search(data.drop(columns="target"), data["target"], **expected["settings"])
    assert len(found) == expected["survivors"]
    assert found.attrs == {key: expected[key] for key in ("observations", "combinations", "survivors")}
    assert found["aicc"].is_monotonic_increasing
    for (_, row), best in zip(found.iterrows(), expected["best"], strict=False):
        # The reference has eight significant digits.
        assert row[["aicc", "components", "intercept"]].tolist() == pytest.approx(
            [best["aicc"], best["components"], best["intercept"]], rel=1e-7
        )
        assert row.filter(like="_L").dropna().to_dict() == pytest.approx(best["coefficients"], rel=1e-7)


@pytest.mark.filterwarnings("ignore:The .* link function")
@pytest.mark.parametrize(
    ("method", "link", "compiled"),
    [
        *[(method, "logit", compiled) for method in ("pcr", "regression") for compiled in (False, True)],
        *[(method, link, False) for method in ("glm", "glm_pcr") for link in LINKS],
    ],
)
def test_every_survivor_agrees_with_statsmodels(method, link, compiled, monkeypatch):
    monkeypatch.setattr(fits, "_WORTH_COMPILING", 0 if compiled else 10**9)
    macro, target = economy()
    expected = plain_search(macro, target, [0, 2], method, link)
    found = search(macro, target, SIGNS, [0, 2], min_variables=2, method=method, link=link).set_index("model")
    assert 3 < len(expected) < 72
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-5, atol=1e-12)


@given(st.integers(0, 1000), st.floats(0.3, 1), st.sampled_from(["pcr", "regression"]), st.floats(0, 8))
def test_the_compiled_search_matches_lapack_even_near_collinearity(seed, explained, method, digits):
    macro, target = economy(seed, 40)
    macro["c"] = macro["a"] + 10**-digits * macro["c"]
    results = []
    for threshold in (0, 10**9):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(fits, "_WORTH_COMPILING", threshold)
            found = search(macro, target, SIGNS, [0, 1], 1, 4, explained, method=method, alpha=1)
        results.append(found.set_index("model")["aicc"].to_dict())
    assert results[0] == pytest.approx(results[1], abs=1e-3)


@given(st.integers(1, 6), st.integers(1, 3), st.integers(1, 50), st.data())
def test_blocks_cover_each_combination_once(variables, lags, block, data):
    fewest = data.draw(st.integers(1, variables))
    combinations = Combinations(variables, lags, range(fewest, variables + 1))
    parts = (combinations.between(start, start + block) for start in range(0, combinations.count, block))
    found = [tuple(row) for part in parts for columns in part for row in columns.tolist()]
    expected = [
        tuple(name * lags + lag for name, lag in zip(names, chosen, strict=True))
        for size in combinations.sizes
        for names in itertools.combinations(range(variables), size)
        for chosen in itertools.product(range(lags), repeat=size)
    ]
    assert sorted(found) == sorted(expected)


def test_the_papers_counts_and_criteria():
    assert Combinations(9, 3, range(3, 8)).count == 183_060
    # Table 4, model 1: two components and 136 months, with AIC -1914.20, AICC -1913.89 and BIC -1902.55.
    macro, target = economy(periods=136)
    best = search(macro, target, SIGNS, explained_variance=0.1).iloc[0]
    assert [best["aicc"] - best["aic"], best["bic"] - best["aic"]] == pytest.approx([0.31, 11.65], abs=0.01)


def test_the_shortlist_is_the_head_of_the_full_list_for_any_threads(monkeypatch):
    macro, target = economy()
    everything = search(macro, target, SIGNS, range(3))
    monkeypatch.setattr(selection, "_MODELS_PER_BLOCK", 17)
    for threads in (1, 3):
        with using_executor(LocalExecutor(threads)):
            pd.testing.assert_frame_equal(search(macro, target, SIGNS, range(3), keep=5), everything.head(5))


def test_units_do_not_matter():
    macro, target = economy()
    scaled = search(macro * [1e9, 1e-9, 1, 3] + [1e10, 0, -5, 0], target, SIGNS, [0, 1])
    pd.testing.assert_frame_equal(scaled, search(macro, target, SIGNS, [0, 1]), rtol=1e-6)


def test_dates_put_rows_in_order_however_they_come():
    macro, target = economy()
    expected, dates = search(macro, target, SIGNS, [0, 1]), pd.period_range("2000Q1", periods=80, freq="Q")
    frame = macro.assign(target=target, date=dates.astype(str))[::-1]
    indexed = [frame.set_index("date"), frame.drop(columns="date").set_axis(dates[::-1].to_timestamp())]
    for each in (frame, frame.reset_index(drop=True), frame.set_axis(dates[::-1]), *indexed):
        for given_target in ("target", each["target"], each["target"].to_numpy(), each[["target"]]):
            pd.testing.assert_frame_equal(search(each, given_target, SIGNS, np.arange(2)), expected)


def test_a_lag_never_jumps_a_missing_period():
    macro, target = economy()
    frame = macro.assign(target=target, date=pd.period_range("2000-01", periods=80, freq="M").astype(str))
    with pytest.warns(DownturnWarning, match=r"2 period\(s\) inside the sample are left out"):
        assert search(frame.drop(index=40), "target", SIGNS, [0, 1]).attrs["observations"] == 77


def test_collinear_variables_are_sound_for_components_and_refused_by_plain_regression():
    macro, target = economy()
    macro["c"] = 2 * macro["a"] + 1
    signs = {"a": 1, "b": -1, "c": 1}
    best = search(macro, target, signs, explained_variance=1).iloc[0]
    reduced = sm.OLS(target, sm.add_constant(macro[["a", "b"]])).fit()
    assert best["r_squared"] == pytest.approx(reduced.rsquared)
    assert best["a_L0"] == pytest.approx(best["c_L0"])
    for method in ("regression", "glm"):
        with pytest.raises(InputError, match="1 have collinear variables"):
            search(macro, target, signs, method=method)


def test_zero_rates_suit_the_linear_methods_only():
    macro, target = economy()
    target = (target - 0.018).clip(lower=0)
    assert np.isfinite(search(macro, target, SIGNS)["aicc"]).all()
    with pytest.raises(InputError, match="needs rates above 0 and below 1, but the target is 0"):
        search(macro, target, SIGNS, method="glm")


def test_no_survivor_names_what_rejected_the_models():
    macro, target = economy()
    with pytest.raises(InputError, match=r"none of the 1 models.*against its declared sign \(a in 100%"):
        search(macro, target, {"a": -1, "b": -1}, min_variables=2)
    with pytest.raises(InputError, match="not significant at 1e-200"):
        search(macro, target, SIGNS, alpha=1e-200)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, t: {"macro": m.assign(b=3.3)}, "b does not vary"),
        (lambda m, t: {"target": 0 * t}, "the target is 0 in all 80 periods"),
        (lambda m, t: {"macro": m[:11], "target": t[:11]}, "too short.*at least 12 periods"),
        (lambda m, t: {"macro": m.assign(d=np.nan)}, "too short.*d 0"),
        (lambda m, t: {"macro": m.assign(d="n.a.")}, "d is not all numbers"),
        (lambda m, t: {"macro": m.drop(columns="d")}, "no series 'd'"),
        (lambda m, t: {"target": t.to_numpy()[1:]}, "one value for each of the 80 rows"),
        (lambda m, t: {"target": "a"}, "cannot also be in signs"),
        (lambda m, t: {"lags": [-1]}, "lags.0: should be greater than or equal to 0"),
        (lambda m, t: {"signs": {"a": 1}}, "signs names only 1"),
        (lambda m, t: {"signs": SIGNS | {"a": 0}}, "signs.a: should be -1 or 1"),
    ],
)
def test_bad_input_is_named(change, message):
    macro, target = economy()
    with pytest.raises(InputError, match=message):
        search(**{"macro": macro, "target": target, "signs": SIGNS, **change(macro, target)})


def test_too_many_models_are_refused_before_any_work():
    macro, target = economy()
    with using_limits(Limits(combinations=100)), pytest.raises(InputError, match=r"189.*limits\.combinations"):
        search(macro, target, SIGNS, range(3))


def aiccs(macro, target="rate", **settings):
    return search(macro, target, **{"signs": SIGNS, "lags": [0, 2], **settings})["aicc"].tolist()


@pytest.mark.parametrize("header", ["Quarter", "Reporting date", "Unnamed: 0"])
def test_dates_under_any_header_put_the_rows_in_order(header):
    macro, target = economy()
    periods = pd.period_range("2000Q1", periods=len(macro), freq="Q")
    dated = macro.assign(rate=target, year=periods.year, vintage="2020-06-30", **{header: periods.astype(str)})
    saved = pd.concat([dated[::-1], pd.DataFrame({header: ["Source: the bank"]})], ignore_index=True)
    assert aiccs(saved) == aiccs(macro, target)
    with pytest.raises(InputError, match="holds dates, but 'Total' is not one"):
        aiccs(dated.replace({header: {"2019Q4": "Total"}}))


def test_lags_across_dropped_rows_without_dates_are_warned_of():
    macro, target = economy()
    with pytest.warns(DownturnWarning, match="row numbers skip"):
        aiccs(macro.drop([20, 21]), target)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"signs": [1, -1, 1, -1]}, "signs"),
        ({"keep": 2.5}, "whole number"),
        ({"macro": np.ones((80, 4))}, "should be a DataFrame"),
        ({"macro": economy()[0][[*SIGNS, "a"]]}, "more than one column named a"),
    ],
)
def test_a_wrong_kind_of_argument_is_named(change, message):
    with pytest.raises(InputError, match=message):
        aiccs(**dict(zip(("macro", "target"), economy(), strict=True)) | change)
