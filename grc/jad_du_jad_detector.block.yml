id: jad_du_jad_detector
label: DU-JAD Detector
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: noise_power
    label: Noise Power
    dtype: raw
    default: '1.0'
-   id: model
    label: Model File
    dtype: file_open
    default: ''
    hide: ${ 'none' if model else 'part' }
-   id: threshold
    label: Threshold
    dtype: real
    default: '0.5'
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
-   id: suppress_interference
    label: Suppress Interference
    dtype: bool
    default: 'True'
    hide: ${ 'part' if suppress_interference else 'none' }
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
-   id: with_channel
    label: Channel Estimates
    dtype: bool
    default: 'False'
    hide: ${ 'none' if with_channel else 'part' }
-   id: workers
    label: Workers
    dtype: raw
    default: 'None'
    hide: ${ 'part' if workers is None else 'none' }
-   id: scheduler
    label: Dask Scheduler
    dtype: string
    default: ''
    hide: ${ 'none' if scheduler else 'part' }
-   id: early_exit
    label: Early Exit
    dtype: enum
    options: ['None', 'True', 'False']
    option_labels: [With the default model, 'Yes', 'No']
    default: 'None'
    hide: part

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
- ${ 'Format must name a Frame Format variable' and isinstance(fmt, jad.FrameFormat) }
- ${ 'Noise Power must be positive, one such number for each antenna, or None' and jad._accepts(jad.make_detector, 'turbo', fmt, noise_power) }
- ${ 0 <= threshold <= 1 }
- ${ not model or 'Model File must be a model from jad train' and jad._accepts(jad.make_detector, 'du-jad', fmt, model=model) }
- ${ max_offset_hz is None or 'it needs a Waveform, a model that tracks, and 0 to a quarter of the spacing' and jad._accepts(jad.make_detector, 'du-jad', fmt, model=model or None, max_offset_hz=max_offset_hz) }
- ${ max_delay_s is None or 'it needs a Waveform, a model that tracks, and 0 to half the FFT window' and jad._accepts(jad.make_detector, 'du-jad', fmt, model=model or None, max_delay_s=max_delay_s) }
- ${ 0 <= threads <= 256 }
- ${ 0 <= max_backlog <= 10000 }
- ${ workers is None or workers in range(257) }
- ${ 'give only one of Threads, Workers and Dask Scheduler' and (threads > 1) + (workers is not None) + bool(scheduler) < 2 }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.du_jad_detector(
            ${fmt}, noise_power=${noise_power}, model=${model} or None, threshold=${threshold}, threads=${threads},
            max_offset_hz=${max_offset_hz}, max_delay_s=${max_delay_s},
            keep_misfits=${keep_misfits}, max_backlog=${max_backlog}, with_channel=${with_channel},
            workers=${workers}, scheduler=${scheduler} or None, suppress_interference=${suppress_interference},
            early_exit=${early_exit})
    callbacks:
    - set_threshold(${threshold})
    - set_parameter('fmt', ${fmt})
    - set_parameter('noise_power', ${noise_power})
    - set_parameter('model', ${model})
    - set_parameter('max_offset_hz', ${max_offset_hz})
    - set_parameter('max_delay_s', ${max_delay_s})
    - set_parameter('threads', ${threads})
    - set_parameter('suppress_interference', ${suppress_interference})
    - set_parameter('keep_misfits', ${keep_misfits})
    - set_parameter('max_backlog', ${max_backlog})
    - set_parameter('with_channel', ${with_channel})
    - set_parameter('workers', ${workers})
    - set_parameter('scheduler', ${scheduler})
    - set_parameter('early_exit', ${early_exit})

documentation: |-
    The deep-unfolded joint activity and data detector of Sun, Wang, Xu and Studer (2024). It finds who transmitted and what they sent. With a waveform, the default model also tracks and reports each user's carrier offset and delay.

    One stream item is one frame. The input "received" has a complex sample for each symbol and antenna. The output "active" has a byte for each user, "soft" has each user's estimated data symbols, and "probability" has a float for each user.

    The message port "packets" outputs a PDU for each detected user, with the frame's number, the user's number and the SNR. With a code, it does so only if the CRC holds. The message port "equalised" outputs a PDU for each frame, with the detected users' equalised symbols. Only Threshold can change at run time.

    Format: The Id of a Frame Format variable.

    Noise Power: One number, or a list with one for each antenna. With None, it is estimated from each frame.

    Model File: A file from "jad train". Leave it empty for the default model, which suits many formats. Type "paper" for the model with the paper's initialisation.

    Threshold: A user is declared active above this probability.

    Max Offset (Hz): The largest carrier offset of a radio, in either direction. None means 2% of the subcarrier spacing.

    Max Delay (s): The largest timing error of a radio, in either direction. None means half of the cyclic prefix.

    Threads: How many frames are worked on at once. 0 means one for each core, up to 8.

    Suppress Interference: Whether foreign signals and a DC offset are estimated in each frame, and suppressed.

    Keep Misfits: Whether to output uncoded packets from frames whose samples do not look like this format. Most of those packets are wrong.

    Max Backlog: If more frames than this are waiting, the oldest is dropped and counted, so that a radio never has to wait. With 0, no frame is dropped. Use 0 for files and for the emulator.

    Channel Estimates: Whether each packet's metadata also hold "channel", which is its user's estimated channel at every antenna.

    Workers: How many processes detect frames. 0 means one for each core. On large frames, they are much faster than threads. With None, the frames are detected in the flowgraph's own process.

    Dask Scheduler: The address of a Dask cluster that detects the frames, such as tcp://10.0.0.5:8786. Leave it empty to detect them on this machine.

    Early Exit: Whether a frame that has converged skips to the last layer. With No, all layers run, as in the paper.

file_format: 1
