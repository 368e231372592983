"""The network's health and counters, served to Prometheus. docs/applications.md lists the series.

A device chooses its own address, so no address is a label. The users' series are numbered by the table's rows.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from .health import AP_LEVELS, USER_LEVELS, ApRow, UserRow

LOOPBACK = "127.0.0.1"


class Figures(NamedTuple):
    """The table's rows, and the `counts()` of some blocks by their names. A count may be a list by access point."""

    aps: list[ApRow]
    users: list[UserRow]
    counts: Mapping[str, Mapping[str, Any]]


def listening_address(metrics: int | str) -> tuple[str, int]:
    parts = re.fullmatch(r"(?:\[?([\w.:*-]+?)\]?:)?([0-9]{1,5})", str(metrics))
    if not parts or not 0 < int(parts[2]) < 2**16:
        raise ValueError(f"metrics is {metrics!r}; it must be PORT or HOST:PORT, with a port from 1 to 65535")
    host = parts[1] or LOOPBACK
    return "0.0.0.0" if host == "*" else host, int(parts[2])


class MetricsServer:
    """Asks for the `figures` whenever Prometheus does."""

    def __init__(self, address: tuple[str, int], figures: Callable[[], Figures]) -> None:
        from prometheus_client import CollectorRegistry, start_http_server

        self._figures = figures
        registry = CollectorRegistry()
        registry.register(self)  # type: ignore[arg-type]
        host, port = address
        try:
            self._server, self._thread = start_http_server(port, host, registry)
        except OSError as error:
            raise OSError(f"cannot serve the metrics at port {port} of {host}: {error.strerror}") from None

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
        self._thread.join()

    def collect(self) -> Iterator[Any]:
        figures = self._figures()
        yield from _of_access_points(figures.aps)
        yield from _of_users(figures.users)
        for block, counts in figures.counts.items():
            for name, count in counts.items():
                yield _counter(f"{block}_{name}", count)


def _of_access_points(rows: list[ApRow]) -> Iterator[Any]:
    def gauge(name: str, text: str, values: Iterable[Any]) -> Any:
        return _gauge(f"jad_ap_{name}", text, "ap", zip((row.ap for row in rows), values, strict=True))

    present = [row.state if not row.is_gone else None for row in rows]
    yield gauge("up", "Whether the access point reports.", (state is not None for state in present))
    yield gauge("locked", "Whether it has its timing.", (bool(state and state.locked) for state in present))
    yield gauge("last_seen_seconds", "The time since its report.", (row.state and row.silent_s for row in rows))
    for text, (name, _) in AP_LEVELS.items():
        yield gauge(name, f"The access point's {text}.", (getattr(state, name, None) for state in present))


def _of_users(rows: list[UserRow]) -> Iterator[Any]:
    def gauge(name: str, text: str, values: Iterable[Any]) -> Any:
        return _gauge(f"jad_user_{name}", text, "row", enumerate(values))

    yield gauge("address", "The user in this row of the table.", (row.user for row in rows))
    yield gauge("received", "Its packets, or with a pool its messages.", (row.received for row in rows))
    yield gauge("last_seen_seconds", "The time since the latest of them.", (row.silent_s for row in rows))
    for name, _, _ in USER_LEVELS.values():
        yield gauge(name, f"The {name} of the latest of them.", (row.metadata.get(name) for row in rows))


def _gauge(name: str, text: str, label: str, values: Iterable[tuple[int, Any]]) -> Any:
    """A value that is unknown gives no series."""
    from prometheus_client.core import GaugeMetricFamily

    family = GaugeMetricFamily(name, text, labels=[label])
    for number, value in values:
        if value is not None:
            family.add_metric([str(number)], value)
    return family


def _counter(name: str, count: Any) -> Any:
    from prometheus_client.core import CounterMetricFamily

    name = "jad_" + re.sub(r"[^a-z0-9]+", "_", name.lower())
    text = "A block's counter. The manual's page on the blocks explains it."
    if not isinstance(count, list | tuple):
        return CounterMetricFamily(name, text, count)
    family = CounterMetricFamily(name, text, labels=["ap"])
    for ap, value in enumerate(count):
        family.add_metric([str(ap)], value)
    return family
