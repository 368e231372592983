id: jad_error_rate_sink
label: Error Rate Sink
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Frame Format
    dtype: raw
    default: fmt
-   id: label
    label: Label
    dtype: string
    default: Error rates
-   id: reset
    label: Reset
    dtype: raw
    default: 'False'
    hide: part

inputs:
-   label: sent active
    domain: stream
    dtype: byte
    vlen: ${ fmt.users }
-   label: sent symbols
    domain: stream
    dtype: complex
    vlen: ${ fmt.users * fmt.data_len }
-   label: found active
    domain: stream
    dtype: byte
    vlen: ${ fmt.users }
-   label: found soft
    domain: stream
    dtype: complex
    vlen: ${ fmt.users * fmt.data_len }

outputs:
-   id: stats
    domain: message
    optional: true

asserts:
- ${ 'Frame Format must name a Frame Format variable' and isinstance(fmt, jad.FrameFormat) }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.error_rate_sink(${fmt}, label=${label})
    callbacks:
    - reset() if ${reset} else None

documentation: |-
    Counts UDER, ASER, symbols lost, misses, false alarms, packet loss, wrong packets and CRC failures, with 95% confidence intervals over frames.

    Connect the source's active and symbols, and a detector's active and soft. stats: a dictionary of the totals after each frame.

    Frame Format: the ID of a Frame Format variable.

    Label: the totals are printed under this text when the flowgraph stops. Empty prints nothing.

    Reset: name a variable, such as a push button: the totals start again each time it becomes true.

file_format: 1
