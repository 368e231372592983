"""Turbo's main constants, and its optional stages. scripts/ablation.py measures what each of them is worth."""

from dataclasses import dataclass

from ..stages.activity import ActivityConfig
from ..stages.amp_iterations import AmpConfig
from ..stages.decoding import DecoderConfig
from ..stages.interference.estimator import InterferenceConfig
from ..stages.ramps import TrackingConfig
from ..stages.symbols import SymbolConfig
from ..stages.variation import VariationConfig


@dataclass(frozen=True)
class TurboConfig:
    """A stage whose field is None or False is left out.

    Attributes:
        covariance: the initialisation from the pilots' covariance.
        padding: the initialisation for payloads that are padded with zeros.
        extrinsic: whether each symbol is detected as if the channel had been fitted without it.
        easy_round: whether a frame whose first symbols are right gets the cheaper round of `easy_round.py`.
        splitting: whether a row of a pool is split if it holds two devices.
        retry: whether failed packets are list-decoded.
        history: whether the estimate of every round is reported.
        rounds: the default of the keyword. An easy frame needs one or two.
        matched_passes: a round with the matched filter has one iteration, so this many count as one of the `rounds`.
        first_iterations: of EP on the pilots' channel estimate. More would only fit that estimate's errors.
        noise_tolerance: the noise estimate has converged when it changes by less than this share, about 1 dB.
        worth_refitting: a new estimate of the interference is used if it changes the samples by this share of the
            noise power.
        max_flips: the decisions in a neighbourhood that may still change in a round that counts as converged.
        wide_site: on a wide site, most users reach less than this share of the access points. Open sites gave 0.3 to 1.
        llr_scale: EP overrates its bits, because the channel was fitted to them. Rayleigh and ray-traced channels,
            10 to 42 access points and a span of 20 dB in power all called for a factor between 0.6 and 0.8.
    """

    amp: AmpConfig = AmpConfig(listed=2)
    activity: ActivityConfig = ActivityConfig()
    interference: InterferenceConfig = InterferenceConfig()
    symbols: SymbolConfig = SymbolConfig()
    decoder: DecoderConfig = DecoderConfig()
    tracking: TrackingConfig = TrackingConfig()
    variation: VariationConfig | None = VariationConfig()
    covariance: bool = True
    padding: bool = True
    extrinsic: bool = True
    easy_round: bool = True
    splitting: bool = True
    retry: bool = True
    history: bool = False
    rounds: int = 12
    matched_passes: int = 3
    first_iterations: int = 6
    noise_tolerance: float = 0.25
    worth_refitting: float = 0.05
    max_flips: int = 4
    wide_site: float = 0.25
    llr_scale: float = 0.68
