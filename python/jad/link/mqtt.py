"""An MQTT broker as an outlet. A record counts as written when the broker has accepted it, with QoS 1.

It speaks MQTT 5, because an older broker also acknowledges a message that its access rules have dropped.
"""

import math
import os
import ssl
import sys
import time
from collections import deque
from queue import SimpleQueue
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

from .._support.locating import locate
from .._support.text import printable
from .outlets import Done, Outlet
from .problems import Warn

PORTS = {"mqtt": 1883, "mqtts": 8883}
FILES = ("cafile", "certfile", "keyfile")
PASSWORD_VARIABLE = "JAD_MQTT_PASSWORD"
MAX_BACKLOG_BYTES, RECORD_OVERHEAD = 2**24, 512
"""The most that waits for the broker, and what each record costs beside its own bytes."""
BATCH = 100
"""The most records under way. A batch waits for the last, so that none overtakes another after a reconnection."""
PACKET_OVERHEAD = 10
KEEPALIVE_S, RETRY_S, LAST_WAIT_S = 10, 1, 2.0
FORM = "mqtt://[USER[:PASSWORD]@]HOST[:PORT]/TOPIC, or the same with mqtts://"


class Broker(NamedTuple):
    """The parts of a destination. Its text, as `str` gives it, has no credentials."""

    scheme: str
    host: str
    port: int
    topic: str
    user: str | None
    password: str | None
    tls: ssl.SSLContext | None

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}/{self.topic}"


def broker_of(destination: str) -> Broker | None:
    """The broker that a destination names, if it names one. No error repeats the text, which may hold a password."""
    if not destination.lower().startswith(tuple(f"{scheme}://" for scheme in PORTS)):
        return None
    try:
        url = urlsplit(destination, allow_fragments=False)
        port = PORTS[url.scheme] if url.port is None else url.port
    except ValueError:
        raise ValueError(f"the destination's host or port is malformed; it must be {FORM}") from None
    topic = unquote(url.path[1:])
    if not (url.hostname and port and topic):
        raise ValueError(f"the destination lacks its host, its port or its topic; it must be {FORM}")
    if set(topic) & set("+#") or not topic.isprintable() or len(topic.encode()) >= 2**16:
        raise ValueError("the destination's topic must be printable, have no + or #, and be shorter than 64 KiB")
    user = unquote(url.username) if url.username else None
    password = os.environ.get(PASSWORD_VARIABLE) if url.password is None else unquote(url.password)
    if url.password is not None and user is None:
        raise ValueError(f"the destination has a password but no user; it must be {FORM}")
    files = dict(parse_qsl(url.query, keep_blank_values=True))
    if files and (url.scheme != "mqtts" or files.keys() - set(FILES)):
        raise ValueError(f"only mqtts:// takes options after the ?, and they are {', '.join(FILES)}")
    return Broker(url.scheme, url.hostname, port, topic, user, password, _tls(files) if url.scheme == "mqtts" else None)


def _tls(files: dict[str, str]) -> ssl.SSLContext:
    """It checks the broker's certificate and its name, against `cafile` or else the system's authorities."""
    paths = {name: os.fspath(locate(file)) for name, file in files.items()}
    paths = {name: os.path.expanduser(path) for name, path in paths.items()}  # noqa: PTH111
    if "keyfile" in paths and "certfile" not in paths:
        raise ValueError("the destination has a keyfile but no certfile")
    try:
        context = ssl.create_default_context(cafile=paths.get("cafile"))
        if "certfile" in paths:
            context.load_cert_chain(paths["certfile"], paths.get("keyfile"), password="")
    except OSError as error:
        raise ValueError(f"cannot read the certificates in {', '.join(files.values())}: {error.strerror}") from None
    return context


class MqttOutlet(Outlet):
    """Keeps connecting to the broker, and holds a bounded backlog while that is away.

    Paho's thread only puts events into a queue, so all else happens in the caller's thread.
    """

    refusal = "the broker has refused it, or has been away for too long"
    attend_every_s = 0.01

    def __init__(self, broker: Broker, warn: Warn) -> None:
        from paho.mqtt import client as paho

        self._broker, self._warn = broker, warn
        self._backlog: deque[tuple[bytes, Done]] = deque()
        self._under_way: dict[int, Done] = {}
        self._bytes = self._outages = 0
        self._acknowledged: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        self._max_packet = math.inf
        self._trouble: str | None = None
        self._reported: str | None = None
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.reconnect_delay_set(RETRY_S, RETRY_S)
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect
        client.on_publish = self._on_publish
        client.connect_async(broker.host, broker.port, KEEPALIVE_S)
        client.loop_start()

    def send(self, record: bytes, done: Done) -> None:
        if self._bytes + len(record) + RECORD_OVERHEAD > MAX_BACKLOG_BYTES:
            done(False)
            return
        self._backlog.append((record, done))
        self._bytes += len(record) + RECORD_OVERHEAD
        self.attend()

    def attend(self) -> None:
        while not self._acknowledged.empty():
            number, reason = self._acknowledged.get()
            if reason.is_failure:
                self._warn("rejected", f"{self._broker} rejects the records: {reason}")
            self._under_way.pop(number)(not reason.is_failure)
        if not self._under_way and self._client.is_connected():
            for _ in range(min(BATCH, len(self._backlog))):
                record, done = self._backlog.popleft()
                self._bytes -= len(record) + RECORD_OVERHEAD
                self._publish(record, done)
        trouble = self._trouble
        if trouble and not self._reported:
            self._outages += 1
            self._warn(f"outage {self._outages}", f"{self._broker} {trouble}. The records wait, and we keep trying")
        self._reported = trouble

    def _publish(self, record: bytes, done: Done) -> None:
        """A broker ends the connection on a packet above its limit, and we would repeat that packet for ever."""
        if len(record) + len(self._broker.topic.encode()) + PACKET_OVERHEAD > self._max_packet:
            self._warn("too long", f"{self._broker} takes no packets of more than {self._max_packet} bytes")
            done(False)
        else:
            self._under_way[self._client.publish(self._broker.topic, record, qos=1).mid] = done

    def close(self) -> None:
        deadline = time.monotonic() + LAST_WAIT_S
        while (self._backlog or self._under_way) and time.monotonic() < deadline:
            time.sleep(self.attend_every_s)
            self.attend()
        self._client.disconnect()
        self._client.loop_stop()
        for done in (*self._under_way.values(), *(done for _, done in self._backlog)):
            done(False)

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, properties: Any) -> None:
        self._max_packet = getattr(properties, "MaximumPacketSize", math.inf)
        self._trouble = f"refuses the connection: {reason}" if reason.is_failure else None

    def _on_connect_fail(self, _client: Any, _data: Any) -> None:
        """Paho calls this while it handles the error."""
        self._trouble = f"cannot be reached: {printable(str(sys.exc_info()[1]))}"

    def _on_disconnect(self, *_arguments: Any) -> None:
        self._trouble = self._trouble or "has ended the connection"

    def _on_publish(self, _client: Any, _data: Any, number: int, reason: Any, _properties: Any) -> None:
        self._acknowledged.put((number, reason))
