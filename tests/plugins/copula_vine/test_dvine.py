import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from downturn.errors import InputError
from downturn_plugins.copula_vine import DVine, PairCopula
from downturn_plugins.copula_vine.conditioning import Held, draw_evenly, thin
from downturn_plugins.copula_vine.dvine import Walk
from support.dependence import FIGURE_3, FIGURE_5, vine_of

ROTATED = vine_of([(4, 2, 90), (1, 1.5), (6, 1.8, 270)], [(1, 1, 270), (13, 3, 180)], [(4, 1.4, 90)])
SINGULAR = vine_of([(2, 2), (8, 3, 90), (7, 0.5), (18, 2)], [(4, 2), (2, 3), (1, 3)], [(5, 6), (4, 2)], [(1, 2)])


def given_between(vine, points, variable, other):
    """The quantile of a variable given all from it to another, by the recursion of Aas et al. (2009)."""
    if variable == other:
        return points[:, variable]
    first, last = sorted((variable, other))
    pair = vine.pairs[last - first - 1][first]
    u, v = given_between(vine, points, first, last - 1), given_between(vine, points, last, first + 1)
    return pair.h2(u, v) if variable == first else pair.h1(u, v)


def each_pair(vine, points):
    for depth, tree in enumerate(vine.pairs):
        for edge, pair in enumerate(tree):
            last = edge + depth + 1
            yield pair, given_between(vine, points, edge, last - 1), given_between(vine, points, last, edge + 1)


def conditional(vine, held, paths=6000):
    rng = np.random.default_rng(4)
    quantiles, log_weights = draw_evenly(Walk(vine.pairs), rng.random((len(vine.pairs) + 1, paths)), held, rng, 0.01)
    return quantiles.T, np.exp(log_weights)


@pytest.fixture(scope="module")
def free():
    return ROTATED.sample(600_000, seed=3)


@pytest.mark.parametrize("vine", [FIGURE_3, FIGURE_5, ROTATED], ids=["figure 3", "figure 5", "rotated"])
def test_every_pair_of_a_sample_has_its_tau(vine):
    points = vine.sample(10_000, seed=1)
    assert points.shape == (10_000, len(vine.pairs) + 1)
    assert min(stats.kstest(column, "uniform").pvalue for column in points.T) > 0.001
    for pair, u, v in each_pair(vine, points):
        assert stats.kendalltau(u, v).statistic == pytest.approx(pair.tau, abs=0.025), pair
        if pair.kendall(0) > 0.01:
            break  # Beyond a jump of dC/du the plain recursion gives no uniforms; the next test covers that.


def test_margins_stay_uniform_beyond_a_pair_with_mass_on_its_zero_curve():
    for points in (SINGULAR.sample(30_000, seed=1), conditional(SINGULAR, {2: Held(0, 1)}, 30_000)[0]):
        assert min(stats.kstest(column, "uniform").pvalue for column in points.T) > 0.001


def test_the_seed_fixes_the_sample_whatever_its_length():
    assert np.allclose(FIGURE_5.sample(9000, seed=1)[:50], FIGURE_5.sample(50, seed=1))
    assert not np.allclose(FIGURE_5.sample(50, seed=2), FIGURE_5.sample(50, seed=1))


def test_the_density_is_the_product_over_pairs_and_never_zero():
    points = ROTATED.sample(200, seed=1)
    expected = sum(np.log(pair.pdf(u, v)) for pair, u, v in each_pair(ROTATED, points))
    np.testing.assert_allclose(ROTATED.log_density(points), expected, atol=1e-9)
    corners = np.random.default_rng(0).choice([0, 1e-9, 0.5, 1], (500, 8))
    assert np.isfinite([FIGURE_3.log_density(corners), SINGULAR.log_density(corners[:, :5])]).all()


@pytest.mark.parametrize(
    "held",
    [
        {1: Held(0.2, 0.2)},
        {2: Held(0.0, 0.1)},
        {1: Held(0.3, 0.3), 2: Held(0.4, 0.4)},
        {0: Held(0.7, 0.7), 2: Held(0.3, 0.3)},
        {0: Held(0.8, 1.0), 3: Held(0.6, 0.9)},
        {0: Held(0.1, 0.5), 1: Held(0.5, 1.0), 3: Held(0.4, 0.4)},
    ],
)
def test_conditional_draws_match_the_free_draws_that_meet_the_conditions(free, held):
    # A point is approached by a narrow band, and its density by the band's probability over its width.
    keep, width = np.ones(len(free), dtype=bool), 1.0
    for variable, hold in held.items():
        margin = 0.025 if hold.is_point else 0
        keep &= (free[:, variable] >= hold.low - margin) & (free[:, variable] <= hold.high + margin)
        width *= 2 * margin or 1
    points, weights = conditional(ROTATED, held)
    assert weights.mean() == pytest.approx(keep.mean() / width, rel=0.06)
    assert weights.sum() ** 2 / (weights**2).sum() > 0.98 * len(weights)
    for variable, hold in held.items():
        assert hold.low <= points[:, variable].min() <= points[:, variable].max() <= hold.high
    for variable in {0, 1, 2, 3} - held.keys():
        assert stats.ks_2samp(points[:, variable], free[keep, variable]).statistic < 0.04


def test_points_on_neighbours_are_exact():
    weights = conditional(ROTATED, {1: Held(0.05, 0.05), 2: Held(0.9, 0.9)})[1]
    np.testing.assert_allclose(weights, ROTATED.pairs[0][1].pdf(0.05, 0.9))


def test_weights_stay_uneven_when_more_candidates_cannot_even_them():
    twins = vine_of([(5, 1), (4, 5000)], [(4, 1)])
    points, weights = conditional(twins, {0: Held(0.5, 0.5), 2: Held(0.3, 0.3)}, paths=2000)
    assert len(np.unique(points[:, 1])) == 2000
    assert weights.sum() ** 2 / (weights**2).sum() < 200


@given(st.integers(1, 50), st.floats(0, 8), st.integers(0, 1000))
def test_thinning_keeps_the_mean_weight_and_repeats_no_candidate(count, spread, seed):
    rng = np.random.default_rng(seed)
    weights = rng.lognormal(0, spread, 100)
    picked, thinned = thin(weights, count, rng)
    assert len(set(picked)) == count
    assert thinned.mean() == pytest.approx(weights.mean())


def test_a_malformed_vine_is_refused():
    pair = PairCopula(4, 2)
    with pytest.raises(InputError, match=r"got sizes \[2, 2\]"):
        DVine(pairs=[[pair, pair], [pair, pair]])
    with pytest.raises(InputError, match="must be a PairCopula"):
        DVine(pairs=[[(4, 2)]])
    with pytest.raises(InputError, match="rows of 2 quantiles"):
        DVine(pairs=[[pair]]).log_density([[0.1, 0.2, 0.3]])
