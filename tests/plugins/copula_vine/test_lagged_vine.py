"""Ordering, lags and diagnostics of the copula vine. All residuals are synthetic."""

import numpy as np
import pytest
from scipy import stats

from downturn.errors import InputError
from downturn.interfaces.dependence import Condition
from downturn_plugins.copula_vine import CopulaVine, DVine, PairCopula
from support.dependence import following, noise, quarterly, vine_of

pytestmark = pytest.mark.filterwarnings("error")

A, B, C, D, E, F = noise(6, periods=200)
JOBS = following(A, B, 0.8, lag=2)
CHAIN = quarterly(defaults=following(JOBS, C, 0.7, lag=1), rates=A, jobs=JOBS)


@pytest.fixture(scope="module")
def fitted():
    return CopulaVine().fit(CHAIN)


def draw(fitted, observed=CHAIN, conditions=(), periods=8):
    return fitted.sample(observed, 4000, periods, np.random.default_rng(1), conditions)


def warned(fitted, words):
    return any(words in warning for warning in fitted.diagnostics.warnings)


def ending(**last):
    observed = CHAIN.copy()
    for name, values in last.items():
        observed.loc[observed.index[-len(values) :], name] = values
    return observed


def test_lags_are_found_and_accumulate(fitted):
    assert fitted.links() == [("rates", "jobs", 2), ("jobs", "defaults", 1)]
    assert fitted.vines[0].shifts == (0, 2, 3)
    assert fitted.diagnostics.warnings == ()
    links = fitted.diagnostics.tables[0].to_frame()
    assert links["Rank correlation"][0] == pytest.approx(stats.spearmanr(A[:-2], JOBS[2:]).statistic, abs=1e-3)


def test_simulated_paths_show_each_correlation_at_its_lag_and_no_other(fitted):
    defaults, rates, jobs = draw(fitted).values.T
    for leader, follower, lag, expected in (
        (rates, jobs, 2, 0.8),
        (jobs, defaults, 1, 0.7),
        (rates, defaults, 3, 0.56),
    ):
        for period in range(8):
            found = np.corrcoef(leader[3], follower[period])[0, 1]
            assert found == pytest.approx(expected if period == 3 + lag else 0, abs=0.1)


def test_the_first_periods_follow_the_leading_residuals_already_observed(fitted):
    drawn = draw(fitted, ending(rates=[0, 1.5, -1.5], jobs=[1.0]))
    defaults, _, jobs = drawn.values.mean(axis=0).T
    assert jobs[:3] == pytest.approx([1.2, -1.2, 0], abs=0.25)
    assert defaults[:4] == pytest.approx([0.7, 0.84, -0.84, 0], abs=0.25)
    assert not drawn.log_weights.any()


def test_a_horizon_shorter_than_the_lags(fitted):
    assert draw(fitted, ending(rates=[1.5, 0]), periods=1).values[:, 0, 2].mean() == pytest.approx(1.2, abs=0.25)


def test_from_normals_has_the_lags_and_follows_the_leading_residuals(fitted):
    observed = ending(rates=[0, 1.5, -1.5], jobs=[1.0])
    values = fitted.from_normals(observed, np.random.default_rng(2).standard_normal((4000, 8, 3)))
    own, drawn = (paths.reshape(4000, -1) for paths in (values, draw(fitted, observed).values))
    assert stats.ks_2samp(own, drawn, method="asymp").pvalue.min() > 1e-4
    np.testing.assert_allclose(np.corrcoef(own.T), np.corrcoef(drawn.T), atol=0.1)
    assert values[:, :3, 2].mean(axis=0) == pytest.approx([1.2, -1.2, 0], abs=0.25)


def test_a_missing_residual_is_drawn_from_what_came_before_it(fitted):
    defaults, _, jobs = draw(fitted, ending(rates=[1.5, 0, np.nan], jobs=[np.nan])).values.mean(axis=0).T
    assert defaults[0] == pytest.approx(0.84, abs=0.25)
    assert jobs[1] == pytest.approx(JOBS.mean(), abs=0.06)


def test_an_excluded_period_does_not_lead_but_one_after_the_window_does():
    observed = ending(rates=[1.5, 1.5])
    fitted = CopulaVine(window={"end": "2020Q4", "exclude": ["2024Q4"]}).fit(observed)
    assert draw(fitted, observed).values[:, :2, 2].mean(axis=0) == pytest.approx([1.2, 0], abs=0.25)


def test_weights_and_scores_are_given_what_was_observed(fitted):
    observed, margin = ending(rates=[1.0, 0]), fitted.margins[2]
    free = draw(fitted, observed).values[:, 0, 2]
    weights = np.exp(draw(fitted, observed, [Condition("jobs", 0, (0.5, 1))]).log_weights)
    assert weights.mean() == pytest.approx((free > margin.value(np.array([0.5]))).mean(), abs=0.02)
    assert weights.mean() > 0.8
    path = np.array([[[0.0, 0.0, 1.5]]])
    assert fitted.log_density(observed, path) > fitted.log_density(ending(rates=[-1.0, 0]), path) + 2


def test_a_condition_in_the_middle_moves_the_leader_before_and_the_follower_after(fitted):
    drawn = draw(fitted, conditions=[Condition("jobs", 5, value=1.5)])
    defaults, rates, _ = drawn.values.mean(axis=0).T
    assert rates[2:5] == pytest.approx([0, 1.2, 0], abs=0.25)
    assert defaults[5:] == pytest.approx([0, 1.05, 0], abs=0.25)
    assert not drawn.log_weights.any()


def test_observed_residuals_must_hold_the_leaders(fitted):
    with pytest.raises(InputError, match="lack 'rates'"):
        draw(fitted, CHAIN.drop(columns="rates"))


def test_the_cutoff_starts_a_new_vine_and_names_what_is_left():
    second = following(A, C, 0.35)
    residuals = quarterly(a=A, b=following(A, B, 0.9), c=second, d=following(second, D, -0.7), e=E)
    fitted = CopulaVine(cutoff=0.5).fit(residuals)
    assert [vine.variables for vine in fitted.vines] == [("a", "b"), ("c", "d")]
    assert warned(fitted, "independently of all others: e.")
    assert len(CopulaVine(cutoff=0.25).fit(residuals).vines[0].variables) == 4


def test_a_chain_grows_at_both_ends_whatever_the_order_of_columns():
    middle = following(A, B, 0.6, lag=1)
    twin = following(middle, C, 0.8)
    residuals = quarterly(first=A, middle=middle, twin=twin, last=following(twin, D, 0.6, lag=3))
    for frame in (residuals, residuals.iloc[:, ::-1]):
        assert CopulaVine().fit(frame).links() == [("first", "middle", 1), ("middle", "twin", 0), ("twin", "last", 3)]


def test_expected_signs_pass_over_a_stronger_correlation_of_the_wrong_sign():
    residuals = quarterly(gdp=A, jobless=0.75 * A - 0.55 * np.roll(A, 2) + 0.35 * B)
    free, signed = CopulaVine().fit(residuals), CopulaVine(signs={"gdp": -1, "jobless": 1}).fit(residuals)
    assert free.links() == [("gdp", "jobless", 0)]
    assert warned(free, "paths lack these strong correlations")
    assert signed.links() == [("gdp", "jobless", 2)]
    assert warned(signed, "wrong sign")
    with pytest.raises(InputError, match=r"signs: there is no series 'GDP'\. Did you mean 'gdp'"):
        CopulaVine(signs={"GDP": -1}).fit(residuals)


def test_significance_and_the_longest_lag_limit_the_links():
    assert CopulaVine(max_lag=1).fit(CHAIN).links() == [("jobs", "defaults", 1)]
    unrelated = quarterly(e=E[:30], f=F[:30])
    assert CopulaVine(cutoff=0, significance=0.001).fit(unrelated).links() == []
    assert warned(CopulaVine(cutoff=0, significance=1).fit(unrelated), "can arise by chance")


def test_a_wide_search_of_a_short_history_finds_chance_links_only_when_asked_to():
    unrelated = quarterly(**{f"s{i}": values for i, values in enumerate(noise(12, periods=36))})
    assert CopulaVine().fit(unrelated).links() == []
    unadjusted = CopulaVine(allow_for_search=False).fit(unrelated)
    assert unadjusted.links()
    assert warned(unadjusted, "can arise by chance")


def test_lags_that_add_up_to_more_than_the_history():
    short = quarterly(**{f"s{i}": values for i, values in enumerate(noise(20, periods=13))})
    fitted = CopulaVine(allow_for_search=False).fit(short)
    assert max(vine.shifts[-1] for vine in fitted.vines) > 13
    assert warned(fitted, "share fewer than 8 periods")
    assert np.isfinite(fitted.log_density(short, draw(fitted, short).values)).all()


@pytest.mark.parametrize("pair", [PairCopula(1, -0.5), PairCopula(4, 60), PairCopula(5, -40), PairCopula(2, 4)])
def test_awkward_dependence_is_reproduced(pair):
    u, v = stats.norm.ppf(DVine([[pair]]).sample(200, seed=1)).T
    residuals = quarterly(u=u, v=v)
    fitted = CopulaVine().fit(residuals)
    simulated = draw(fitted, residuals).values[:, -1].T
    assert stats.kendalltau(*simulated).statistic == pytest.approx(stats.kendalltau(u, v).statistic, abs=0.07)
    assert np.isfinite(fitted.log_density(residuals, np.array([[[-9.0, -9.0]], [[9.0, -9.0]]]))).all()


def test_doubtful_copulas_are_named():
    u, v = stats.norm.ppf(vine_of([(2, 2.5)]).sample(200, seed=1)).T
    singular = CopulaVine(families=[2], rotations=False, cutoff=0.2).fit(quarterly(u=u, v=v))
    for words in ("rules out part of the history of u and v", "as impossible: u and v", "single curve: u and v"):
        assert warned(singular, words)
    wrong = CopulaVine(families=[4], rotations=False).fit(quarterly(a=A, b=following(A, B, -0.8)))
    assert warned(wrong, "fits poorly for a and b")
