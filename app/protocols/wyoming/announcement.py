"""Announces the Wyoming port by multicast DNS, so that Home Assistant offers to add it."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from ipaddress import ip_address

logger = logging.getLogger(__name__)

_TYPE = "_wyoming._tcp.local."
_MULTICAST = ("224.0.0.251", 5353)


@asynccontextmanager
async def announced(name: str | None, host: str, port: int) -> AsyncIterator[None]:
    """While the context lasts, if there is a name."""
    task = asyncio.create_task(_announce(name, host, port)) if name else None
    try:
        yield
    finally:
        if task and task.cancel():
            await asyncio.wait([task])


async def _announce(name: str, host: str, port: int) -> None:
    """Until it is cancelled. A failure is only logged, since the port can still be added by hand."""
    from zeroconf import Error, ServiceInfo  # It needs the extra.
    from zeroconf.asyncio import AsyncZeroconf

    try:
        address = await asyncio.to_thread(_reachable_address, host)
        service = ServiceInfo(
            _TYPE, f"{name}.{_TYPE}", port, parsed_addresses=[address], server=f"{name}-wyoming.local."
        )
        async with AsyncZeroconf(interfaces=[address]) as zeroconf:  # On leaving, it says goodbye.
            await (await zeroconf.async_register_service(service))
            logger.info("Wyoming is announced as %s, at %s:%d", name, address, port)
            await asyncio.Future()
    except (OSError, RuntimeError, Error) as error:
        cause = getattr(error, "strerror", None) or type(error).__name__
        logger.warning("Wyoming cannot be announced as %s (%s); add it by its address", name, cause)


def _reachable_address(host: str) -> str:
    """Of all this machine's addresses, the one on the network that multicast goes to, and not a bridge's."""
    address = ip_address(socket.getaddrinfo(host or "0.0.0.0", None)[0][4][0])
    if not address.is_unspecified:
        return str(address)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(_MULTICAST)  # It only picks a route, and sends nothing.
        return probe.getsockname()[0]
