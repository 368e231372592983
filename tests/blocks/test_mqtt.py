"""A Packet Sink that publishes to a real broker."""

import datetime
import ipaddress
from contextlib import contextmanager

import pmt
import pytest
from broker import Broker
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from gnuradio import blocks, gr, jad
from gnuradio.jad.blocks._base.pdus import bytes_pdu
from streams import stored
from support import run, until


@contextmanager
def publishing(destination, **keywords):
    """Gives a function that posts payloads, and one that returns the sink's answers."""
    graph, sink, store = gr.top_block(), jad.packet_sink(destination, **keywords), blocks.message_debug()
    graph.msg_connect(sink, "written", store, "store")

    def post(*payloads):
        for payload in payloads:
            sink.to_basic_block()._post(pmt.intern("packets"), bytes_pdu({"user": 5, "frame": 1}, payload))

    graph.start()
    try:
        yield post, lambda: [(bytes(data), meta["written"]) for meta, data in stored(store)]
    finally:
        graph.stop()
        graph.wait()


def test_records_wait_while_the_broker_is_away_and_keep_their_order(tmp_path, recwarn):
    payloads = [b"../#/+ %d" % number for number in range(250)]
    with Broker(tmp_path) as broker, publishing(broker.url) as (post, answers):
        post(*payloads[:5])
        until(lambda: len(answers()) == len(broker.received) == 5)
        broker.stop()
        post(*payloads[5:])
        until(lambda: any("The records wait" in str(each.message) for each in recwarn))
        assert len(answers()) == 5
        broker.start()
        until(lambda: len(answers()) == len(broker.received) == 250)
    assert answers() == [(each, True) for each in payloads]
    assert [each["text"].encode() for each in broker.records()] == payloads
    assert {(each.topic, each.qos) for each in broker.received} == {("jad/messages", 1)}


def test_the_backlog_is_bounded_and_what_it_turns_away_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.jad.link.mqtt.MAX_BACKLOG_BYTES", 3 * 1512)
    with Broker(tmp_path) as broker, pytest.warns(RuntimeWarning, match="away for too long|cannot be reached"):
        broker.stop()
        with publishing(broker.url, encoding="payload") as (post, answers):
            post(*(bytes([number]) * 1000 for number in range(5)))
            until(lambda: len(answers()) == 2)
            broker.start()
            until(lambda: len(answers()) == 5 and len(broker.received) == 3)
    assert [(data[0], written) for data, written in answers()] == [
        (3, False),
        (4, False),
        (0, True),
        (1, True),
        (2, True),
    ]
    assert [each.payload for each in broker.received] == [bytes([number]) * 1000 for number in range(3)]


def test_a_record_above_the_brokers_limit_fails_alone(tmp_path):
    with (
        Broker(tmp_path, "allow_anonymous true", "max_packet_size 1000") as broker,
        pytest.warns(RuntimeWarning, match="more than 1000 bytes|did not take"),
        publishing(broker.url) as (post, answers),
    ):
        post(bytes(1000), b"short")
        until(lambda: len(answers()) == 2)
    assert answers() == [(bytes(1000), False), (b"short", True)]


def certificate(folder):
    """A self-signed one for 127.0.0.1, which also serves as its own authority and as the client's."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.timezone.utc)
    name, day = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "test")]), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(x509.BasicConstraints(True, None), critical=True)
    builder = builder.add_extension(
        x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False
    )
    pem = serialization.Encoding.PEM
    (folder / "a.crt").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "a.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return folder / "a.crt", folder / "a.key"


def test_credentials_access_rules_and_tls(tmp_path, monkeypatch, recwarn):
    monkeypatch.setattr("gnuradio.jad.link.mqtt.LAST_WAIT_S", 0)
    crt, key = certificate(tmp_path)
    run("mosquitto_passwd", "-c", "-b", tmp_path / "passwords", "jad", "p@ss/word")
    (tmp_path / "rules").write_text("user jad\ntopic write allowed\n")
    settings = [f"password_file {tmp_path}/passwords", f"acl_file {tmp_path}/rules", "require_certificate true"]
    with Broker(tmp_path, *settings, f"cafile {crt}", f"certfile {crt}", f"keyfile {key}") as broker:
        host, files = f"127.0.0.1:{broker.port}", f"cafile={crt}&certfile={crt}&keyfile={key}"
        monkeypatch.setenv("JAD_MQTT_PASSWORD", "p@ss/word")
        for destination, expected, warning in (
            (f"mqtts://jad:p%40ss%2Fword@{host}/allowed?{files}", [(b"a", True)], ""),
            (f"mqtts://jad@{host}/allowed?{files}", [(b"a", True)], ""),
            (f"mqtts://jad@{host}/other?{files}", [(b"a", False)], "rejects the records: Not authorized"),
            (f"mqtts://jad:wrongword@{host}/allowed?{files}", [], "refuses the connection: Not authorized"),
            (f"mqtts://jad@{host}/allowed", [], "certificate verify failed"),
        ):
            with publishing(destination) as (post, answers):
                post(b"a")
                until(lambda: answers() == expected and warning in " ".join(str(each.message) for each in recwarn))  # noqa: B023
        until(lambda: len(broker.received) == 2)
    assert not any("word" in str(each.message) for each in recwarn)


@pytest.mark.parametrize(
    ("destination", "cause"),
    [
        ("mqtt://jad:secret@localhost", "lacks its host, its port or its topic"),
        ("mqtt://jad:secret@localhost:99999/a", "host or port is malformed"),
        ("mqtt://jad:secret@localhost/a/#", "no \\+ or #"),
        ("mqtt://:secret@localhost/a", "a password but no user"),
        ("mqtt://jad:secret@localhost/a?cafile=x", "only mqtts://"),
        ("mqtts://jad:secret@localhost/a?cafile=absent.crt", "absent.crt: No such file"),
        ("mqtts://jad:secret@localhost/a?keyfile=a.key", "no certfile"),
        ("mqt://jad:secret@localhost/a", "it must be -, a file, udp://HOST:PORT or mqtt://"),
    ],
)
def test_a_bad_destination_is_refused_without_its_password(destination, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        jad.packet_sink(destination)
    assert "secret" not in str(refusal.value)
