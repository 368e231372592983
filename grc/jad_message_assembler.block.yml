id: jad_message_assembler
label: Message Assembler
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: key
    label: Key File
    dtype: file_open
    default: ''
    hide: ${ 'none' if key else 'part' }
-   id: await_output
    label: Await Output
    dtype: bool
    default: 'False'
    hide: ${ 'none' if await_output else 'part' }
-   id: at_least_once
    label: At Least Once
    dtype: bool
    default: 'False'
    hide: ${ 'none' if at_least_once else 'part' }

inputs:
-   id: packets
    domain: message
-   id: written
    domain: message
    hide: ${ not await_output }

outputs:
-   id: messages
    domain: message
    optional: true
-   id: acks
    domain: message
    optional: true

asserts:
- ${ 'Format must name a Frame Format variable with a code and packets of at least 7 bytes, or 10 with a pool' and fmt.code and fmt.payload_len >= (10 if fmt.pool else 7) }
- ${ 'Key File needs a format with a pool and with feedback' and (not key or (fmt.pool and fmt.feedback)) }

templates:
    imports: from gnuradio import jad
    make: jad.message_assembler(${fmt}, key=${key}, await_output=${await_output}, at_least_once=${at_least_once})
    callbacks:
    - set_parameter('fmt', ${fmt})
    - set_parameter('key', ${key})
    - set_parameter('await_output', ${await_output})
    - set_parameter('at_least_once', ${at_least_once})

documentation: |-
    Takes a detector's packets, from User Transmitters that send messages, and outputs those messages. Each comes whole, once, and in its user's order. A message that lacks a packet is dropped and counted. With a pool, a message's "user" is the address of its device.

    If the format has feedback, connect "acks" to the Beacon Source, directly or through the Fronthaul Source. No parameter can change at run time.

    Format: The Id of a Frame Format variable that has a code.

    Key File: The network's key from `jad keygen`. Only messages that a device has sealed with its own key come out. It needs a format with a pool and with feedback. Leave it empty if the devices have no keys.

    Await Output: Whether a message is confirmed to its user only when the output has it. Connect the port "written" to that of the Packet Sink.

    At Least Once: Whether to output a message that an earlier run of the receiver may have output too. It then has the key "maybe_repeated". Otherwise it is refused.

file_format: 1
