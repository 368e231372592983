id: jad_packet_sink
label: Packet Sink
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: destination
    label: Destination
    dtype: string
    default: '"-"'
-   id: encoding
    label: Encoding
    dtype: string
    default: auto
    options: [auto, json, pcap, payload]
    option_labels: [By the name, JSON lines, pcap, Payload only]

inputs:
-   id: packets
    domain: message
    optional: true

outputs:
-   id: written
    domain: message
    optional: true

asserts:
- ${ 'Destination and Encoding must suit each other' and jad._accepts(jad.packet_sink, destination, encoding) }

templates:
    imports: from gnuradio import jad
    make: jad.packet_sink(destination=${destination}, encoding=${encoding})
    callbacks:
    - set_parameter('destination', ${destination})
    - set_parameter('encoding', ${encoding})

documentation: |-
    Writes each packet at once, so a file is whole whenever the program ends. The dissector examples/jad.lua shows the packets of a pcap file in Wireshark. The port "written" gives each PDU back, and its key "written" says whether the destination has it. No parameter can change at run time.

    Destination: "-" for the standard output, a file, a named pipe, udp://HOST:PORT, or mqtt://HOST/TOPIC for a broker. A file is appended to.

    Encoding: One line of JSON for each packet, pcap, or for UDP and MQTT the payload without metadata. With "By the name", a destination that ends in .pcap gets pcap, and any other gets JSON.

file_format: 1
