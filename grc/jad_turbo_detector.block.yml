id: jad_turbo_detector
label: Turbo Detector
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Frame Format
    dtype: raw
    default: fmt
-   id: noise_power
    label: Noise Power
    dtype: raw
    default: '1.0'
-   id: threshold
    label: Threshold
    dtype: real
    default: '0.5'
-   id: rounds
    label: Rounds
    dtype: int
    default: '12'
    hide: part
-   id: max_offset_hz
    label: Max Offset (Hz)
    dtype: raw
    default: 'None'
    hide: part
-   id: max_delay_s
    label: Max Delay (s)
    dtype: raw
    default: 'None'
    hide: part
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
-   id: time_limit_s
    label: Time Limit (s)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if time_limit_s is None else 'none' }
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
- ${ 0 <= threshold <= 1 }
- ${ 1 <= rounds <= 1000 }
- ${ max_offset_hz is None or 'it needs a Waveform, and 0 to a quarter of its spacing' and jad.make_detector('turbo', fmt, max_offset_hz=max_offset_hz) }
- ${ max_delay_s is None or 'it needs a Waveform, and 0 to half its FFT window' and jad.make_detector('turbo', fmt, max_delay_s=max_delay_s) }
- ${ 0 <= threads <= 256 }
- ${ time_limit_s is None or time_limit_s > 0 }
- ${ 0 <= max_backlog <= 10000 }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.turbo_detector(
            ${fmt}, noise_power=${noise_power}, threshold=${threshold}, rounds=${rounds},
            max_offset_hz=${max_offset_hz}, max_delay_s=${max_delay_s}, threads=${threads},
            keep_misfits=${keep_misfits}, time_limit_s=${time_limit_s}, max_backlog=${max_backlog})
    callbacks:
    - set_threshold(${threshold})

documentation: |-
    Finds who sent and what they sent, for any format and with no training. It is the most accurate detector here.

    One stream item is one frame. received: antennas × frame length complex samples, time-major. active: one byte for each user. soft: users × data length symbol estimates, user-major. probability: one float for each user. packets: one PDU for each detected user (with a code, only if its CRC holds), with frame, user, probability, snr_db, offset_hz and delay_s (given a waveform), and the frame's rx_time. equalised: one PDU a frame, with the detected users' symbols before any denoiser.

    Frame Format: the ID of a Frame Format variable.

    Noise Power: in the samples' units squared: a number, a list with one for each antenna, or None to estimate it from each frame.

    Threshold: the probability above which a user is declared active, 0 to 1. It can change at run time.

    Rounds: the most rounds that a hard frame gets, 1 to 1000. Easy frames stop after one.

    Max Offset (Hz): how far a radio's carrier may be off, either way, in hertz; None for 2% of the waveform's spacing.

    Max Delay (s): how late or early a radio may be, in seconds; None for half the waveform's prefix.

    Threads: how many frames are worked on at once; 0 is one for each core, up to 8.

    Keep Misfits: publish uncoded packets even from frames that do not fit the format, as after a slip. They are mostly wrong.

    Time Limit (s): after this many seconds a frame comes out as it stands, and uncoded packets carry timed_out. None lets every frame finish, which keeps results repeatable.

    Max Backlog: for a live radio. When more frames than this wait, the oldest is dropped whole and counted, so the radio never has to wait. 0 drops none, as files and the emulator need.

file_format: 1
