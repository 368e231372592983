"""Arrays with a row for each user or pilot, without the rows that are zero. In a large pool, nearly all of them are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .compact_channel import CompactChannel


@dataclass(frozen=True, eq=False)
class CompactRows:
    """A matrix of the shape (`height`, columns), whose rows `users` (count,) hold the `values` (count, columns).

    Indexing it by an array of users, or by a mask, gives their rows. If it `is_transposed`, `whole` has a column for
    each user.
    """

    values: np.ndarray
    users: np.ndarray
    height: int
    is_transposed: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.values.shape[1]

    def __getitem__(self, wanted: np.ndarray) -> np.ndarray:
        places = np.full(self.height, -1)
        places[self.users] = np.arange(len(self.users))
        places = places[wanted]
        if (places >= 0).all():
            return self.values.take(places, axis=0)
        rows = np.zeros((len(places), self.shape[1]), self.values.dtype)
        rows[places >= 0] = self.values[places[places >= 0]]
        return rows

    def whole(self) -> np.ndarray:
        matrix = np.zeros(self.shape, self.values.dtype)
        matrix[self.users] = self.values
        return np.ascontiguousarray(matrix.T) if self.is_transposed else matrix


def build_when_read(owner: type, *names: str) -> None:
    """Let these fields of a dataclass hold a compact array, which becomes a whole one when the field is first read."""
    for name in names:

        def read(record: Any, name: str = name) -> Any:
            value = vars(record)[name]
            if isinstance(value, CompactRows | CompactChannel):
                value = vars(record)[name] = value.whole()
            return value

        def write(record: Any, value: Any, name: str = name) -> None:
            vars(record)[name] = value

        setattr(owner, name, property(read, write))


def stored(record: Any, name: str) -> Any:
    """An attribute of a frame or of a detection, without building it. A user's own record may lack it."""
    fields = getattr(record, "__dict__", {})
    is_compact = isinstance(fields.get(name), CompactRows | CompactChannel)
    return fields[name] if is_compact else getattr(record, name, None)
