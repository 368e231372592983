id: jad_recording_source
label: Recording Source
category: '[Cell-Free JAD]'
flags: [python, throttle]

parameters:
-   id: fmt
    label: Frame Format
    dtype: raw
    default: fmt
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: offset
    label: Offset (samples)
    dtype: raw
    default: 'None'
    hide: part
-   id: frame_rate
    label: Frame Rate (1/s)
    dtype: real
    default: '0'
    hide: ${ 'none' if frame_rate else 'part' }

outputs:
-   label: received
    domain: stream
    dtype: complex
    vlen: ${ fmt.antennas * fmt.frame_len }

asserts:
- ${ 'Frame Format must name a Frame Format variable' and isinstance(fmt, jad.FrameFormat) }
- ${ offset is None or isinstance(offset, int) and offset >= 0 }
- ${ frame_rate >= 0 }
- ${ 'File must be a recording that fits the format' and jad.Recording(path, fmt) }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.recording_source(${fmt}, ${path}, offset=${offset}, frame_rate=${frame_rate})

documentation: |-
    Replays a multi-antenna capture, one frame an item. A format that the recording states must agree with Frame Format.

    received: antennas × frame length complex samples, time-major.

    Frame Format: the ID of a Frame Format variable.

    File: a SigMF recording, raw complex64, .npy or .mat. capture.sigmf is a shipped example.

    Offset (samples): where the first frame starts, in samples of one antenna. None follows the recording's annotations, or else starts at 0.

    Frame Rate (1/s): frames a second; 0 sends them as fast as they are taken.

file_format: 1
