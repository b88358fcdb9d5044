"""As much of Home Assistant's WebSocket API as the link uses, on loopback. `test_real.py` keeps it honest."""

import json
import threading
from contextlib import suppress

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from tests.app.servers import free_port

TOKEN = "eyJ.s3cr3t-t0ken.sig"


class MockHomeAssistant:
    """Change its attributes, and then `fire` an event. `failures` has an error's code for a command."""

    def __init__(self, language="eo"):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.config = {"language": language, "state": "RUNNING"}
        self.states, self.entries, self.exposed, self.configs, self.failures = {}, {}, {}, {}, {}
        self.devices, self.areas, self.floors, self.triggers, self.pipelines = [], [], [], [], []
        self.logins, self.handshakes, self.on_request = [], 0, lambda connection: None
        self._subscriptions, self._server = {}, None

    def add(self, entity_id, name, aliases=(None,), /, *, exposed=True, attributes=None, **entry):
        self.states[entity_id] = {"friendly_name": name, **(attributes or {})}
        self.exposed[entity_id] = {"conversation" if exposed else "cloud.alexa": True}
        own = {"name": None, "original_name": name, "next_name_part": None, "aliases": list(aliases)}
        self.entries[entity_id] = own | entry

    def add_configured(self, entity_id, config):
        self.states[entity_id], self.configs[entity_id] = {}, config

    def start(self):
        self._server = serve(self._serve, "127.0.0.1", self.port, process_request=self._on_request)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
        for connection in list(self._subscriptions):
            connection.close()
        self._server = None

    def fire(self, event_type="entity_registry_updated"):
        for connection, events in list(self._subscriptions.items()):
            if event_type in events:
                event = {"event_type": event_type, "data": {}}
                connection.send(json.dumps({"id": events[event_type], "type": "event", "event": event}))

    def _on_request(self, connection, request):
        self.handshakes += 1
        return (
            self.on_request(connection) if request.path == "/api/websocket" else connection.respond(404, "")
        )

    def _serve(self, connection):
        self._subscriptions[connection] = {}
        with suppress(ConnectionClosed):
            connection.send(json.dumps({"type": "auth_required"}))
            self.logins.append(token := json.loads(connection.recv())["access_token"])
            refusal = {"type": "auth_invalid", "message": f"Invalid access token {token}"}
            connection.send(json.dumps({"type": "auth_ok"} if token == TOKEN else refusal))
            for message in map(json.loads, connection if token == TOKEN else ()):
                reply = {"id": message["id"], "type": "result", **self._answer(connection, message)}
                connection.send(json.dumps(reply))
        del self._subscriptions[connection]

    def _answer(self, connection, message):
        command = message["type"]
        if code := self.failures.get(command):
            return {"success": False, "error": {"code": code, "message": f"with {TOKEN}"}}
        if command == "subscribe_events":
            self._subscriptions[connection][message["event_type"]] = message["id"]
        config = {"config": self.configs.get(message.get("entity_id"))}
        results = {
            "subscribe_events": None,
            "get_config": self.config,
            "get_states": [{"entity_id": key, "attributes": each} for key, each in dict(self.states).items()],
            "assist_pipeline/pipeline/list": {"pipelines": self.pipelines},
            "conversation/sentences/list": {"trigger_sentences": self.triggers},
            "homeassistant/expose_entity/list": {"exposed_entities": self.exposed},
            "config/entity_registry/get_entries": {
                entity_id: self.entries.get(entity_id) for entity_id in message.get("entity_ids", ())
            },
            "config/device_registry/list": self.devices,
            "config/area_registry/list": self.areas,
            "config/floor_registry/list": self.floors,
            "assist_satellite/get_configuration": self.configs.get(message.get("entity_id")),
            "automation/config": config,
            "script/config": config,
        }
        return {"success": True, "result": results[command]}
