"""The linked service: how soon a new alias works, and what a command costs over Wyoming.

Home Assistant is the tests' stand-in for it. The service is a process of its own, whose CPU time is counted.
"""

import socket
import statistics
import tempfile
import time
from pathlib import Path

import soundfile
from wyoming.audio import AudioChunk, AudioStop
from wyoming.event import read_event, write_event

from benchmarks.home_assistant.home import home
from benchmarks.peer import PocketSphinx
from benchmarks.processes import cpu_seconds
from benchmarks.table import heading, row
from tests.app.calls import wait_for
from tests.app.home_assistant.calls import PATH, can_say, connected
from tests.app.home_assistant.mock import TOKEN, MockHomeAssistant
from tests.app.servers import Server, free_port

_COMMAND = Path(__file__).parents[2] / "examples" / "timer.wav"
_RATE, _CHUNK = 16_000, 160  # 10 ms, as Home Assistant sends it
_RUNS = 5


def main() -> None:
    heading(
        "Things",
        "New alias, s",
        "Its CPU, s",
        "3 s sent at once, CPU ms",
        "As spoken",
        "3 s idle",
        "PocketSphinx",
    )
    for things in (100, 2000):
        hass = _home_assistant(things)
        with tempfile.TemporaryDirectory() as folder:
            link = {"hass_url": hass.url, "hass_token": TOKEN, "wyoming_port": free_port()}
            server = Server(Path(folder, "log"), (), by_command=True, data_dir=folder, **link)
            try:
                connected(server.client)
                wait_for(lambda client=server.client: client.get("/readyz").is_success)
                seconds, cpu = zip(*(_add_alias(hass, server, run) for run in range(_RUNS)), strict=True)
                costs = [_command_cost(server, runs, pace) for runs, pace in ((1, 0), (20, 0), (_RUNS, 0.01))]
                costs += _idle_cost(server), _peer_cost()
                row(things, statistics.median(seconds), statistics.median(cpu), *map(round, costs[1:]))
            finally:
                server.kill()
                hass.stop()


def _home_assistant(things: int) -> MockHomeAssistant:
    hass, lists = MockHomeAssistant("en"), home(things)
    for number, entry in enumerate(lists["name"]):
        hass.add(f"{entry['context']['domain']}.thing_{number}", entry["in"])
    hass.areas, hass.floors = ([{"name": name} for name in lists[kind]] for kind in ("area", "floor"))
    hass.start()
    return hass


def _add_alias(hass: MockHomeAssistant, server: Server, number: int) -> tuple[float, float]:
    alias = f"banana lamp {number}"
    hass.add("light.new", "New", [None, alias])
    started, cpu = time.perf_counter(), cpu_seconds(server.process)
    hass.fire()
    while alias not in server.client.get(PATH).text:
        time.sleep(0.1)
    spent = time.perf_counter() - started, cpu_seconds(server.process) - cpu
    assert can_say(server.client, f"turn on the {alias}")
    return spent


def _command_cost(server: Server, runs: int, pace: float) -> float:
    """In milliseconds. `pace` is the time from one chunk to the next."""
    samples, before = soundfile.read(_COMMAND, 3 * _RATE, dtype="int16")[0], cpu_seconds(server.process)
    address = "127.0.0.1", server.settings["wyoming_port"]
    for _ in range(runs):
        with socket.create_connection(address) as connection, connection.makefile("rwb") as file:
            began = time.monotonic()
            for number, start in enumerate(range(0, len(samples), _CHUNK)):
                time.sleep(max(0, began + number * pace - time.monotonic()))
                write_event(AudioChunk(_RATE, 2, 1, samples[start : start + _CHUNK].tobytes()).event(), file)
            write_event(AudioStop().event(), file)
            assert "25" in read_event(file).data["text"]
    return 1000 * (cpu_seconds(server.process) - before) / runs


def _idle_cost(server: Server) -> float:
    """What the service uses in as long a time, with no command. The cost of a spoken one includes this."""
    before = cpu_seconds(server.process)
    time.sleep(3 * _RUNS)
    return 1000 * (cpu_seconds(server.process) - before) / _RUNS


def _peer_cost() -> float:
    """For the command's file, under a grammar of one sentence: a yardstick for the machine's speed."""
    peer, started = PocketSphinx("set a timer for twenty five minutes", "usual"), time.process_time()
    for _ in range(_RUNS):
        peer.recognize(_COMMAND)
    return 1000 * (time.process_time() - started) / _RUNS


if __name__ == "__main__":
    main()
