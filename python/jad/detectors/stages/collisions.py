"""Two devices of a pool on one pilot, whose row holds the sum of their channels.

If one of them is clearly the stronger, its packet is decoded and the other then gets a new row. If they are about
equally strong, neither is decoded. But they stand in different places, so most access points receive mainly one of
them. Access point p alone sees the row's data as z_p = h_pᴴ (E_p + h_p x) / ‖h_p‖². With a for the strongest access
point, the share of link p that belongs to a's device is

    ρ_p = Re⟨z_p, z_a⟩ / R_D.

The noise of two access points is independent, so ρ is near 1 for all links of a single device.
"""

import numpy as np

SECOND_DEVICE = 0.15
"""The links with ρ < 1/2 must hold this share of the row's energy. A weaker second device does not block the first."""


def first_devices_share(residual: np.ndarray, channel: np.ndarray, sent: np.ndarray, aps: int) -> np.ndarray | None:
    """ρ (P,) from 0 to 1, or None if the row seems to hold one device.

    The row has the `channel` (MP,) and the data `sent` (R_D,), and all rows leave the data's `residual` (MP, R_D).
    """
    by_ap = channel.reshape(aps, 1, -1)
    energy = (abs(by_ap[:, 0]) ** 2).sum(axis=1) + np.float32(1e-20)
    error = (by_ap.conj() @ residual.reshape(aps, by_ap.shape[2], -1))[:, 0]
    seen = error / energy[:, None] + sent
    anchor = energy.argmax()
    correlation = (seen @ seen[anchor].conj()).real / len(sent)
    share = np.clip(correlation, 0, 1)
    return share if energy[share < 0.5].sum() > SECOND_DEVICE * energy.sum() else None
