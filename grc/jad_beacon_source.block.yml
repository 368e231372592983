id: jad_beacon_source
label: Beacon Source
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: periods
    label: Periods
    dtype: int
    default: '0'
    hide: part
-   id: first
    label: First Number
    dtype: int
    default: '0'
    hide: part
-   id: sample_rate
    label: Sample Rate
    dtype: raw
    default: 'None'
    hide: ${ 'part' if sample_rate is None else 'none' }
-   id: target_snr_db
    label: Target SNR (dB)
    dtype: real
    default: '20'
    hide: part
-   id: filtered
    label: Filtered
    dtype: bool
    default: 'False'
    hide: ${ 'none' if filtered else 'part' }

inputs:
-   id: acks
    domain: message
    optional: true

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 'Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and jad._accepts(jad.beacon, fmt, 0) }
- ${ periods >= 0 }
- ${ first >= 0 }
- ${ sample_rate is None or (3 * fmt.waveform.fft_len // 8 * 2 + 1) * fmt.waveform.spacing_hz <= sample_rate <= 1024 * fmt.waveform.sample_rate }
- ${ 0 <= target_snr_db <= 60 }

templates:
    imports: from gnuradio import jad
    make: jad.beacon_source(${fmt}, periods=${periods}, first=${first}, sample_rate=${sample_rate}, target_snr_db=${target_snr_db}, filtered=${filtered})
    callbacks:
    - set_parameter('fmt', ${fmt})
    - set_parameter('periods', ${periods})
    - set_parameter('first', ${first})
    - set_parameter('sample_rate', ${sample_rate})
    - set_parameter('target_snr_db', ${target_snr_db})
    - set_parameter('filtered', ${filtered})

documentation: |-
    Generates the beacon, from which users and access points take their timing, their carrier and each period's number. A network has one beacon.

    The output runs without gaps at the waveform's sample rate, and its peak is at most 0.8. A radio or a Throttle must set its pace. If the format has feedback, the block also sends the downlink. The port "acks" takes the packets to acknowledge, from a Message Assembler, a detector or a Fronthaul Sink. No parameter can change at run time.

    Format: The Id of a Frame Format variable that has a waveform.

    Periods: How many periods to output. With 0, the source never ends.

    First Number: The number of the first period.

    Sample Rate: The radio's sample rate, if it cannot run at the format's. The block then resamples. None means the format's rate.

    Target SNR (dB): The downlink steers each user to this SNR, summed over all antennas.

    Filtered: Whether to filter the beacon and the downlink, so that they leak far less into the neighbouring channels.

file_format: 1
