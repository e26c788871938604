import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from downturn.execution import LocalExecutor, map_blocks, split, stream, using_executor
from support import tasks


class TestLocalExecutor(tasks.ExecutorContract):
    @pytest.fixture(params=[1, 3])
    def executor(self, request):
        with using_executor(LocalExecutor(request.param)):
            yield


@given(st.integers(0, 500), st.integers(1, 60))
def test_blocks_cover_every_item_once(count, size):
    blocks = split(count, size)
    assert [item for block in blocks for item in range(count)[block.rows]] == list(range(count))
    assert all(0 < block.size <= size for block in blocks)


def test_streams_differ_by_seed_purpose_and_block_and_by_nothing_else():
    keys = [(seed, purpose, block) for seed in (0, 1) for purpose in "ab" for block in (0, 1)]
    first, again = ([stream(*key).random() for key in keys] for _ in range(2))
    assert first == again and len(set(first)) == len(keys)


def test_the_thread_limit_lasts_until_the_last_of_two_overlapping_calls_ends():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info()}

    tasks.run(tasks.draws, 1)
    with threadpool_limits(2):
        before = threads()
        first, second = (map_blocks(tasks.draws, 1, split(4, 1), "Test") for _ in range(2))
        next(first), next(second), list(first)
        assert threads() == {1}
        list(second)
        assert threads() == before


def _divide_by_zero(_, block):
    return np.geterr()["divide"]


@pytest.mark.parametrize("threads", [1, 2])
def test_the_callers_numpy_settings_do_not_reach_a_task(threads):
    with using_executor(LocalExecutor(threads)), np.errstate(divide="raise"):
        assert tasks.run(_divide_by_zero, None) == ["warn"] * 4
