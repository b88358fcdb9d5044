import asyncio

import pytest

from app.runtime.idle_timer import IdleTimer


async def wait(timer, seconds=60):
    with timer:
        await asyncio.sleep(seconds)


def test_only_one_long_wait_runs_out():
    async def converse():
        loop, now = asyncio.get_running_loop(), 0
        loop.time, timer = lambda: now, IdleTimer(10)
        for seconds in (6, 6, 6, 6):
            with timer:
                now += seconds
                await asyncio.sleep(0), await asyncio.sleep(0)
        now += 30  # at work, not waiting
        await asyncio.sleep(0), await asyncio.sleep(0)
        with pytest.raises(TimeoutError), timer:
            now += 11
            await asyncio.Event().wait()
        await wait(timer, 0)
        assert not asyncio.current_task().cancelling()

    asyncio.run(converse())


@pytest.mark.parametrize(
    ("ends", "error"),
    [
        (["expire"], TimeoutError),
        (["cancel"], asyncio.CancelledError),
        (["expire", "cancel"], asyncio.CancelledError),
    ],
)
def test_a_cancellation_is_not_taken_for_a_timeout(ends, error):
    async def converse():
        task = asyncio.create_task(wait(timer := IdleTimer(60)))
        await asyncio.sleep(0)
        for end in ends:
            {"expire": timer.expire, "cancel": task.cancel}[end]()
        with pytest.raises(error):
            await task

    asyncio.run(converse())
