"""Conditioned paths, against rejection from many free ones."""

from functools import cache

import numpy as np
import pytest

from downturn import InputError
from downturn.execution import stream
from downturn.generator.narratives import condition
from downturn.generator.settings import Narrative
from support.generator import chain_generator


@cache
def free(count=4000):
    return chain_generator().simulate(count, 6, stream(0, "free"))


def told(**narrative):
    return condition(chain_generator(), Narrative.parse(narrative), free(), seed=1)


def means(paths):
    return np.einsum("p,ptv->tv", paths.weights / paths.weights.sum(), paths.values)


@pytest.mark.parametrize("ranges", [{"jobless": (0.7, 1)}, {"rates": (0.5, 1), "gdp": (0, 0.3)}])
def test_ranges_in_the_middle_or_at_both_ends_of_the_vine_match_rejection(ranges):
    generator, many = chain_generator(), free(100_000)
    assert [link[:2] for link in generator.dependence.links()] == [("rates", "jobless"), ("jobless", "gdp")]
    kept = np.ones(many.count, dtype=bool)
    for name, ends in ranges.items():
        margin = generator.dependence.margins[generator.variables.index(name)]
        low, high = margin.value(np.array(ends, dtype=float)) + np.array([-1e-9, 1e-9])
        shocks = generator.innovations_of(name, many)[:, 2:5]
        kept &= ((low <= shocks) & (shocks <= high)).all(axis=1)
    story = told(shocks=ranges, periods="2025Q3..2026Q1")
    assert story.probability == pytest.approx(kept.mean(), rel=0.15)
    assert np.abs((means(story.paths) - means(many.select(kept))) / many.values.std(axis=0)).max() < 0.17
    assert story.effective_paths > 3000


def test_a_ten_percent_shock_in_every_quarter_is_far_rarer_than_ten_percent():
    story = told(shocks={"rates": 0.9})
    assert story.probability == pytest.approx(0.1**4)
    assert np.ptp(story.paths.get("rates")[:, :4]) < 1e-9
    assert means(story.paths)[-1, 1] > means(free())[-1, 1] + 0.5


def test_given_values_are_met_and_move_the_follower():
    story = told(values={"rates": [5.3, 5.5]})
    np.testing.assert_allclose(story.paths.get("rates")[:, :2] - [5.3, 5.5], 0, atol=1e-12)
    assert story.probability == pytest.approx((free(100_000).get("rates")[:, :2].mean(axis=1) >= 5.4).mean(), rel=0.3)
    assert (means(story.paths) - means(free()))[3, 1] == pytest.approx(0.2 * 0.8 * 0.8 / 0.3, rel=0.25)
    assert not story.unprecedented
    assert told(values={"rates": 7}).unprecedented == ("rates",)


def test_a_range_of_a_derived_variable():
    story = told(between={"jobless_rise": [0.4, None]}, periods="2026Q2")
    assert story.paths.get("jobless_rise")[:, 5].min() >= 0.4
    assert story.probability == pytest.approx((free(100_000).get("jobless_rise")[:, 5] >= 0.4).mean(), rel=0.12)
    assert story.effective_paths == pytest.approx(4000 * story.probability)


def test_a_story_that_no_path_meets():
    story = told(between={"gdp": [50, 60]})
    assert (story.paths, story.probability, story.effective_paths) == (None, 0, 0)


@pytest.mark.parametrize(
    ("narrative", "message"),
    [
        ({}, "give shocks, values or between"),
        ({"shocks": {"rate": 0.9}}, "Did you mean 'rates'"),
        ({"shocks": {"rates": [0.9, 0.1]}}, "from low to high"),
        ({"shocks": {"rates": 90}}, "less than 1"),
        ({"values": {"jobless_rise": [1]}}, "Hold it with `between`"),
        ({"values": {"rates": [5] * 7}}, "has 7 values"),
        ({"values": {"rates": [500]}}, "Check their unit"),
        ({"values": {"rates": [5]}, "shocks": {"rates": 0.9}}, "both shocks and values"),
        ({"shocks": {"rates": 0.9}, "periods": "2026"}, "cover 2025Q1 to 2026Q2"),
    ],
)
def test_refusals_name_the_cause(narrative, message):
    with pytest.raises(InputError, match=message):
        told(**narrative)
