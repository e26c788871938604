from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from downturn.errors import InputError
from downturn_plugins.copula_vine import DVine, PairCopula, fit_pair, fit_vine
from downturn_plugins.copula_vine.families import FAMILIES
from downturn_plugins.copula_vine.kendall import RankedPair, fit_p_value
from downturn_plugins.copula_vine.pair import turn
from support.dependence import vine_of

TAUS = pd.read_csv(Path(__file__).parent / "reference" / "archimedean_tau.csv")
CASES = [*zip(TAUS.family, TAUS.theta, strict=True), (1, -0.5), (1, -0.9), (4, 1), (4, 60), (5, -60)]


def sample(pair, size, seed=1):
    return DVine([[pair]]).sample(size, seed=seed).T


def ranked(points):
    return stats.rankdata(points, axis=1) / (points.shape[1] + 1)


@pytest.mark.parametrize(("family", "theta"), CASES)
def test_sampling_then_refitting_recovers_the_parameter(family, theta):
    pair = PairCopula(family, theta)
    u, v = sample(pair, 20_000)
    fitted = fit_pair(u, v, families=[family], rotations=False)
    # The standard error of tau is at most 0.005. Where tau barely moves with theta, theta is known less well.
    assert stats.kendalltau(u, v).statistic == pytest.approx(pair.tau, abs=0.02)
    assert fitted.tau == pytest.approx(pair.tau, abs=0.02)
    assert fitted.theta == pytest.approx(theta, rel=0.15, abs=0.06)


@pytest.mark.parametrize("family", [number for number, family in FAMILIES.items() if not family.singular])
def test_no_parameter_on_a_fine_grid_is_likelier(family):
    kind = FAMILIES[family]
    grid = np.clip(kind.unit * np.sinh(np.linspace(*np.arcsinh(np.array(kind.search) / kind.unit), 1000)), *kind.search)
    for theta in TAUS.theta[TAUS.family == family]:
        u, v = ranked(sample(PairCopula(family, theta), 80))
        with np.errstate(all="ignore"):
            best = kind(grid[:, None]).log_pdf(u, v).sum(axis=1).max()
        fitted = fit_pair(u, v, families=[family], rotations=False)
        # A peak at the edge of what a family allows is approached from inside, and so falls a little short.
        assert np.log(fitted.pdf(u, v)).sum() > best - (0.01 if np.isinf(fitted._generator.top) else 0.5)


@pytest.mark.parametrize("criterion", ["ks", "aic"])
@pytest.mark.parametrize("pair", [PairCopula(1, 3), PairCopula(4, 2, 90), PairCopula(5, -7), PairCopula(4, 2, 180)])
def test_selection_finds_a_copula_like_the_true_one(pair, criterion):
    fitted = fit_pair(*ranked(sample(pair, 3000)), criterion=criterion)
    u, v = np.meshgrid(*[np.linspace(0.02, 0.98, 25)] * 2)
    assert np.abs(fitted.cdf(u, v) - pair.cdf(u, v)).max() < 0.01


@pytest.mark.parametrize("criterion", ["ks", "aic"])
@pytest.mark.parametrize("pair", [PairCopula(1, -0.5), PairCopula(2, 3), PairCopula(15, 2), PairCopula(18, 3)])
def test_a_family_that_rules_out_an_observed_point_is_not_selected(pair, criterion):
    u, v = np.hstack([sample(pair, 150), [[0.004], [0.004]]])
    assert (fit_pair(u, v, criterion=criterion).pdf(u, v) > 0).all()


def test_a_vine_is_recovered_tree_by_tree():
    vine = vine_of([(4, 2), (1, 2, 90), (5, 5)], [(6, 1.6, 180), (4, 1)], [(5, -3)])
    fitted = fit_vine(vine.sample(3000, seed=2), families=[1, 4, 5, 6], criterion="aic")
    for tree, fitted_tree in zip(vine.pairs, fitted.pairs, strict=True):
        assert [pair.tau for pair in fitted_tree] == pytest.approx([pair.tau for pair in tree], abs=0.03)
    assert fitted.pairs[1][1].is_independent


@given(st.sampled_from([2, 9, 64, 401, 513, 700]), st.sampled_from([0, 90, 180, 270]), st.integers(0, 100))
def test_sample_statistics_match_plain_counting(size, rotation, seed):
    u, v = sample(PairCopula(4, 1.5), size, seed)
    first, second = turn(rotation, u, v)
    at_most = ((first <= first[:, None]) & (second <= second[:, None])).sum(axis=1)
    expected = (at_most <= np.arange(1, size + 1)[:, None]).mean(axis=1)
    np.testing.assert_allclose(RankedPair(u, v).kendall(rotation), expected)
    assert RankedPair(u, v).tau == pytest.approx(stats.kendalltau(u, v).statistic)


def test_the_independence_test_matches_scipy_and_ignores_ties():
    u, v = sample(PairCopula(5, 1), 150)
    assert RankedPair(u, v).independence_p_value == pytest.approx(stats.kendalltau(u, v, method="asymptotic").pvalue)
    assert RankedPair(np.zeros(150), np.zeros(150)).independence_p_value > 0.05


def test_the_fit_test_tells_the_right_tail_from_the_wrong_one():
    right, wrong = PairCopula(1, 2), PairCopula(4, 2)
    points = RankedPair(*sample(right, 300))
    assert fit_p_value(wrong, 300, points.distance(wrong)) < 0.05 < fit_p_value(right, 300, points.distance(right))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: fit_pair([0.1, 0.2], [0.3, 0.4]), "at least 8 rows"),
        (lambda: fit_pair([0.1] * 9, [0.3] * 8), "one length"),
        (lambda: fit_pair([2.0] * 9, [0.3] * 9), "between 0 and 1, got 2.0"),
        (lambda: fit_pair([0.1] * 9, [0.3] * 9, familes=[1]), "Did you mean 'families'"),
    ],
)
def test_bad_arguments_are_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
