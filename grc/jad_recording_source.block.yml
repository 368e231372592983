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
-   id: datatype
    label: Datatype
    dtype: string
    default: ''
    hide: ${ 'none' if datatype else 'part' }
-   id: layout
    label: Layout
    dtype: string
    default: ''
    hide: ${ 'none' if layout else 'part' }
-   id: variable
    label: Variable
    dtype: string
    default: ''
    hide: ${ 'none' if variable else 'part' }
-   id: verify
    label: Verify
    dtype: bool
    default: 'False'
    hide: part

outputs:
-   label: received
    domain: stream
    dtype: complex
    vlen: ${ fmt.antennas * fmt.frame_len }

asserts:
- ${ 'Frame Format must name a Frame Format variable' and isinstance(fmt, jad.FrameFormat) }
- ${ offset is None or isinstance(offset, int) and offset >= 0 }
- ${ frame_rate >= 0 }
# An empty path may come from a Parameter, which gets its value only when the flowgraph runs.
- ${ not path or 'File must be a recording that fits the format' and jad.Recording(path, fmt, None, variable or None, datatype=datatype or None, layout=layout or None) }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.recording_source(
            ${fmt}, ${path}, offset=${offset}, frame_rate=${frame_rate}, variable=${variable} or None,
            datatype=${datatype} or None, layout=${layout} or None, verify=${verify})

documentation: |-
    Replays a multi-antenna capture, one frame an item. A format that the recording states must agree with Frame Format.

    received: antennas × frame length complex samples, time-major.

    Frame Format: the ID of a Frame Format variable.

    File: a SigMF recording or collection, raw samples, a File Meta Sink's file, .npy or .mat. capture.sigmf is a shipped example.

    Offset (samples): where the first frame starts, in samples of one antenna. None follows the recording's annotations, or else starts at 0.

    Frame Rate (1/s): frames a second; 0 sends them as fast as they are taken.

    Datatype: of a raw file: cf32, cf64, sc16, cs8, cu8 and the like. Empty goes by its suffix, or else takes complex64.

    Layout: of a raw file's antennas: interleaved, by-antenna or by-frame. Empty is interleaved, and checked.

    Variable: the array in a .mat file, such as Y or rx.iq. Empty takes the one called received, or the only one.

    Verify: check SigMF's core:sha512 before starting.

file_format: 1
