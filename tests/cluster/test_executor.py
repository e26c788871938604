"""The Ray executor from the SDK, in this process."""

import os

import pytest

import downturn
from downturn.errors import DownturnError
from downturn.execution import using_executor
from downturn_cluster.authentication import using_token
from downturn_cluster.executor import RayExecutor
from support import tasks
from support.studies import small_study

pytestmark = pytest.mark.xdist_group("ray")


@pytest.fixture(scope="class")
def _connected(_cluster):
    with using_token(_cluster.token), using_executor(RayExecutor(_cluster.address)):
        yield


class TestRayExecutor(tasks.ExecutorContract):
    @pytest.fixture
    def executor(self, _connected):
        return None

    def test_blocks_run_on_workers_unless_there_is_only_one(self, executor):
        # Defined here, it has to travel as a notebook's function does.
        def process(_, block):
            return os.getpid()

        assert os.getpid() not in tasks.run(process, None)
        assert tasks.run(process, None, count=1) == [os.getpid()]

    def test_a_task_that_always_kills_its_worker_is_given_up(self, executor, tmp_path):
        with pytest.raises(DownturnError, match=r"support\.tasks\.crash lost its worker 4 times"):
            tasks.run(tasks.crash, tmp_path / "log", 2)
        assert (tmp_path / "log").read_text().split() == ["0"] * 4

    def test_software_is_compared_with_each_task_too_for_nodes_that_join_late(self, executor, monkeypatch):
        monkeypatch.setattr("downturn_cluster.worker.inventory", lambda: {"numpy": "99.0"})
        with pytest.raises(DownturnError, match=r"The worker .* has numpy .* where the driver has 99\.0"):
            tasks.run(tasks.draws, 1)

    def test_a_study_uses_the_connection_that_it_finds_and_leaves_it_open(self, executor):
        with pytest.raises(downturn.InputError, match="already connected"):
            downturn.run(small_study(), cluster="local", register=False)
        assert downturn.run(small_study(), cluster="auto", register=False).tables["ecl_by_loan"]["ecl"].sum() > 0
        assert len(tasks.run(tasks.draws, 1)) == 4
