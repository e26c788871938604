"""The reference tables are 60-digit evaluations of the generators in Table 4.1 of Nelsen (2006), rounded."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from downturn.errors import InputError
from downturn_plugins.copula_vine import PairCopula
from downturn_plugins.copula_vine.archimedean import Archimedean
from downturn_plugins.copula_vine.families import FAMILIES

POINTS = pd.read_csv(Path(__file__).parent / "reference" / "archimedean_points.csv")
TAUS = pd.read_csv(Path(__file__).parent / "reference" / "archimedean_tau.csv")
EDGES = np.array([0, 1e-300, 1e-12, 1e-8, 1e-4, 0.01, 0.3, 0.5, 0.7, 0.99, 1 - 1e-4, 1 - 1e-8, 1 - 1e-12, 1])

every_family = pytest.mark.parametrize("family", range(1, 23))


def thetas(family):
    return TAUS.theta[TAUS.family == family].tolist()


def awkward_thetas(family):
    low, high = FAMILIES[family].bounds
    near = (-1e4, -1, -1 + 1e-9, -0.5, -1e-9, 0, 1e-9, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 2, 60, 1e4)
    return {*FAMILIES[family].search, *(theta for theta in near if low <= theta <= high)}


@every_family
def test_points_match_the_reference(family):
    tables = POINTS[POINTS.family == family].groupby("theta")
    assert len(tables) == 3
    for theta, rows in tables:
        pair = PairCopula(family=family, theta=theta)
        for function, expected in ((pair.cdf, rows.cdf), (pair.h1, rows.dcdf_du), (pair.pdf, rows.pdf)):
            np.testing.assert_allclose(function(rows.u, rows.v), expected, rtol=1e-8, atol=0)


def test_tau_and_kendalls_function_match_the_reference():
    for family, theta, tau, kendall in TAUS.itertuples(index=False):
        assert PairCopula(family, theta).tau == pytest.approx(tau, abs=1e-7)
        assert PairCopula(family, theta).kendall(0.25) == pytest.approx(kendall, rel=1e-8)


@every_family
@pytest.mark.filterwarnings("error")
def test_bounds_limits_and_edges_give_sound_values(family):
    u, v = np.meshgrid(EDGES, EDGES)
    for theta in awkward_thetas(family):
        for rotation in (0, 90, 180, 270):
            pair = PairCopula(family, theta, rotation)
            for values in (pair.cdf(u, v), pair.h1(u, v), pair.h2(u, v), pair.h1_inverse(u, v), pair.kendall(EDGES)):
                assert ((values >= 0) & (values <= 1)).all(), pair
            assert ((pair.pdf(u, v) >= 0) & np.isfinite(pair.pdf(u, v))).all(), pair
            assert -1 <= pair.tau <= 1
            assert np.array_equal(pair.cdf(EDGES, 1), EDGES)
            assert not pair.cdf(0, EDGES).any()


@every_family
def test_the_inverse_is_the_least_v_that_reaches_w(family):
    u, w = np.random.default_rng(family).random((2, 2000))
    for theta in awkward_thetas(family) | set(thetas(family)):
        pair = PairCopula(family, theta)
        v = pair.h1_inverse(u, w)
        assert (pair.h1(u, np.maximum(v - 1e-9, 0)) <= w + 1e-8).all(), pair
        assert (pair.h1(u, np.minimum(v + 1e-9, 1)) >= w - 1e-8).all(), pair


@pytest.mark.parametrize("family", [1, 4, 5, 6])
def test_closed_forms_agree_with_what_the_generator_implies(family):
    u, w = np.random.default_rng(0).random((2, 2000))
    for theta in [*thetas(family), 60]:
        generator = FAMILIES[family](theta)
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(generator.invert(u, w), Archimedean.invert(generator, u, w), atol=1e-8)
            np.testing.assert_allclose(generator.log_pdf(u, w), Archimedean.log_pdf(generator, u, w), atol=1e-8)


@settings(max_examples=300)
@given(st.integers(0, len(TAUS) - 1), st.sampled_from([0, 90, 180, 270]), st.integers(0, 1000))
def test_conditionals_and_density_are_the_derivatives(row, rotation, seed):
    pair, step = PairCopula(TAUS.family[row], TAUS.theta[row], rotation), 1e-7
    u, v = np.random.default_rng(seed).uniform(0.02, 0.98, (2, 5))
    for derivative, above, below in (
        (pair.h1(u, v), pair.cdf(u + step, v), pair.cdf(u - step, v)),
        (pair.h2(u, v), pair.cdf(u, v + step), pair.cdf(u, v - step)),
        (pair.pdf(u, v), pair.h1(u, v + step), pair.h1(u, v - step)),
    ):
        np.testing.assert_allclose(derivative, (above - below) / (2 * step), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("family", [number for number, family in FAMILIES.items() if family.independence is not None])
def test_the_independence_limit_is_the_product(family):
    limit, (_, high) = FAMILIES[family].independence, FAMILIES[family].bounds
    for theta in (limit, limit + (1e-9 if limit < high else -1e-9)):
        pair = PairCopula(family, theta)
        found = (pair.cdf(0.3, 0.6), pair.pdf(0.3, 0.6), pair.h1(0.3, 0.6), pair.h1_inverse(0.3, 0.6), pair.tau)
        assert found == pytest.approx((0.18, 1, 0.6, 0.6, 0), abs=1e-7)


def test_tau_of_strong_and_negative_dependence():
    assert PairCopula(4, 60).tau == pytest.approx(1 - 1 / 60)
    assert PairCopula(1, -0.5).tau == pytest.approx(-1 / 3)
    assert PairCopula(1, -1).tau == pytest.approx(-1)
    assert PairCopula(4, 2, rotation=90).tau == pytest.approx(-0.5)


def test_numbers_give_numbers_and_arrays_broadcast():
    pair = PairCopula(family=4, theta=2.464)
    assert type(pair.cdf(0.3, 0.7)) is float
    assert pair.h1_inverse([[0.1], [0.2]], [0.3, 0.4, 0.5]).shape == (2, 3)
    assert pair.h1_inverse([], []).shape == PairCopula(20, 1).h1_inverse([], []).shape == (0,)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: PairCopula(23, 1), "from 1 to 22, got 23"),
        (lambda: PairCopula(4, 0.5), r"Gumbel\) must be a finite number from 1 to inf, got 0.5"),
        (lambda: PairCopula(5, float("nan")), "got nan"),
        (lambda: PairCopula(4, 2, rotation=45), "got 45"),
        (lambda: PairCopula(4, 2).cdf(0.5, 1.2), "v must lie between 0 and 1, got 1.2"),
        (lambda: PairCopula(4, 2).pdf(np.nan, 0.5), "u must lie between 0 and 1, got nan"),
    ],
)
def test_bad_arguments_are_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
