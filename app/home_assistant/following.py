"""Stays connected to Home Assistant, and reads the home again whenever it may have changed."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Literal

from pydantic import SecretStr

from app.home_assistant.client import Client, LinkError, open_client
from app.home_assistant.home import EVENTS, Home, read_home

logger = logging.getLogger(__name__)

State = Literal["connecting", "starting", "connected", "unreachable", "refused"]

_QUIET_SECONDS, _BURST_SECONDS = 0.2, 1.5  # Events come in bursts, which are waited out, but not for long.
_POLL_SECONDS = 60  # for changes that have no event, such as exposing an entity that has no unique id
_STARTING_SECONDS = 2
_FIRST_RETRY, _LAST_RETRY = 0.5, 5.0


class Follower:
    def __init__(
        self, url: str, token: SecretStr, max_bytes: int, on_home: Callable[[Home], Awaitable[None]]
    ) -> None:
        self._url, self._token, self._max_bytes, self._on_home = url, token, max_bytes, on_home
        self.state: State = "connecting"
        self.problem: str | None = None
        self._logged: set[str] = set()  # since the home was last read
        self._retry = _FIRST_RETRY

    async def run(self) -> None:
        """A refused token is not tried again: Home Assistant would ban this address, and notify each time."""
        while self.state != "refused":
            try:
                async with open_client(self._url, self._token, self._max_bytes) as client:
                    await self._follow(client)
            except LinkError as error:
                self._fail("refused" if error.code == "bad_token" else "unreachable", str(error))
            except Exception as error:  # Its message may quote what was received.
                self._fail("unreachable", f"its answers are not of the known form ({type(error).__name__})")
            await asyncio.sleep(self._retry)
            self._retry = min(2 * self._retry, _LAST_RETRY)

    async def _follow(self, client: Client) -> None:
        for event in EVENTS:  # first, so that no change is missed while the home is read
            await client.call("subscribe_events", event_type=event)
        while True:
            if home := await read_home(client):
                await self._on_home(home)
                if self.state != "connected":
                    logger.info("Home Assistant at %s: %d things are exposed", self._url, len(home.things))
                self._logged, self._retry = set(), _FIRST_RETRY
            self.state, self.problem = "connected" if home else "starting", None
            if await client.had_event(_POLL_SECONDS if home else _STARTING_SECONDS):
                deadline = time.monotonic() + _BURST_SECONDS
                while time.monotonic() < deadline and await client.had_event(_QUIET_SECONDS):
                    pass

    def _fail(self, state: State, cause: str) -> None:
        self.state, self.problem = state, f"Home Assistant at {self._url}: {cause}"
        if cause not in self._logged:
            self._logged.add(cause)
            logger.warning("%s", self.problem)
