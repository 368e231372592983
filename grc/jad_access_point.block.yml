id: jad_access_point
label: Access Point
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: ap
    label: Number
    dtype: int
    default: '0'
-   id: timing
    label: Timing
    dtype: string
    default: beacon
    options: [beacon, clock]
    option_labels: [Beacon, Shared clock]
-   id: antennas
    label: Antennas
    dtype: int
    default: '0'
    hide: ${ 'none' if antennas else 'part' }
-   id: sample_rate
    label: Sample Rate
    dtype: raw
    default: 'None'
    hide: ${ 'part' if sample_rate is None else 'none' }

inputs:
-   label: antenna
    domain: stream
    dtype: complex
    multiplicity: ${ max(min(antennas, 256), 0) or fmt.antennas_per_ap }

outputs:
-   id: frames
    domain: message
    optional: true
-   id: state
    domain: message
    optional: true

asserts:
- ${ 'Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and jad._accepts(jad.beacon, fmt, 0) }
- ${ 0 <= ap < fmt.aps }
- ${ timing in ('beacon', 'clock') }
- ${ 0 <= antennas <= fmt.antennas_per_ap }
- ${ sample_rate is None or (3 * fmt.waveform.fft_len // 8 * 2 + 1) * fmt.waveform.spacing_hz <= sample_rate <= 1024 * fmt.waveform.sample_rate }

templates:
    imports: from gnuradio import jad
    make: jad.access_point(${fmt}, ap=${ap}, timing=${timing}, antennas=${antennas}, sample_rate=${sample_rate})
    callbacks:
    - set_parameter('fmt', ${fmt})
    - set_parameter('ap', ${ap})
    - set_parameter('timing', ${timing})
    - set_parameter('antennas', ${antennas})
    - set_parameter('sample_rate', ${sample_rate})

documentation: |-
    Finds the Beacon Source's synchronisation signal in one radio's samples, follows its carrier and its timing, and demodulates each frame. If it loses the beacon, it locks again by itself. It filters out strong adjacent-channel signals and subtracts steady tones.

    Each input is one antenna. The port "frames" outputs one message for each frame. Connect it to a Frame Joiner, directly or through a Fronthaul Sink. The port "state" reports the lock, the offsets, the beacon's SNR, clipping and interference, once a second and whenever the lock changes. No parameter can change at run time.

    Format: The Id of a Frame Format variable that has a waveform.

    Number: The number of this access point, from 0. Each access point needs a different one.

    Timing: Where the timing comes from. Use the beacon, or use the radio's rx_time tags if all radios share their time and carrier.

    Antennas: How many antennas this radio has. 0 means all that the format allows.

    Sample Rate: The radio's sample rate, if it cannot run at the format's. The block then resamples. None means the format's rate.

file_format: 1
