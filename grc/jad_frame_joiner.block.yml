id: jad_frame_joiner
label: Frame Joiner
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Frame Format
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
- ${ 'Frame Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and len(jad.beacon(fmt, 0)) }
- ${ 0 <= wait_s <= 3600 }

templates:
    imports: from gnuradio import jad
    make: jad.frame_joiner(${fmt}, wait_s=${wait_s})

documentation: |-
    Joins the access points' messages into frames, by number and in order. Connect all of them to the one input.

    An access point that is late or dead leaves zeros on its antennas. The samples keep the radios' levels, so set the detector's Noise Power to None.

    Frame Format: the ID of a Frame Format variable that has a waveform.

    Wait (s): how long a frame that half of the live access points have reached waits for the rest.

file_format: 1
