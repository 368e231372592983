"""What phase tracking and the decoder tell a layer. The PyTorch network calls these too, without a gradient."""

import numpy as np

from ..._kernels import rotate, row_energy
from ...coding.convolutional import is_convolutional
from ...frames.constellation import Constellation
from ...frames.format import FrameFormat, coding_of
from ..stages.decoding import Decoder, DecoderConfig
from ..stages.interference.estimator import Users
from ..stages.interference.model import Interference
from ..stages.links import DENSE
from ..stages.phase_acquisition import acquire_ramps
from ..stages.phase_tracking import track_aps, track_users
from ..stages.ramps import Ramps, ideal_ramps
from .model import Model
from .start import Start

SEARCH_LAYER = 4
"""If AMP has found no interference, this layer's residual is searched for it. Most users have left it by then."""
INTERFERENCE_EVERY = 3
"""Interference is estimated again before every third layer. The layers in between adapt the channels to it."""


def ramps_for(
    fmt: FrameFormat, model: Model, max_offset_hz: float | None = None, max_delay_s: float | None = None
) -> Ramps | None:
    """The ramps from which the model's layers begin, if they track."""
    ramps = ideal_ramps(fmt, max_offset_hz, max_delay_s)
    if not model.tracking and (max_offset_hz is not None or max_delay_s is not None):
        raise ValueError(
            "max_offset_hz and max_delay_s need a model that tracks, which this one does not. Use the default model,"
            " or train this one further with `jad train --waveform --model`"
        )
    return ramps if model.tracking else None


def decoder_for(fmt: FrameFormat, model: Model) -> Decoder | None:
    """The decoder of the model's last layers, if there is one. Its LLRs are unscaled, since each layer has a weight.

    Those layers rely on the code's gain. So a format with only a CRC has none, and is checked after the last layer.
    """
    if is_convolutional(fmt.code) and model.decoding:
        return Decoder(coding_of(fmt).packet_code, DecoderConfig(extrinsic_scale=1))
    return None


def full_step(
    ramps: Ramps,
    users: np.ndarray,
    matched: np.ndarray,
    strength: np.ndarray,
    sent: np.ndarray,
    samples: np.ndarray,
    residual: np.ndarray,
) -> Ramps:
    """All ramps after one whole Gauss-Newton step on `residual` E = `samples` − H `sent`.

    With the antennas' weights W, `matched` is Hᴴ W E (users, R), and `strength` is the diagonal of Hᴴ W H.
    """
    ramps = track_users(ramps, users, matched, sent, strength)
    return track_aps(ramps, samples - residual, residual, np.zeros(len(ramps.aps), np.float32))


def acquired(
    ramps: Ramps,
    users: np.ndarray,
    equalised: np.ndarray,
    error: float,
    decoder: Decoder | None,
    constellation: Constellation,
) -> Ramps:
    """Search the ramps of the users whose CRC has not held, given all users' X̂ (users, R_D) and its `error` N_e."""
    unknown = ~decoder.known(users) if decoder else slice(None)
    precision = np.full(len(users), 1 / error, np.float32)[unknown]
    return acquire_ramps(ramps, users[unknown], equalised[unknown] / np.float32(error), precision, constellation)


def is_interference_due(start: Start, interference: Interference, number: int) -> bool:
    """Whether the `interference` is to be estimated again before this layer, counted from 1."""
    if not start.frame.estimator:
        return False
    return number % INTERFERENCE_EVERY == 0 if interference.is_present else number == SEARCH_LAYER


def update_interference(
    start: Start,
    interference: Interference,
    channel: np.ndarray,
    sent: np.ndarray,
    residual: np.ndarray,
    ramps: Ramps | None,
) -> Interference:
    """The `interference`, estimated again from a layer's `residual` = the samples − `channel` @ `sent`."""
    estimator = start.frame.estimator
    assert estimator
    data = sent[:, start.pilots.shape[1] :]
    variance = np.maximum(1 - row_energy(data) / data.shape[1], 0)
    users = Users(DENSE, channel, sent, variance, min(len(sent) / sent.shape[1], 0.5))
    users, residual = users.trusted(residual, 1.0)
    if ramps:
        residual = rotate(residual, ramps.aps, ramps.model.axes)
    extended = estimator.extend(interference, residual, users)
    if extended and extended.rank == interference.rank:  # A new offset has been fitted to this residual already.
        return extended
    interference = extended or interference
    return (
        estimator.refine(interference, start.frame.samples, residual, users)
        if interference.is_present
        else interference
    )
