import os

from app.workers.metrics_folder import metrics_folder


def test_only_the_folders_of_killed_services_are_cleared_away(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (abandoned := tmp_path / "semivox-metrics-old").mkdir()
    with metrics_folder() as running:
        for folder in (abandoned, running):
            os.utime(folder, (0, 0))
        with metrics_folder() as new:
            assert set(tmp_path.iterdir()) == {running, new}
    assert not list(tmp_path.iterdir())
