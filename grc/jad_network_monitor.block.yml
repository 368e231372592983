id: jad_network_monitor
label: Network Monitor
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: central
    label: Central
    dtype: bool
    default: 'True'
    hide: part
-   id: log_every_s
    label: Log Every (s)
    dtype: real
    default: '10'
    hide: part
-   id: metrics
    label: Metrics
    dtype: raw
    default: 'None'
    hide: ${ 'none' if metrics else 'part' }

inputs:
-   id: state
    domain: message
    optional: true
-   id: packets
    domain: message
    optional: true
-   id: messages
    domain: message
    optional: true

asserts:
- ${ 'Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and jad._accepts(jad.beacon, fmt, 0) }
- ${ log_every_s > 0 }
- ${ 'Metrics must be a port or HOST:PORT' and jad._accepts(jad.network_monitor, fmt, metrics=metrics) }

templates:
    imports: from gnuradio import jad
    make: jad.network_monitor(${fmt}, central=${central}, log_every_s=${log_every_s}, metrics=${metrics})
    callbacks:
    - set_parameter('fmt', ${fmt})
    - set_parameter('central', ${central})
    - set_parameter('log_every_s', ${log_every_s})
    - set_parameter('metrics', ${metrics})

documentation: |-
    Shows the health of the access points and the users, and says when an access point goes or returns. On a terminal it shows a live table. Otherwise it writes log lines to the standard error stream.

    Connect "state" to a Fronthaul Source or to Access Points, and "packets" to a detector. With a pool, only a message says who sent it, so connect "messages" to a Message Assembler. No parameter can change at run time.

    Format: The Id of a Frame Format variable that has a waveform.

    Central: Whether all the format's access points are expected. Turn it off on an access point's own node.

    Log Every (s): Without a terminal, how often the table is written as log lines.

    Metrics: Where to serve the table's figures to Prometheus, as a port of this machine or as 'HOST:PORT'. None serves nothing.

file_format: 1
