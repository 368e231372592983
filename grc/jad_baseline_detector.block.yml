id: jad_baseline_detector
label: Baseline Detector
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: name
    label: Baseline
    dtype: enum
    default: '''fbs-zf'''
    options: ['''fbs-zf''', '''amp-zf''', '''joint-fbs''', '''box-fbs''', '''covariance-zf''']
    option_labels: ['1: FBS and zero forcing', '2: AMP and zero forcing', '3: Joint FBS', '4: Box-constrained FBS', 'Covariance ML and zero forcing']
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
- ${ 1 <= iterations <= 100000 }
- ${ threshold is None or threshold >= 0 }
- ${ 0 <= threads <= 256 }
- ${ 0 <= max_backlog <= 10000 }
- ${ workers is None or workers in range(257) }
- ${ 'give only one of Threads, Workers and Dask Scheduler' and (threads > 1) + (workers is not None) + bool(scheduler) < 2 }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.baseline_detector(
            ${fmt}, ${name}, noise_power=${noise_power}, iterations=${iterations}, threshold=${threshold}, threads=${threads},
            keep_misfits=${keep_misfits}, max_backlog=${max_backlog}, with_channel=${with_channel},
            workers=${workers}, scheduler=${scheduler} or None, suppress_interference=${suppress_interference})
    callbacks:
    - set_threshold(${threshold})
    - set_parameter('fmt', ${fmt})
    - set_parameter('name', ${name})
    - set_parameter('noise_power', ${noise_power})
    - set_parameter('iterations', ${iterations})
    - set_parameter('threads', ${threads})
    - set_parameter('suppress_interference', ${suppress_interference})
    - set_parameter('keep_misfits', ${keep_misfits})
    - set_parameter('max_backlog', ${max_backlog})
    - set_parameter('with_channel', ${with_channel})
    - set_parameter('workers', ${workers})
    - set_parameter('scheduler', ${scheduler})

documentation: |-
    One of the four baseline detectors of Sun, Wang, Xu and Studer (2024), or covariance-based activity detection, for comparison. Its output "probability" is only a score, which is 0.5 at the threshold.

    One stream item is one frame. The input "received" has a complex sample for each symbol and antenna. The output "active" has a byte for each user, "soft" has each user's estimated data symbols, and "probability" has a float for each user.

    The message port "packets" outputs a PDU for each detected user, with the frame's number, the user's number and the SNR. With a code, it does so only if the CRC holds. The message port "equalised" outputs a PDU for each frame, with the detected users' equalised symbols. Only Threshold can change at run time.

    Format: The Id of a Frame Format variable.

    Baseline: Which baseline to run. FBS is forward-backward splitting, AMP is approximate message passing, and ML is maximum likelihood.

    Noise Power: One number, or a list with one for each antenna. With None, it is estimated from each frame.

    Iterations: The largest number of iterations, from 1 to 100000.

    Threshold: A user is declared active if its channel energy, divided by the noise power, exceeds this. With None, the threshold adapts to the format and the frame.

    Threads: How many frames are worked on at once. 0 means one for each core, up to 8.

    Suppress Interference: Whether foreign signals and a DC offset are estimated in each frame, and suppressed. Without it, the baseline is exactly the textbook algorithm.

    Keep Misfits: Whether to output uncoded packets from frames whose samples do not look like this format. Most of those packets are wrong.

    Max Backlog: If more frames than this are waiting, the oldest is dropped and counted, so that a radio never has to wait. With 0, no frame is dropped. Use 0 for files and for the emulator.

    Channel Estimates: Whether each packet's metadata also hold "channel", which is its user's estimated channel at every antenna.

    Workers: How many processes detect frames. 0 means one for each core. On large frames, they are much faster than threads. With None, the frames are detected in the flowgraph's own process.

    Dask Scheduler: The address of a Dask cluster that detects the frames, such as tcp://10.0.0.5:8786. Leave it empty to detect them on this machine.

file_format: 1
