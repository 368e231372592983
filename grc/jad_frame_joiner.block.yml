id: jad_frame_joiner
label: Frame Joiner
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: wait_s
    label: Wait (s)
    dtype: real
    default: '0.2'

inputs:
-   id: frames
    domain: message

outputs:
-   label: received
    domain: stream
    dtype: complex
    vlen: ${ fmt.antennas * fmt.frame_len }

asserts:
- ${ 'Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and jad._accepts(jad.beacon, fmt, 0) }
- ${ 0 <= wait_s <= 3600 }

templates:
    imports: from gnuradio import jad
    make: jad.frame_joiner(${fmt}, wait_s=${wait_s})
    callbacks:
    - set_parameter('fmt', ${fmt})
    - set_parameter('wait_s', ${wait_s})

documentation: |-
    Joins the messages of all access points into whole frames, and outputs those in order. Connect all access points to its one input.

    If an access point is late or has stopped, the samples of its antennas are set to zero. The samples keep the radios' own levels, so set the detector's Noise Power to None. No parameter can change at run time.

    Format: The Id of a Frame Format variable that has a waveform.

    Wait (s): How long to wait for the other access points, once half of them have delivered their part of a frame.

file_format: 1
