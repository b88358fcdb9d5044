import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from app.runtime.threads import EngineThreadPool
from tests.app.calls import wait_for


@pytest.fixture
def threads():
    threads = EngineThreadPool("engine", 1, spares=1)
    threads.start()
    yield threads
    threads.close()


def test_spares_stay_out_while_the_queue_moves(monkeypatch):
    monkeypatch.setattr("app.runtime.threads.time", SimpleNamespace(monotonic=lambda: 0))
    threads = EngineThreadPool("engine", 1, spares=1)
    threads.start()
    futures = [
        threads.submit(lambda: threading.Event().wait(0.01) or threading.get_ident()) for _ in range(30)
    ]
    assert len({future.result(60) for future in futures}) == 1
    threads.close()


def test_the_thread_that_finished_last_takes_the_next_work():
    threads = EngineThreadPool("engine", 3)
    threads.start()
    used = set()
    for _ in range(6):
        used.add(threads.submit(threading.get_ident).result(60))
        wait_for(lambda: len(threads._idle) == 3)
    together = threading.Barrier(3)
    assert sorted(each.result(60) for each in [threads.submit(together.wait) for _ in range(3)]) == [0, 1, 2]
    threads.close()
    assert len(used) == 1


def test_short_work_passes_long_work(threads):
    may_end = threading.Event()
    long = threads.submit(lambda: may_end.wait(60))
    assert threads.submit(lambda: "short").result(30) == "short"
    assert not long.done()
    may_end.set()


def test_an_error_reaches_the_caller_and_nothing_is_kept(threads):
    gc.disable()
    try:
        failed, done = threads.submit(lambda: 1 / 0), threads.submit(set)
        assert isinstance(failed.exception(60), ZeroDivisionError)
        remains = weakref.ref(failed), weakref.ref(done.result(60))
        del failed, done
        wait_for(lambda: all(remain() is None for remain in remains))
    finally:
        gc.enable()


def test_closing_finishes_work_under_way_and_cancels_the_rest(threads):
    may_end = threading.Event()
    futures = [threads.submit(lambda: may_end.wait(60)) for _ in range(3)]
    wait_for(lambda: sum(future.running() for future in futures) == 2)
    assert threads.waiting() == 1
    with ThreadPoolExecutor(1) as pool:
        pool.submit(threads.close)
        wait_for(threads._is_closed.is_set)
        may_end.set()
    assert [future.cancelled() for future in futures] == [False, False, True]
    assert futures[0].result()
    with pytest.raises(RuntimeError, match="stopped"):
        threads.submit(set)
