"""Starts the service as an add-on: the Supervisor gives the token, and passes on the port's address."""

import json
import os
import socket
import sys
import urllib.request
from pathlib import Path

WYOMING_PORT = 10300


def variables(supervisor: str, token: str, data: Path, configuration: Path) -> dict[str, str]:
    options = json.loads((data / "options.json").read_bytes())
    key, sensitivity = options.get("api_key") or "", options.get("wake_sensitivity")
    wake_words = [
        phrase.replace(",", " ") for phrase in options.get("wake_words") or () if phrase.strip(", ")
    ]
    return {
        "SEMIVOX_DATA_DIR": str(data),
        "SEMIVOX_HOST": "0.0.0.0" if key else "127.0.0.1",
        "SEMIVOX_API_KEYS": key,
        "SEMIVOX_WORKERS": "1",  # Only the first serves Wyoming.
        "SEMIVOX_WYOMING_HOST": "0.0.0.0",
        "SEMIVOX_WYOMING_PORT": str(WYOMING_PORT),
        "SEMIVOX_WAKE_WORDS": ",".join(wake_words),
        "SEMIVOX_WAKE_SENSITIVITY": "" if sensitivity is None else str(sensitivity),
        "SEMIVOX_HASS_URL": f"{supervisor}/core",
        "SEMIVOX_HASS_TOKEN": token,
        "SEMIVOX_HASS_CUSTOM_SENTENCES": str(configuration),
    }


def ask_for_discovery(supervisor: str, token: str) -> None:
    """Home Assistant connects only once the user accepts, so the port need not be open yet."""
    address = f"tcp://{socket.gethostname()}:{WYOMING_PORT}"
    body = json.dumps({"service": "wyoming", "config": {"uri": address}}).encode()
    request = urllib.request.Request(f"{supervisor}/discovery", body, {"Content-Type": "application/json"})
    request.add_unredirected_header("Authorization", f"Bearer {token}")
    opener = urllib.request.OpenerDirector()  # With this handler alone, it knows no proxy and no redirect.
    opener.add_handler(urllib.request.HTTPHandler())
    try:
        with opener.open(request, timeout=30) as answer:
            is_accepted = answer.status == 200
    except OSError:
        is_accepted = False
    if not is_accepted:
        print(f"Discovery failed; add the Wyoming Protocol integration at {address}", file=sys.stderr)


if __name__ == "__main__":
    supervisor, token = "http://supervisor", os.environ.pop("SUPERVISOR_TOKEN")
    ask_for_discovery(supervisor, token)
    os.environ.update(variables(supervisor, token, Path("/data"), Path("/homeassistant")))
    os.execvp("semivox", ["semivox", "serve"])
