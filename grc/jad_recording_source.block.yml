id: jad_recording_source
label: Recording Source
category: '[Cell-Free JAD]'
flags: [python, throttle]

parameters:
-   id: fmt
    label: Format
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
- ${ 'Format must name a Frame Format variable' and isinstance(fmt, jad.FrameFormat) }
- ${ offset is None or isinstance(offset, int) and offset >= 0 }
- ${ frame_rate >= 0 }
# An empty path may come from a Parameter, which gets its value only when the flowgraph runs.
- ${ not path or 'File must be a recording that fits the format' and jad._accepts(jad.Recording, path, fmt, None, variable or None, datatype=datatype or None, layout=layout or None) }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.recording_source(
            ${fmt}, ${path}, offset=${offset}, frame_rate=${frame_rate}, variable=${variable} or None,
            datatype=${datatype} or None, layout=${layout} or None, verify=${verify})
    callbacks:
    - set_parameter('fmt', ${fmt})
    - set_parameter('path', ${path})
    - set_parameter('offset', ${offset})
    - set_parameter('frame_rate', ${frame_rate})
    - set_parameter('datatype', ${datatype})
    - set_parameter('layout', ${layout})
    - set_parameter('variable', ${variable})
    - set_parameter('verify', ${verify})

documentation: |-
    Replays a capture from several antennas. One stream item is one frame, with a complex sample for each symbol and antenna. No parameter can change at run time.

    Format: The Id of a Frame Format variable. If the capture states a format, the two must agree.

    File: A SigMF recording or collection, WAV, .npy, .mat, raw samples, or the output of a File Meta Sink. The example capture.sigmf comes with gr-jad.

    Offset (samples): The sample at which the first frame starts, counted on one antenna. With None, the recording's annotations decide, or else it is 0.

    Frame Rate (1/s): Frames per second. With 0, they are output as fast as they are consumed.

    Datatype: The sample type of a raw file, such as cf32, sc16, cs8 or cu8. If it is empty, the file's suffix decides, or else it is cf32.

    Layout: How the antennas share a raw file: interleaved, by-antenna or by-frame. If it is empty, they are taken to be interleaved, and a file that clearly is not is refused.

    Variable: The name of the array in a .mat file, such as Y or rx.iq. If it is empty, the array called "received" is read, or else the only array.

    Verify: Whether to check SigMF's core:sha512 before starting.

file_format: 1
