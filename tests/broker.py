"""Debian's Mosquitto on loopback, and a subscriber that keeps all that the broker accepts."""

import getpass
import json
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack

from paho.mqtt import client as paho
from rehearsal import free_port
from support import until

MOSQUITTO = shutil.which("mosquitto") or "/usr/sbin/mosquitto"


class Broker(ExitStack):
    """The subscriber has a listener of its own, so `settings` apply only to the one at `port`.

    The broker saves its state after each change, and so it keeps the subscription when it is killed.
    """

    def __init__(self, folder, *settings):
        super().__init__()
        self.port, self._own_port, self.received = free_port(), free_port(), []
        self.url, self._file = f"mqtt://127.0.0.1:{self.port}/jad/messages", folder / "mosquitto.conf"
        lines = ["per_listener_settings true", f"user {getpass.getuser()}", "log_dest none", "max_queued_messages 0"]
        lines += [
            "persistence true",
            f"persistence_location {folder}/",
            "autosave_on_changes true",
            "autosave_interval 1",
        ]
        lines += [f"listener {self._own_port} 127.0.0.1", "allow_anonymous true"]
        lines += [f"listener {self.port} 127.0.0.1", *(settings or ["allow_anonymous true"])]
        self._file.write_text("\n".join(lines) + "\n")
        self.callback(self.kill)
        self.start()
        self._subscribe()

    def start(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._file])
        until(self._listens, 20)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def records(self):
        return [json.loads(each.payload) for each in self.received]

    def _note(self, message):
        """After a restart, the broker repeats what we had not yet acknowledged to it."""
        if not (message.dup and any(each.payload == message.payload for each in self.received)):
            self.received.append(message)

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def _subscribe(self):
        client, subscribed = (
            paho.Client(paho.CallbackAPIVersion.VERSION2, "test", clean_session=False),
            threading.Event(),
        )
        client.on_connect = lambda *_: client.subscribe("#", qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: self._note(message)
        client.reconnect_delay_set(0.1, 0.1)
        client.connect("127.0.0.1", self._own_port)
        client.loop_start()
        self.callback(client.loop_stop)
        self.callback(client.disconnect)
        assert subscribed.wait(20)
