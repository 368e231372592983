id: jad_custom_detector
label: Custom Detector
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: factory
    label: Factory
    dtype: string
    default: my_detector.py:matched_filter
-   id: options
    label: Options
    dtype: raw
    default: 'None'
    hide: ${ 'none' if options else 'part' }
-   id: noise_power
    label: Noise Power
    dtype: raw
    default: '1.0'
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
- ${ 'Factory must name a function that takes the format and the Options' and jad._accepts(jad.make_detector, factory, fmt, **({} if options is None else options)) }
- ${ 0 <= max_backlog <= 10000 }
- ${ workers is None or workers in range(257) }
- ${ 'give only one of Workers and Dask Scheduler' and (workers is None or not scheduler) }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.custom_detector(
            ${fmt}, ${factory}, noise_power=${noise_power}, options=${options},
            keep_misfits=${keep_misfits}, max_backlog=${max_backlog}, with_channel=${with_channel},
            workers=${workers}, scheduler=${scheduler} or None, suppress_interference=${suppress_interference})
    callbacks:
    - set_parameter('fmt', ${fmt})
    - set_parameter('factory', ${factory})
    - set_parameter('options', ${options})
    - set_parameter('noise_power', ${noise_power})
    - set_parameter('suppress_interference', ${suppress_interference})
    - set_parameter('keep_misfits', ${keep_misfits})
    - set_parameter('max_backlog', ${max_backlog})
    - set_parameter('with_channel', ${with_channel})
    - set_parameter('workers', ${workers})
    - set_parameter('scheduler', ${scheduler})

documentation: |-
    Runs a detector that you have written in Python. It gets each frame in noise of unit power. The block decodes its symbols, and outputs packets as our own detectors do.

    One stream item is one frame. The input "received" has a complex sample for each symbol and antenna. The output "active" has a byte for each user, "soft" has each user's estimated data symbols, and "probability" has a float for each user.

    The message port "packets" outputs a PDU for each detected user, with the frame's number, the user's number and the SNR. With a code, it does so only if the CRC holds. The message port "equalised" outputs a PDU for each frame, with the detected users' equalised symbols. No parameter can change at run time.

    Format: The Id of a Frame Format variable.

    Factory: FILE.py:FUNCTION or MODULE:FUNCTION. The function takes the format and the options, and returns your detector, which may be a jad.DuJadNetwork. The file is looked for beside the flowgraph, and GRC runs it to check this block. The file my_detector.py comes with gr-jad as an example.

    Options: A dictionary of keywords for the function, such as {'threshold': 3}, or None.

    Noise Power: One number, or a list with one for each antenna. With None, it is estimated from each frame.

    Suppress Interference: Whether foreign signals and a DC offset are estimated in each frame, and suppressed. Without it, your detector gets the samples as they are, scaled to unit noise.

    Keep Misfits: Whether to output uncoded packets from frames whose samples do not look like this format. Most of those packets are wrong.

    Max Backlog: If more frames than this are waiting, the oldest is dropped and counted, so that a radio never has to wait. With 0, no frame is dropped. Use 0 for files and for the emulator.

    Channel Estimates: Whether each packet's metadata also hold "channel", which is its user's estimated channel at every antenna.

    Workers: How many processes detect frames. 0 means one for each core. On large frames, they are much faster than threads. With None, the frames are detected in the flowgraph's own process.

    Dask Scheduler: The address of a Dask cluster that detects the frames, such as tcp://10.0.0.5:8786. Leave it empty to detect them on this machine.

file_format: 1
