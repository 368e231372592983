id: jad_fronthaul_sink
label: Fronthaul Sink
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5555
-   id: key
    label: Key File
    dtype: file_open
    default: ''

inputs:
-   id: frames
    domain: message
    optional: true
-   id: state
    domain: message
    optional: true

outputs:
-   id: acks
    domain: message
    optional: true

asserts:
- ${ 'Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and jad._accepts(jad.beacon, fmt, 0) }
- ${ 'Address must be tcp://HOST:PORT or ipc://PATH' and address.startswith(('tcp://', 'ipc://')) }
- ${ 'Key File must come from jad keygen' and (not key or jad._accepts(jad.fronthaul_sink, fmt, key=key)) }

templates:
    imports: from gnuradio import jad
    make: jad.fronthaul_sink(${fmt}, address=${address}, key=${key} or None)
    callbacks:
    - set_parameter('fmt', ${fmt})
    - set_parameter('address', ${address})
    - set_parameter('key', ${key})

documentation: |-
    Sends an Access Point's messages "frames" and "state" to the central receiver's Fronthaul Source. It connects again whenever it must. While the central receiver cannot be reached, frames are dropped and not queued. On the beacon's node, connect the output "acks" to the Beacon Source. No parameter can change at run time.

    Format: The Id of a Frame Format variable that has a waveform.

    Address: Where the central receiver listens, as tcp://HOST:PORT or ipc://PATH.

    Key File: The file from "jad keygen" that all nodes share. Leave it empty for a connection without security.

file_format: 1
