import pytest

from app.settings import Settings
from app.workers.count import worker_count

GIB = 1 << 30


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Eight cores and 16 GiB, with these control groups."""
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr("os.sysconf", {"SC_PHYS_PAGES": 4 << 20, "SC_PAGE_SIZE": 4096}.get)
    monkeypatch.setattr("engine.util.machine._MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr("engine.util.machine._GROUPS", tmp_path)

    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


@pytest.mark.parametrize(
    ("files", "count"),
    [
        ({}, 8),
        ({"own": "0::/", "cpu.max": "max 100000", "memory.max": "max"}, 8),
        ({"own": "0::/", "cpu.max": "250000 100000"}, 3),
        ({"own": "0::/a/b", "a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000"}, 1),
        ({"own": "0::/a", "a/memory.max": 2 * GIB}, 2),
        ({"own": "0::/", "memory.max": GIB // 2}, 1),
        # In version 1, a container sees its own group at the root.
        ({"own": "2:cpu,cpuacct:/docker/1", "cpu/cpu.cfs_quota_us": 200, "cpu/cpu.cfs_period_us": 100}, 2),
        ({"own": "2:cpu:/", "cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 8),
        ({"own": "4:memory:/a", "memory/a/memory.limit_in_bytes": 3 * GIB}, 4),
    ],
)
def test_the_default_suits_the_machine(machine, files, count):
    machine(files)
    assert worker_count(Settings()) == count


def test_settings_come_first(machine):
    assert worker_count(Settings(workers=20)) == 20
    assert worker_count(Settings(threads=3)) == 3


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_other_systems_have_one_and_say_so(platform, monkeypatch, caplog):
    default, several = Settings(), Settings(workers=4)
    monkeypatch.setattr("sys.platform", platform)
    assert (worker_count(default), caplog.text) == (1, "")
    assert worker_count(several) == 1
    assert "need Linux" in caplog.text
