id: jad_error_rate_sink
label: Error Rate Sink
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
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
- ${ 'Format must name a Frame Format variable' and isinstance(fmt, jad.FrameFormat) }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.error_rate_sink(${fmt}, label=${label})
    callbacks:
    - reset() if ${reset} else None
    - set_parameter('fmt', ${fmt})
    - set_parameter('label', ${label})

documentation: |-
    Compares a detector's output with the ground truth. It counts wrong activity decisions, wrong symbols, lost packets and other errors, with 95% confidence intervals.

    Connect the source's "active" and "symbols", and the detector's "active" and "soft". The port "stats" outputs a dictionary of the totals after each frame. Only Reset can change at run time.

    Format: The Id of a Frame Format variable.

    Label: The totals are printed under this title when the flowgraph stops. If it is empty, nothing is printed.

    Reset: The Id of a variable, such as a push button. The totals are cleared each time it becomes true.

file_format: 1
