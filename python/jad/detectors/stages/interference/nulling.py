"""The sidelobe canceller: one direction u is taken out of the antennas' space, at the cost of one antenna.

Let the rows of Y be scaled to equal noise, and let e_a select antenna a. With w = u + e_a u_a / |u_a|, the Householder
reflection I − 2 w wᴴ / ‖w‖² turns u into that antenna. Its samples become the interferer's reference, and it is dead
from then on. The reflection is unitary, so the noise of the other antennas stays white. Antennas that do not receive
the interferer are not changed.
"""

from typing import NamedTuple

import numpy as np


class Null(NamedTuple):
    """The reflection that turns one direction into one `antenna`.

    It is y ← y − `mirror` (`probe` y), with two vectors (MP,). That is unitary once the rows are divided by the noise's
    `amplitude` (MP,), and it is its own inverse.
    """

    antenna: int
    mirror: np.ndarray
    probe: np.ndarray
    amplitude: np.ndarray

    @classmethod
    def towards(cls, direction: np.ndarray, noise: np.ndarray, samples: np.ndarray) -> "Null":
        """For a `direction` (MP,) in `noise` of this power (MP,). Dead antennas have 0 in both, and stay dead.

        The reflection spreads the chosen antenna's signal over the others. So it takes the one where the interferer
        is strongest against the rest of the `samples` (MP, R).
        """
        amplitude = np.where(noise > 0, noise, 1).astype(float) ** 0.5
        normal = direction / amplitude
        normal /= np.linalg.norm(normal)
        whitened = samples / amplitude[:, None]
        rest = np.square((whitened - np.outer(normal, normal.conj() @ whitened)).view(float)).sum(axis=1)
        antenna = int((abs(normal) ** 2 / (rest + 1e-6 * rest.max() + 1e-300)).argmax())
        normal[antenna] *= 1 + 1 / abs(normal[antenna])
        return cls(
            antenna, normal * amplitude, 2 * normal.conj() / (amplitude * np.vdot(normal, normal).real), amplitude
        )

    def reflect(self, matrix: np.ndarray) -> np.ndarray:
        return (matrix - np.outer(self.mirror, self.probe @ matrix)).astype(np.complex64)
