id: jad_message_assembler
label: Message Assembler
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt

inputs:
-   id: packets
    domain: message

outputs:
-   id: messages
    domain: message
    optional: true
-   id: acks
    domain: message
    optional: true

asserts:
- ${ 'Format must name a Frame Format variable with a code and packets of at least 7 bytes' and fmt.code and fmt.payload_len >= 7 }

templates:
    imports: from gnuradio import jad
    make: jad.message_assembler(${fmt})
    callbacks:
    - set_parameter('fmt', ${fmt})

documentation: |-
    Takes a detector's packets, from User Transmitters that send messages, and outputs those messages. Each comes whole, once, and in its user's order. A message that lacks a packet is dropped and counted.

    If the format has feedback, connect "acks" to the Beacon Source, directly or through the Fronthaul Source. No parameter can change at run time.

    Format: The Id of a Frame Format variable that has a code.

file_format: 1
