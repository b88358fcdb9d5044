import asyncio

from zeroconf.asyncio import AsyncZeroconf

from app.protocols.wyoming.announcement import announced
from tests.app.namespace import loopback_only

TYPE = "_wyoming._tcp.local."


def test_the_port_is_found_under_its_name():
    async def look_up():
        async with announced("den", "127.0.0.1", 10345), AsyncZeroconf(interfaces=["127.0.0.1"]) as browser:
            return await browser.async_get_service_info(TYPE, f"den.{TYPE}", timeout=60_000)

    with loopback_only():
        found = asyncio.run(look_up())
    assert (found.parsed_addresses(), found.port) == (["127.0.0.1"], 10345)


def test_a_machine_with_no_network_only_warns(caplog):
    async def announce():
        async with announced("den", "0.0.0.0", 10345), asyncio.timeout(60):
            while not caplog.text:
                await asyncio.sleep(0.01)

    with loopback_only():
        asyncio.run(announce())
    assert "cannot be announced as den (Network is unreachable)" in caplog.text
