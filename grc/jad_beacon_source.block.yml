id: jad_beacon_source
label: Beacon Source
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Frame Format
    dtype: raw
    default: fmt
-   id: periods
    label: Periods
    dtype: int
    default: '0'
    hide: part
-   id: first
    label: First Number
    dtype: int
    default: '0'
    hide: part

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 'Frame Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and len(jad.beacon(fmt, 0)) }
- ${ periods >= 0 }
- ${ first >= 0 }

templates:
    imports: from gnuradio import jad
    make: jad.beacon_source(${fmt}, periods=${periods}, first=${first})

documentation: |-
    The beacon that gives users and access points their time, their carrier and each period's number. A network has one.

    It sends every sample, at fmt.waveform.sample_rate, with a peak of at most 0.8. A radio or a Throttle sets its pace.

    Frame Format: the ID of a Frame Format variable that has a waveform.

    Periods: how many to send; 0 is endless.

    First Number: of the first period.

file_format: 1
