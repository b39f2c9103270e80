"""Tells Home Assistant over MQTT. It discovers one event entity for each reader."""

from __future__ import annotations

import json
import logging
import os
import re

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

log = logging.getLogger("door")


class HomeAssistant:
    def __init__(self, host: str, port: int, door: str) -> None:
        self._door = door
        self._node = f"nearwire_{_slug(door)}"
        self._is_present: dict[str, bool] = {}
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.username_pw_set(os.environ.get("MQTT_USER"), os.environ.get("MQTT_PASSWORD"))
        self._client.will_set(f"{self._node}/status", "offline", retain=True)
        self._client.on_connect = lambda _client, _data, _flags, reason, _properties: self._connected(str(reason))
        self._client.on_connect_fail = lambda _client, _data: log.warning("no MQTT broker answers at %s:%d", host, port)
        self._client.reconnect_delay_set(max_delay=10)
        self._client.connect_async(host, port)
        self._client.loop_start()

    def set_reader(self, selector: str, is_present: bool) -> None:
        self._is_present[selector] = is_present
        self._announce(selector)

    def report(self, selector: str, event: dict[str, str | None]) -> None:
        # Neither retained nor queued: a tap that arrived late would open the door with nobody there.
        self._client.publish(f"{self._node}/{_slug(selector)}/tap", json.dumps(event), qos=0)

    def close(self) -> None:
        self._client.publish(f"{self._node}/status", "offline", retain=True)
        self._client.disconnect()
        self._client.loop_stop()

    def _connected(self, reason: str) -> None:
        log.info("MQTT: %s", reason)
        self._client.publish(f"{self._node}/status", "online", retain=True)
        for selector in list(self._is_present):
            self._announce(selector)

    def _announce(self, selector: str) -> None:
        reader = _slug(selector)
        config = {
            "name": selector,
            "unique_id": f"{self._node}_{reader}",
            "state_topic": f"{self._node}/{reader}/tap",
            "event_types": ["granted", "denied"],
            "availability": [{"topic": f"{self._node}/status"}, {"topic": f"{self._node}/{reader}/status"}],
            "availability_mode": "all",
            "device": {"identifiers": [self._node], "name": self._door},
        }
        self._client.publish(f"homeassistant/event/{self._node}/{reader}/config", json.dumps(config), retain=True)
        status = "online" if self._is_present[selector] else "offline"
        self._client.publish(f"{self._node}/{reader}/status", status, retain=True)


def _slug(text: str) -> str:
    """What a discovery topic may hold."""
    return re.sub(r"[^A-Za-z0-9-]", "_", text)
