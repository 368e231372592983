id: jad_fronthaul_source
label: Fronthaul Source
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
-   id: insecure
    label: Insecure
    dtype: bool
    default: 'False'
    hide: ${ 'none' if insecure else 'part' }

inputs:
-   id: acks
    domain: message
    optional: true

outputs:
-   id: frames
    domain: message
    optional: true
-   id: state
    domain: message
    optional: true

asserts:
- ${ 'Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and jad._accepts(jad.beacon, fmt, 0) }
- ${ 'Address must be tcp://HOST:PORT or ipc://PATH' and address.startswith(('tcp://', 'ipc://')) }
- ${ 'Key File must come from jad keygen' and (not key or jad._accepts(jad.fronthaul_sink, fmt, key=key)) }

templates:
    imports: from gnuradio import jad
    make: jad.fronthaul_source(${fmt}, address=${address}, key=${key} or None, insecure=${insecure})
    callbacks:
    - set_parameter('fmt', ${fmt})
    - set_parameter('address', ${address})
    - set_parameter('key', ${key})
    - set_parameter('insecure', ${insecure})

documentation: |-
    Receives from the Fronthaul Sinks of all access points. Connect "frames" to a Frame Joiner, and "state" to a Network Monitor. Messages that are malformed, too large or older than half a second are counted and dropped. With feedback, the input "acks" goes the other way, to the beacon's node. No parameter can change at run time.

    Format: The Id of a Frame Format variable that has a waveform.

    Address: Where to listen, as tcp://HOST:PORT or ipc://PATH. An address that other machines can reach needs a key.

    Key File: The file from "jad keygen" that all nodes share. Only nodes with that key are accepted, and their messages are encrypted.

    Insecure: Allows listening for other machines without a key. Anyone who reaches the port can then inject packets.

file_format: 1
