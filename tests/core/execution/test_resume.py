import os
import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import downturn
from downturn.execution import LocalExecutor, fingerprint, map_blocks, split, stream, using_executor
from downturn.execution.resume import Resumable, blocks_folder
from support.ray_cluster import python_path
from support.studies import small_study

STORE = Path("blocks")
computed = []


def noisy(values, block):
    computed.append(block.index)
    return values[block.rows] + stream(1, "noise", block.index).random(block.size)


def other_task(values, block):
    return noisy(values, block)


def attempt(stop=None, resume=True, values=None, task=noisy, size=10, patience=0):
    """Returns the results, and the blocks that had to be computed. With `stop`, it is interrupted after that many."""
    values = np.arange(100.0) if values is None else values
    computed.clear()
    try:
        with using_executor(Resumable(LocalExecutor(1), STORE, resume, patience)):
            results = np.concatenate(list(islice(map_blocks(task, values, split(100, size), "Test"), stop)))
            if stop:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        pass
    return results, list(computed)


def test_an_interrupted_run_goes_on_from_its_last_block_and_success_clears_up(capsys):
    whole, _ = attempt()
    attempt(stop=3)
    assert "run again with --resume" in capsys.readouterr().err
    assert attempt(stop=7)[1] == [3, 4, 5, 6]
    results, fresh = attempt()
    assert fresh == [7, 8, 9] and results.tobytes() == whole.tobytes()
    assert "resuming with 7 of 10 blocks" in capsys.readouterr().err
    assert not STORE.exists()


def test_blocks_are_reused_only_when_asked_but_outlive_a_forgotten_flag():
    attempt(stop=6)
    assert attempt(stop=2, resume=False)[1] == [0, 1]
    assert attempt()[1] == [6, 7, 8, 9]


@pytest.mark.parametrize(
    "change",
    [{"values": np.arange(100.0) + 1e-13}, {"values": np.arange(100)}, {"task": other_task}, {"size": 11}],
    ids=["values", "type", "task", "blocks"],
)
def test_a_changed_call_reuses_nothing(change, capsys):
    attempt(stop=5)
    assert attempt(**change)[1] == list(range(10))
    assert "Nothing was resumed" in capsys.readouterr().err


def test_another_version_reuses_nothing(monkeypatch):
    attempt(stop=5)
    upgraded = {**fingerprint.inventory(), "numpy": "99.0"}
    monkeypatch.setattr(fingerprint, "inventory", lambda: upgraded)
    assert attempt()[1] == list(range(10))


def test_a_quick_call_leaves_nothing_on_disk():
    attempt(stop=5, patience=60)
    assert not STORE.exists()


@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_damaged_blocks_are_computed_again(damage):
    whole, _ = attempt()
    attempt(stop=5)
    (file,) = STORE.iterdir()
    content = bytearray(file.read_bytes())
    if damage == "cut":
        del content[-20:]
    else:
        content[-60] ^= 1
    file.write_bytes(content)
    results, fresh = attempt()
    assert fresh == [4, 5, 6, 7, 8, 9] and results.tobytes() == whole.tobytes()


def _owned_by_another(path):
    try:
        os.chown(path, os.geteuid() + 1, -1)
    except OSError:
        pytest.skip("only root can give a file away")


def _link_in_its_place(path):
    path.symlink_to(path.rename("elsewhere").resolve())


@pytest.mark.parametrize("target", ["folder", "file"])
@pytest.mark.parametrize("expose", [lambda path: path.chmod(0o770), _owned_by_another, _link_in_its_place])
def test_blocks_that_another_user_could_have_written_are_refused(target, expose):
    attempt(stop=5)
    assert STORE.stat().st_mode & 0o077 == 0
    expose(STORE if target == "folder" else next(STORE.iterdir()))
    with pytest.raises(downturn.InputError, match="its blocks are not read"):
        attempt()


def test_a_run_goes_on_when_blocks_cannot_be_kept(capsys):
    STORE.write_text("a file of the user's")
    assert attempt(resume=False)[1] == list(range(10))
    assert capsys.readouterr().err.count("cannot be kept") == 1
    assert STORE.read_text() == "a file of the user's"


def test_resume_needs_a_folder():
    with pytest.raises(downturn.InputError, match="resume needs `out`"):
        downturn.run(small_study(), register=False, resume=True)
    assert blocks_folder(Path("a/results")) == Path("a/.results.blocks").resolve()


_PRINT_KEY = """
import pathlib, sys, numpy, pandas, own_plugin
from downturn.execution.fingerprint import fingerprint
from downturn.limits import Limits
frame = pandas.DataFrame({"id": ["a", "b", None], "grade": pandas.Categorical(["x", "y", "x"]), "n": [1.0, 2, 3]})
frame.index = pandas.period_range("2020Q1", periods=3, freq="Q")
limits = Limits(paths=5, cells=6, file_mb=7, horizon_months=8)
if len(sys.argv) > 1:
    pathlib.Path("own_plugin.py").write_text(sys.argv[1])
print(fingerprint((own_plugin.task, frame, limits, {"a", "b", "c", "d"}, numpy.eye(4)[:, ::2])))
"""


def test_the_key_is_the_same_in_every_process_until_the_code_changes(tmp_path):
    def key(seed, *edit):
        variables = {**os.environ, "PYTHONHASHSEED": seed, "PYTHONPATH": python_path(tmp_path)}
        return subprocess.check_output(
            [sys.executable, "-B", "-c", _PRINT_KEY, *edit], env=variables, text=True
        ).strip()

    Path("own_plugin.py").write_text("def task(shared, block): return 1")
    first = key("1")
    assert len(first) == 64 and key("2") == first
    # The first of these runs the old code beside the new file, and must not pass its blocks off as the new code's.
    assert len({first, key("1", "def task(shared, block): return 2"), key("1")}) == 3


def test_values_that_a_task_could_tell_apart_have_different_keys():
    square, loop = np.arange(4.0).reshape(2, 2), []
    loop.append(loop)
    values = [
        *(1, 1.0, True, "1", b"1", (1,), [1], {1}, frozenset({1}), {1: None}, {2}, 0.0, -0.0, None, loop),
        *(square, square.T, square.ravel(), square.view(np.int64), {"a": 1, "b": 2}, {"b": 2, "a": 1}),
        *([np.ones(1), np.zeros(1)], [np.zeros(1), np.ones(1)], pd.Series(["a", "b"]), pd.Series(["ab", ""])),
    ]
    keys = {fingerprint.fingerprint(value) for value in values}
    assert len(keys) == len(values) and None not in keys
