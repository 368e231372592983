"""The parameters from which training begins."""

from dataclasses import replace

from ..detectors.du_jad.model import Activity, Decoding, Layer, Model, Tracking

_LAYER = Layer(step_h=1.5, step_x=2.5, inertia_h=0.3, inertia_x=0.4, penalty=1.0, scale=1.6, offset=0.2, error=0.5)
_ACTIVITY = Activity(channel_weight=5.0, symbol_weight=10.0, bias=7.0)
_TRACKING = Tracking(step_users=0.7, step_aps=0.7)
_DECODING = Decoding(error=0.5, weight=0.6)


def untrained(start: str, layers: int, scaling: str = "capped") -> Model:
    """A model whose layers are all the same. Without our scalings, it neither tracks nor decodes, as in the paper."""
    model = Model(start, (_LAYER,) * layers, _ACTIVITY, None, {}, scaling)
    return model if scaling == "none" else completed(model, tracks=True, decodes=True)


def completed(model: Model, tracks: bool, decodes: bool) -> Model:
    """`model`, with untrained parameters for the parts that are asked for and that it lacks.

    The first third of the layers have no decoder, because few packets would be right so early.
    """
    count = len(model.layers)
    if tracks and not model.tracking:
        model = replace(model, tracking=(_TRACKING,) * count)
    if decodes and not model.decoding:
        model = replace(model, decoding=(_DECODING,) * (count - count // 3))
    return model
