id: jad_access_point
label: Access Point
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Frame Format
    dtype: raw
    default: fmt
-   id: ap
    label: Number
    dtype: int
    default: '0'
-   id: timing
    label: Timing
    dtype: string
    default: beacon
    options: [beacon, clock]
    option_labels: [Beacon, Shared clock]

inputs:
-   label: antenna
    domain: stream
    dtype: complex
    multiplicity: ${ fmt.antennas_per_ap }

outputs:
-   id: frames
    domain: message
    optional: true
-   id: state
    domain: message
    optional: true

asserts:
- ${ 'Frame Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and len(jad.beacon(fmt, 0)) }
- ${ 0 <= ap < fmt.aps }
- ${ timing in ('beacon', 'clock') }

templates:
    imports: from gnuradio import jad
    make: jad.access_point(${fmt}, ap=${ap}, timing=${timing})

documentation: |-
    Finds the beacon in one radio's samples, follows its carrier and sample clock, and demodulates each frame. It locks again by itself.

    Each input is one antenna at fmt.waveform.sample_rate. frames: one message a frame, for a Frame Joiner, directly or through ZMQ message blocks. state: lock, offsets, beacon SNR and clipping, once a second and when the lock changes.

    Frame Format: the ID of a Frame Format variable that has a waveform.

    Number: this access point's place among the format's, from 0. Each needs its own.

    Timing: the beacon, or the radio's rx_time tags where all radios share their time and carrier.

file_format: 1
