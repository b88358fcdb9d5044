import subprocess
import threading

import pytest

from engine.decoding import precompiling


@pytest.fixture
def processes(monkeypatch):
    started = []

    class Recorded(subprocess.Popen):
        def __enter__(self):
            started.append(self)
            return self

    monkeypatch.setattr(subprocess, "Popen", Recorded)
    monkeypatch.setattr(precompiling, "usable_cores", lambda: 2)
    monkeypatch.setattr(precompiling, "usable_memory", lambda: 2 << 30)
    return started


@pytest.mark.parametrize(("cores", "count"), [(2, 2), (8, 3)])
def test_every_stage_runs_to_its_end_from_any_folder(
    processes, tiny_model_path, tmp_path, monkeypatch, cores, count
):
    monkeypatch.setattr(precompiling, "usable_cores", lambda: cores)
    (tmp_path / "engine.py").write_text("raise ImportError('a file of the user')")
    monkeypatch.chdir(tmp_path)
    precompiling.precompile(tiny_model_path, threading.Event())
    assert [process.returncode for process in processes] == [0] * count
    stages = [stage for process in processes for stage in process.args[5:]]
    assert sorted(stages) == sorted(precompiling._STAGES)


def test_stopping_ends_the_processes(processes, tiny_model_path):
    (stopping := threading.Event()).set()
    with pytest.raises(InterruptedError):
        precompiling.precompile(tiny_model_path, stopping)
    assert [process.returncode for process in processes] == [-9] * 2


@pytest.mark.parametrize(("scarce", "amount"), [("usable_cores", 1), ("usable_memory", 1 << 30)])
def test_a_small_machine_starts_none(processes, tiny_model_path, monkeypatch, scarce, amount):
    monkeypatch.setattr(precompiling, scarce, lambda: amount)
    precompiling.precompile(tiny_model_path, threading.Event())
    assert not processes
