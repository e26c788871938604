from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from downturn import InputError
from downturn.execution import LocalExecutor, using_executor
from downturn.exhibits import Diagnostics
from downturn.interfaces import FittedStressModule
from downturn.stress import BankSystem, simulate
from downturn.stress.ordering import in_order
from downturn.stress.tally import Tally
from support.banks import bank_history, future

HISTORY = bank_history(3, {("A", "equity"): 1.0, ("B", "equity"): 2.0})
PATH = future(HISTORY, gdp=np.zeros(4))
PLAIN = {"diagnostics": Diagnostics(purpose="A test."), "frequency": "monthly"}


def kind(needed, provided, projects=None):
    class Module(FittedStressModule):
        needs: ClassVar = tuple(needed)
        provides: ClassVar = dict.fromkeys(provided, "amount")

        def project(self, projection, rng):
            return projects(projection)

    return Module


class Noise(FittedStressModule):
    """Independent normal surpluses with means 1 and 2."""

    provides: ClassVar = {"buffer": "surplus"}

    def project(self, projection, rng):
        shape = (projection.paths.count, 2, projection.paths.horizon)
        return {"buffer": projection.opening("equity") + (rng.standard_normal(shape) if rng else np.zeros(shape))}


@given(st.permutations(["z", "y", "x", "w"]))
def test_modules_follow_what_they_need_in_whatever_order_they_are_listed(names):
    kinds = {"z": kind("", "a"), "y": kind("a", "b"), "x": kind("ab", "c"), "w": kind("c", "d")}
    assert in_order({name: kinds[name] for name in names}) == ["z", "y", "x", "w"]


@pytest.mark.parametrize(
    ("modules", "message"),
    [
        ({"one": kind("b", "a"), "two": kind("a", "b")}, "cycle: two needs 'a' from one; one needs 'b' from two"),
        ({"one": kind("a", "a")}, "cycle: one needs 'a' from one"),
        ({"one": kind(["deposits"], "a")}, "one needs 'deposits', which no module provides. Add deposit_arma"),
        ({"one": kind("", "a"), "two": kind("", "a")}, "one and two both provide 'a'"),
    ],
)
def test_faulty_wiring_is_named(modules, message):
    with pytest.raises(InputError, match=message):
        in_order(modules)


@pytest.mark.parametrize(
    ("projects", "message"),
    [
        (lambda _: {}, "declares a, but returns nothing"),
        (lambda _: {"a": np.ones((1, 4))}, r"must have the shape \(1, 2, 4\)"),
        (lambda _: {"a": np.array([[[1] * 4, [np.nan] * 4]])}, "not a finite number for B"),
        (lambda projection: {"a": projection["buffer"]}, "not among its `needs`"),
    ],
)
def test_a_faulty_module_is_named(projects, message):
    system = BankSystem.assemble(HISTORY, {"first": Noise(**PLAIN), "mine": kind("", "a", projects)(**PLAIN)}, 4)
    with pytest.raises(InputError, match=f"Stress module mine: .*{message}"):
        system.project(PATH)


def test_a_module_of_another_frequency_and_a_short_path_are_refused():
    with pytest.raises(InputError, match="fitted on quarterly periods"):
        BankSystem.assemble(HISTORY, {"noise": Noise(**{**PLAIN, "frequency": "quarterly"})}, 4)
    with pytest.raises(InputError, match="macro paths cover 2020-01 to 2020-04"):
        BankSystem.assemble(HISTORY, {"noise": Noise(**PLAIN)}, 5).project(PATH)


def test_statistics_match_the_known_distribution_within_their_errors():
    outcome = simulate(BankSystem.assemble(HISTORY, {"noise": Noise(**PLAIN)}, 4), PATH, paths=20_500)
    safe = norm.cdf([1, 2])
    safe, means, deviations = np.append(safe, safe.prod())[:, None], np.array([[1], [2], [3]]), np.sqrt([[1], [1], [2]])
    expected = {
        "mean": means,
        "p01": means + deviations * norm.ppf(0.01),
        "p80": means + deviations * norm.ppf(0.8),
        "breach_probability": 1 - safe,
        "breach_probability_so_far": 1 - safe ** np.arange(1, 5),
    }
    for name, value in expected.items():
        assert (abs(outcome.statistics["buffer"][name] - value) < 4 * outcome.errors["buffer"][name]).all(), name
    errors = outcome.errors["buffer"]
    np.testing.assert_allclose(errors["mean"] / deviations, 20_500**-0.5, rtol=0.03)
    np.testing.assert_allclose(errors["p50"] / deviations, 0.5 / norm.pdf(0) / 20_500**0.5, rtol=0.25)


def test_results_do_not_depend_on_the_number_of_threads():
    system, frames = BankSystem.assemble(HISTORY, {"noise": Noise(**PLAIN)}, 4), []
    for threads in (1, 3):
        with using_executor(LocalExecutor(threads)):
            frames.append(simulate(system, PATH, paths=4200).to_frame())
    assert frames[0].equals(frames[1])


def tallied(values):
    first = Tally.of(values[:1000])
    return sum((Tally.of(values[at : at + 1000], first.edges) for at in range(1000, len(values), 1000)), first)


@given(st.integers(0, 1000), st.sampled_from([0.01, 0.05, 0.2, 0.5, 0.95, 0.99]))
def test_a_tally_misses_the_exact_quantile_by_less_than_sampling_does(seed, level):
    rng = np.random.default_rng(seed)
    values = np.column_stack([rng.standard_t(3, 10_000), 1e9 + rng.lognormal(size=10_000)])
    tally = tallied(values)
    rank = (values <= tally.quantile(level)[0]).mean(axis=0)
    assert (abs(rank - level) < np.sqrt(level * (1 - level) / len(values))).all()
    np.testing.assert_allclose(tally.mean()[1], values.std(axis=0, ddof=1) / 100, rtol=1e-6)


def test_a_tally_keeps_values_that_many_paths_share():
    rng = np.random.default_rng(0)
    steps = rng.choice([1.0, 5.0, 9.0], 5000, p=[0.3, 0.4, 0.3])
    values = np.column_stack([steps, np.full(5000, 0.1), np.maximum(rng.normal(-2, 1, 5000), 0)])
    tally = tallied(values)
    for level in (0.01, 0.2, 0.5, 0.8, 0.95):
        np.testing.assert_allclose(tally.quantile(level)[0], np.quantile(values, level, axis=0), atol=1e-12)
    assert tally.mean()[0][1] == 0.1
