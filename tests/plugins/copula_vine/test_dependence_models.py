"""What the vine and its two challengers share. All residuals are synthetic."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from downturn.errors import InputError
from downturn.interfaces.dependence import Condition, Innovations
from downturn.testing import check_dependence_model
from downturn_plugins.copula_vine import CopulaVine, GaussianCopula, Independent
from downturn_plugins.copula_vine.challengers import FittedIndependent
from downturn_plugins.copula_vine.margins import Margin
from support.dependence import following, noise, quarterly

pytestmark = pytest.mark.filterwarnings("error")
every_model = pytest.mark.parametrize("model", [CopulaVine, GaussianCopula, Independent])
dependent_models = pytest.mark.parametrize("model", [CopulaVine, GaussianCopula])

A, B, C = noise(3)
RELATED = quarterly(a=A, b=following(A, B, 0.7), c=following(A, C, -0.6))


def draw(fitted, observed, paths=4000, periods=6, conditions=()):
    drawn = fitted.sample(observed, paths, periods, np.random.default_rng(1), conditions)
    assert np.isfinite(drawn.values).all()
    assert np.isfinite(fitted.log_density(observed, drawn.values[:50])).all()
    return drawn


def warned(fitted, words):
    return any(words in warning for warning in fitted.diagnostics.warnings)


@every_model
@pytest.mark.parametrize("settings", [{}, {"margins": "parametric_tails", "sobol": True}])
def test_conformance(model, settings):
    check_dependence_model(model(**settings))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda drawn: Innovations(drawn.values * 2, drawn.log_weights), "standard deviation"),
        (lambda drawn: Innovations(drawn.values, drawn.log_weights * 0), "a range of 20% the probability 100"),
        (lambda drawn: Innovations(drawn.values.swapaxes(1, 2), drawn.log_weights), "paths x periods x variables"),
    ],
)
def test_the_conformance_suite_names_a_fault(monkeypatch, spoil, cause):
    sound = FittedIndependent.sample
    monkeypatch.setattr(FittedIndependent, "sample", lambda *arguments: spoil(sound(*arguments)))
    with pytest.raises(AssertionError, match=cause):
        check_dependence_model(Independent())


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda values: 1.3 * values, "other distributions"),
        (lambda values: np.stack([values[:, :, 0], np.roll(values[:, :, 1], 1, 1), *values.T[2:].mT], -1), "link"),
    ],
)
def test_the_conformance_suite_holds_from_normals_to_sample(monkeypatch, spoil, cause):
    fitted = GaussianCopula.fitted_type
    sound = fitted.from_normals
    monkeypatch.setattr(fitted, "from_normals", lambda *arguments: spoil(sound(*arguments)))
    with pytest.raises(AssertionError, match=f"from_normals and sample .*{cause}"):
        check_dependence_model(GaussianCopula())


def test_importing_the_plugin_is_light():
    script = "import sys, downturn_plugins.copula_vine; print({'numba', 'scipy.stats'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_empirical_margins_keep_the_mean_and_the_range_of_the_residuals():
    values = Margin.fit(A, parametric_tails=False).value((np.arange(300_000) + 0.5) / 300_000)
    assert (values.min(), values.max()) == (A.min(), A.max())
    assert values.mean() == pytest.approx(A.mean(), abs=1e-6)


def test_parametric_tails_reach_further_and_recover_a_known_tail():
    known = stats.genpareto(0.15)
    residuals = known.rvs(50_000, random_state=1)
    margin, quantiles = Margin.fit(residuals, parametric_tails=True), np.array([1e-6, 0.03, 0.5, 0.95, 0.999, 1 - 1e-7])
    assert margin.upper.shape == pytest.approx(0.15, abs=0.04)
    assert margin.value(quantiles)[4] == pytest.approx(known.ppf(0.999), rel=0.05)
    assert margin.value(quantiles)[5] > residuals.max()
    np.testing.assert_allclose(margin.quantile(margin.value(quantiles)), quantiles, rtol=1e-8)


def test_the_scoring_density_of_a_margin_integrates_to_one():
    grid = np.linspace(-10, 10, 5000)
    assert np.trapezoid(np.exp(Margin.fit(A, False).log_density(grid)), grid) == pytest.approx(1, abs=1e-3)


@every_model
def test_the_margins_used_are_stated(model):
    assert "Margins are empirical" in model().fit(RELATED).diagnostics.limits[0]
    assert "Pareto" in model(margins="parametric_tails").fit(RELATED).diagnostics.limits[0]


@every_model
def test_sobol_points_give_a_steadier_mean(model):
    def spread(fitted):
        means = [fitted.sample(RELATED, 500, 2, np.random.default_rng(seed)).values.mean(axis=0) for seed in range(8)]
        return np.std(means, axis=0).mean()

    assert spread(model(sobol=True).fit(RELATED)) < spread(model().fit(RELATED)) / 3


def test_gaussian_weights_and_scores_match_the_multivariate_normal():
    fitted = GaussianCopula().fit(RELATED)
    normal, z = stats.multivariate_normal(cov=fitted.correlation), stats.norm.ppf([0.1, 0.2, 0.7])
    ranges = [Condition(name, 0, quantile=(0, end)) for name, end in zip("abc", (0.1, 0.2, 0.7), strict=True)]
    points = [Condition(name, 0, quantile=end) for name, end in zip("abc", (0.1, 0.2, 0.7), strict=True)]
    assert np.exp(draw(fitted, RELATED, conditions=ranges).log_weights).mean() == pytest.approx(normal.cdf(z), rel=0.02)
    drawn, expected = draw(fitted, RELATED, 5, 1, points), normal.logpdf(z) - stats.norm.logpdf(z).sum()
    np.testing.assert_allclose(drawn.log_weights, expected)
    scores = [model.log_density(RELATED, drawn.values) for model in (fitted, Independent().fit(RELATED))]
    np.testing.assert_allclose(scores[0] - scores[1], expected)


@dependent_models
def test_weights_do_not_degenerate_over_many_periods(model):
    fitted = model().fit(RELATED)
    free = draw(fitted, RELATED, 20_000, 10).values
    once = ((free[..., 1] < np.quantile(free[..., 1], 0.1)) & (free[..., 2] > np.quantile(free[..., 2], 0.8))).mean()
    conditions = [Condition(name, t, ends) for t in range(20) for name, ends in (("b", (0, 0.1)), ("c", (0.8, 1)))]
    weights = np.exp(draw(fitted, RELATED, 2000, 20, conditions).log_weights)
    assert weights.sum() ** 2 / (weights**2).sum() > 1500
    assert weights.mean() ** (1 / 20) == pytest.approx(once, rel=0.04)


@dependent_models
def test_a_path_that_breaks_a_relationship_scores_lower(model):
    kept, broken = model().fit(RELATED).log_density(RELATED, np.array([[[1.5, 1.5, -1.5]], [[1.5, -1.5, 1.5]]]))
    assert broken < kept - 3


@dependent_models
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("difference", [0, 1e-2])
def test_almost_identical_and_opposite_series(model, sign, difference):
    residuals = quarterly(a=A, twin=sign * A + difference * B, c=following(A, C, 0.6))
    fitted = model().fit(residuals)
    correlation = np.corrcoef(draw(fitted, residuals).values[:, -1].T)
    assert sign * correlation[0, 1] > 0.99
    assert correlation[0, 2] == pytest.approx(residuals.a.corr(residuals.c), abs=0.1)
    assert warned(fitted, "almost the same")
    assert np.isfinite(fitted.log_density(residuals, np.array([[[3.0, -3.0 * sign, 0.0]]]))).all()


@every_model
def test_thirteen_observations_of_twenty_series(model):
    residuals = quarterly(**{f"s{i}": values for i, values in enumerate(noise(20, periods=13))})
    fitted = model().fit(residuals)
    np.testing.assert_allclose(draw(fitted, residuals).values[:, -1].mean(axis=0), residuals.mean(), atol=0.08)
    assert warned(fitted, "fewer than 30 residuals")
    assert warned(fitted, "20 series and as few as 13 periods")


@every_model
@pytest.mark.parametrize("margins", ["empirical", "parametric_tails"])
def test_rates_flat_for_years_stay_flat_as_often_and_unrelated(model, margins):
    flat = np.arange(150) < 100
    residuals = quarterly(policy=np.where(flat, 0, A), other=np.where(flat, 0, B), fixed=np.zeros(150), c=C)
    fitted = model(margins=margins).fit(residuals)
    values = draw(fitted, residuals).values[:, -1]
    assert (values[:, 0] == 0).mean() == pytest.approx(2 / 3, abs=0.03)
    assert not values[:, 2].any()
    assert fitted.links() == []
    assert warned(fitted, "equal for policy (67%), other (67%), fixed (100%)")


@every_model
def test_a_pandemic_quarter_is_named_and_can_be_left_out(model):
    residuals = RELATED.copy()
    residuals.loc["2020Q2"] = [-12, -15, 14]
    fitted, without = model().fit(residuals), model(window={"exclude": ["2020Q2"]}).fit(residuals)
    assert warned(fitted, "a, b, c: A shock of over 6 times the usual size, in 2020Q2")
    assert draw(fitted, residuals).values.min() == -15
    assert not warned(without, "2020Q2")
    assert draw(without, residuals).values.min() > -4
    assert without.diagnostics.sample.endswith("with 1 left out")


@every_model
def test_one_series_and_series_that_never_overlap(model):
    assert draw(model().fit(RELATED[["a"]]), RELATED).values.shape == (4000, 6, 1)
    early = np.arange(150) < 75
    residuals = quarterly(a=np.where(early, A, np.nan), b=np.where(early, np.nan, A))
    assert abs(np.corrcoef(draw(model().fit(residuals), residuals).values[:, -1].T)[0, 1]) < 0.06


@pytest.mark.parametrize(
    ("residuals", "message"),
    [
        (RELATED.iloc[:3], "at least 5 residuals within the window, but a has 3"),
        (RELATED.assign(b=np.nan), "b has 0"),
        (RELATED.assign(c=np.inf), "residuals of c include an infinite value"),
        (RELATED.reset_index(drop=True), "PeriodIndex"),
        (RELATED[["a", "a"]], "repeat the series a"),
    ],
)
def test_bad_residuals_are_named(residuals, message):
    with pytest.raises(InputError, match=message):
        CopulaVine().fit(residuals)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ([Condition("A", 0, 0.5)], "Did you mean 'a'"),
        ([Condition("a", -1, 0.5)], "periods 0 to 5"),
        ([Condition("a", 0, 10)], "strictly between 0 and 1, got 10"),
        ([Condition("a", 0, (0.9, 0.1))], "a lower and a higher quantile"),
        ([Condition("a", 0, 0.5, 1.0)], "either a quantile or a value"),
        ([Condition("a", 0, value=np.nan)], "must be finite"),
        ([Condition("a", 0, 0.5), Condition("a", 0, 0.6)], "given twice"),
    ],
)
def test_bad_conditions_are_named(conditions, message):
    with pytest.raises(InputError, match=message):
        draw(Independent().fit(RELATED), RELATED, conditions=conditions)
