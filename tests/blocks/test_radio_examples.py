"""The examples for real radios, unchanged, on the real gr-uhd and gr-soapy over our stand-ins."""

import os
import re
import signal
import socket
import subprocess

import pytest
from pool_rehearsal import PoolTestbed
from rehearsal import CASES, Testbed, free_port, scraped
from support import JAD, cli, json_lines, refused, until

SLOW = 10
"""Five nodes and two other tests share two cores. On a quicker clock, the stand-in radios overflow."""


@pytest.mark.parametrize("case", ["faults", "other rates"])
def test_datagrams_become_packets(tmp_path, case):
    with Testbed(tmp_path, SLOW) as testbed:
        testbed.start_all(**CASES[case])
        arrived = testbed.deliver(30)
        user, central = testbed.stop("user"), testbed.stop("central")
    assert len({each["text"] for each in arrived}) == len(arrived) >= max(28 - user["late"], 10)
    assert max(abs(each["delay_s"]) for each in arrived) < 1e-6
    assert max(central["joiner"]["missing"][:2]) < central["joiner"]["frames"] - 30
    assert "user 5: packets" in testbed.log("central")


def test_with_feedback_a_long_message_arrives_without_an_advance(tmp_path):
    with Testbed(tmp_path, 3, feedback=True) as testbed:
        testbed.start_all(CASES["uhd"]["points"][:1], user="loss_db=6")
        testbed.send(text := "0123456789" * 30, 0)
        testbed.wait_for(lambda: re.search(f'"delivered": true.*{text}', testbed.log("user")))
        (message,) = [each for each in testbed.received() if each["text"] == text]
    assert (message["snr_db"], message["delay_s"]) == (pytest.approx(20, abs=3), pytest.approx(0, abs=1e-6))


def test_devices_with_keys_reach_a_broker_and_a_killed_one_confirms_nothing_falsely(tmp_path):
    with PoolTestbed(tmp_path, 3, 2, 7) as testbed:
        testbed.start_all()
        testbed.exchange(3)
        assert (testbed.arrived(), all(testbed.fates.values())) == (testbed.sent, True)
        series = scraped(testbed.metrics)
        testbed.exchange(3, {1: testbed.restart_broker})  # It waits until every confirmed message is at the broker.
    assert {series["jad_user_address", row] for row in "01"} == testbed.ports.keys()
    assert series["jad_assembler_messages_total",] == series["jad_output_written_total",] == 6
    assert series["jad_fronthaul_frames_total",] > series["jad_detector_dropped_frames_total",]
    assert sum(testbed.fates.values()) > 6


def test_a_node_with_a_shared_clock_needs_no_beacon(tmp_path):
    with Testbed(tmp_path, 1) as testbed:
        testbed.start_central()
        options = f"--central {testbed.address} --key network.key --port {testbed.port} --lead 0.1 --advance 41.67e-6"
        testbed.start("node", f"uhd_shared_clock --antennas 2 {options}")
        testbed.get_through()


def test_a_users_node_reports_early_and_queued_datagrams_and_prints_nothing_else(tmp_path):
    """No beacon is on, so no message can leave. The radio's overflows make GNU Radio log errors."""
    port, log = free_port(socket.SOCK_DGRAM), tmp_path / "log"
    command = [JAD, "run", "--rehearse", "uhd_user", "--port", str(port), "--device", "overflow_every_s=0.2"]
    env = os.environ | {"JAD_AIR": str(tmp_path / "air")}

    def is_taken():
        sender.send(b"early")
        return not sender.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    with (
        socket.socket(type=socket.SOCK_DGRAM) as sender,
        log.open("w") as errors,
        subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, stderr=errors, text=True) as node,
    ):
        try:
            sender.connect(("127.0.0.1", port))
            until(is_taken)
            until(lambda: "overflows occurred" in log.read_text())
            sender.send(b"late")
            node.send_signal(signal.SIGINT)
            reports = json_lines(node.communicate(timeout=60)[0])
        finally:
            node.kill()
    assert [(each["text"], each["delivered"]) for each in reports] == [("early", False), ("late", False)]


def test_run_explains_what_it_cannot_run(tmp_path):
    assert "--listen" in cli("run", "central.grc", "--help").stdout
    assert "nor one of the examples" in refused("run", "absent")
    assert "hierarchical" in refused("run", "hier_receiver")
    assert "is for --rehearse" in refused("run", "--slow", 2, "central")
    assert "needs a key" in refused("run", "central", "--listen", "tcp://*:5555")
    (tmp_path / "a.grc").write_text("[")
    assert "a.grc" in refused("run", tmp_path / "a.grc")
