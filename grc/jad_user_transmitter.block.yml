id: jad_user_transmitter
label: User Transmitter
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: user
    label: User
    dtype: int
    default: '0'
-   id: timing
    label: Timing
    dtype: string
    default: beacon
    options: [beacon, clock]
    option_labels: [Beacon, Shared clock]
-   id: continuous
    label: Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Tagged bursts, Every sample]
-   id: queue_len
    label: Queue Length
    dtype: int
    default: '64'
    hide: part
-   id: lead_s
    label: Lead (s)
    dtype: real
    default: '0.01'
    hide: part
-   id: advance_s
    label: Advance (s)
    dtype: real
    default: '0'
    hide: part
-   id: sample_rate
    label: Sample Rate
    dtype: raw
    default: 'None'
    hide: ${ 'part' if sample_rate is None else 'none' }
-   id: messages
    label: Messages
    dtype: bool
    default: 'False'
    hide: ${ 'none' if messages else 'part' }
-   id: udp_port
    label: UDP Port
    dtype: raw
    default: 'None'
    hide: ${ 'part' if udp_port is None else 'none' }
-   id: key
    label: Key File
    dtype: file_open
    default: ''
    hide: ${ 'none' if key else 'part' }
-   id: filtered
    label: Filtered
    dtype: bool
    default: 'False'
    hide: ${ 'none' if filtered else 'part' }
-   id: duty_cycle
    label: Duty Cycle
    dtype: raw
    default: 'None'
    hide: ${ 'part' if duty_cycle is None else 'none' }

inputs:
-   label: rx
    domain: stream
    dtype: complex
    hide: ${ timing != 'beacon' }
-   id: pdus
    domain: message
    optional: true
-   id: async_msgs
    domain: message
    optional: true

outputs:
-   domain: stream
    dtype: complex
-   id: delivery
    domain: message
    optional: true

asserts:
- ${ 'Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and jad._accepts(jad.beacon, fmt, 0) }
- ${ 0 <= user < (2**32 if fmt.pool else fmt.users) }
- ${ timing in ('beacon', 'clock') }
- ${ 1 <= queue_len <= 100000 }
- ${ 0 <= lead_s <= 10 }
- ${ -1 <= advance_s <= 1 }
- ${ sample_rate is None or (3 * fmt.waveform.fft_len // 8 * 2 + 1) * fmt.waveform.spacing_hz <= sample_rate <= 1024 * fmt.waveform.sample_rate }
- ${ 'Sample Rate needs tagged bursts' and (sample_rate is None or not continuous) }
- ${ 'Messages need a format with a code' and (not messages or jad._accepts(jad.message_assembler, fmt)) }
- ${ udp_port is None or 1 <= udp_port <= 65535 }
- ${ duty_cycle is None or 0 < duty_cycle <= 1 }
- ${ 'Key File needs Messages, and a format with a pool and with feedback' and (not key or (messages and fmt.pool and fmt.feedback)) }
- ${ 'Timing must be the beacon if the format has feedback' and (timing == 'beacon' or not fmt.feedback) }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.user_transmitter(
            ${fmt}, user=${user}, timing=${timing}, continuous=${continuous}, queue_len=${queue_len}, lead_s=${lead_s},
            advance_s=${advance_s}, sample_rate=${sample_rate}, messages=${messages}, udp_port=${udp_port},
            key=${key}, filtered=${filtered}, duty_cycle=${duty_cycle})
    callbacks:
    - set_parameter('fmt', ${fmt})
    - set_parameter('user', ${user})
    - set_parameter('timing', ${timing})
    - set_parameter('continuous', ${continuous})
    - set_parameter('queue_len', ${queue_len})
    - set_parameter('lead_s', ${lead_s})
    - set_parameter('advance_s', ${advance_s})
    - set_parameter('sample_rate', ${sample_rate})
    - set_parameter('messages', ${messages})
    - set_parameter('udp_port', ${udp_port})
    - set_parameter('key', ${key})
    - set_parameter('filtered', ${filtered})
    - set_parameter('duty_cycle', ${duty_cycle})

documentation: |-
    Sends each PDU as one burst, or with Messages as several. A period holds at most one burst. With feedback, the user skips periods at random. The peak of a burst is at most 0.8.

    The port "pdus" takes PDUs of bytes, or text from a Message Edit Box. A short payload is padded with zeros, and one that is too long for the format is refused with a warning. The input "rx" takes the samples that the same radio receives, which include the beacon. Connect the port "async_msgs" to that of the USRP Sink, so that late bursts are counted. No parameter can change at run time.

    Format: The Id of a Frame Format variable that has a waveform.

    User: The number of this user, from 0. Each user needs a different one. With a pool, it is any address of 32 bits, and it travels in the messages.

    Timing: Where the timing comes from. Use the beacon, or use a shared clock if all radios share one carrier reference, and their clocks are set to this computer's time. A format with feedback needs the beacon.

    Output: For a USRP Sink, output only the bursts, with the tags tx_sob, tx_time and tx_eob. For a simulated channel, output every sample.

    Queue Length: How many PDUs may wait for a period. Further ones are dropped and counted.

    Lead (s): Each burst is handed to the radio at least this long before it must be transmitted. Raise it if UHD prints L.

    Advance (s): Each burst is transmitted this much earlier, to compensate for the radio's own delays.

    Sample Rate: The radio's sample rate, if it cannot run at the format's. The block then resamples. None means the format's rate, which an output of every sample requires.

    Messages: Whether each PDU is a message of up to 4096 bytes, for a Message Assembler. With feedback, lost packets are sent again, and the port "delivery" gives each PDU back with the key "delivered" set to true or false. When the program ends, it gives back those that still wait, with false.

    UDP Port: A UDP port of 127.0.0.1, whose datagrams are taken as PDUs too. Unlike a Socket PDU block, it keeps those that come while the flowgraph starts, and a flood takes no memory. Each sender gets an answer with the fate of its datagram. None opens no port.

    Key File: This device's key from `jad keygen --user`, which encrypts and authenticates its messages. It needs Messages, and a format with a pool and with feedback. Leave it empty to send without a key.

    Filtered: Whether to filter the bursts, so that they leak far less into the neighbouring channels.

    Duty Cycle: The largest share of any minute in which the user transmits, such as 0.01. Searches and retransmissions count too. None sets no limit.

file_format: 1
