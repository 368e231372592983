id: jad_user_transmitter
label: User Transmitter
category: '[Cell-Free JAD]'
flags: [python]

parameters:
-   id: fmt
    label: Frame Format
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

inputs:
-   label: heard
    domain: stream
    dtype: complex
    hide: ${ timing != 'beacon' }
-   id: pdus
    domain: message
    optional: true

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 'Frame Format must name a Frame Format variable with a waveform whose period holds the beacon and the frame' and len(jad.beacon(fmt, 0)) }
- ${ 0 <= user < fmt.users }
- ${ timing in ('beacon', 'clock') }
- ${ 1 <= queue_len <= 100000 }
- ${ 0 <= lead_s <= 10 }
- ${ -1 <= advance_s <= 1 }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.user_transmitter(
            ${fmt}, user=${user}, timing=${timing}, continuous=${continuous}, queue_len=${queue_len}, lead_s=${lead_s},
            advance_s=${advance_s})

documentation: |-
    Sends each PDU as one burst, in the next period that is free, with a peak of at most 0.8.

    pdus: PDUs of bytes, or text from a Message Edit Box. Zeros pad a payload to fmt.payload_len bytes; a longer one is refused with a warning. heard: what the same radio receives.

    Frame Format: the ID of a Frame Format variable that has a waveform.

    User: this user's number, from 0. Each needs its own.

    Timing: the beacon on the heard input, or a shared clock: all radios have one carrier, and this host's time.

    Output: only the bursts, with tx_sob, tx_time and tx_eob for a USRP Sink; or every sample, for a simulated channel.

    Queue Length: the most PDUs that wait for a period. Further ones are dropped and counted.

    Lead (s): a burst is handed to the radio at least this long before it is due. Raise it if UHD prints L.

    Advance (s): bursts are due this much earlier, to make up for the radio's own delays.

file_format: 1
