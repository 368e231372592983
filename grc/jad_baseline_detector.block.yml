id: jad_baseline_detector
label: Baseline Detector
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Frame Format
    dtype: raw
    default: fmt
-   id: name
    label: Baseline
    dtype: enum
    default: '''fbs-zf'''
    options: ['''fbs-zf''', '''amp-zf''', '''joint-fbs''', '''box-fbs''']
    option_labels: ['1: FBS and zero forcing', '2: AMP and zero forcing', '3: Joint FBS', '4: Box-constrained FBS']
-   id: noise_power
    label: Noise Power
    dtype: raw
    default: '1.0'
-   id: iterations
    label: Iterations
    dtype: int
    default: '200'
-   id: threshold
    label: Threshold
    dtype: raw
    default: 'None'
-   id: threads
    label: Threads
    dtype: int
    default: '0'
    hide: part
-   id: keep_misfits
    label: Keep Misfits
    dtype: bool
    default: 'False'
    hide: part
-   id: max_backlog
    label: Max Backlog
    dtype: int
    default: '0'
    hide: ${ 'none' if max_backlog else 'part' }

inputs:
-   label: received
    domain: stream
    dtype: complex
    vlen: ${ fmt.antennas * fmt.frame_len }

outputs:
-   label: active
    domain: stream
    dtype: byte
    vlen: ${ fmt.users }
-   label: soft
    domain: stream
    dtype: complex
    vlen: ${ fmt.users * fmt.data_len }
    optional: true
-   label: probability
    domain: stream
    dtype: float
    vlen: ${ fmt.users }
    optional: true
-   id: packets
    domain: message
    optional: true
-   id: equalised
    domain: message
    optional: true

asserts:
- ${ 'Frame Format must name a Frame Format variable' and isinstance(fmt, jad.FrameFormat) }
- ${ 'Noise Power must be positive, one such number for each antenna, or None' and jad.make_detector('turbo', fmt, noise_power) }
- ${ 1 <= iterations <= 100000 }
- ${ threshold is None or threshold >= 0 }
- ${ 0 <= threads <= 256 }
- ${ 0 <= max_backlog <= 10000 }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.baseline_detector(
            ${fmt}, ${name}, noise_power=${noise_power}, iterations=${iterations}, threshold=${threshold}, threads=${threads},
            keep_misfits=${keep_misfits}, max_backlog=${max_backlog})
    callbacks:
    - set_threshold(${threshold})

documentation: |-
    The paper's baselines, for comparison. Their probability output is a score that is 0.5 at the threshold.

    One stream item is one frame. received: antennas × frame length complex samples, time-major. active: one byte for each user. soft: users × data length symbol estimates, user-major. probability: one float for each user. packets: one PDU for each detected user (with a code, only if its CRC holds), with frame, user, probability, snr_db and the frame's rx_time. equalised: one PDU a frame, with the detected users' symbols before any denoiser.

    Frame Format: the ID of a Frame Format variable.

    Baseline: which of the paper's four baselines.

    Noise Power: in the samples' units squared: a number, a list with one for each antenna, or None to estimate it from each frame.

    Iterations: the most iterations, 1 to 100000.

    Threshold: the channel energy over the noise power (linear) above which a user is active; None follows the format and the frame. It can change at run time.

    Threads: how many frames are worked on at once; 0 is one for each core, up to 8.

    Keep Misfits: publish uncoded packets even from frames that do not fit the format, as after a slip. They are mostly wrong.

    Max Backlog: for a live radio. When more frames than this wait, the oldest is dropped whole and counted, so the radio never has to wait. 0 drops none, as files and the emulator need.

file_format: 1
