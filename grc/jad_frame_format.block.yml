id: jad_frame_format
label: Frame Format
category: '[Cell-Free JAD]'
flags: [show_id, python]

parameters:
-   id: format_file
    label: Format File
    dtype: file_open
    default: ''
    hide: ${ 'none' if format_file else 'part' }
-   id: users
    label: Users
    dtype: int
    default: '400'
    hide: ${ 'all' if format_file or pool else 'none' }
-   id: pool
    label: Pool
    dtype: raw
    default: 'None'
    hide: ${ 'all' if format_file else 'none' if pool else 'part' }
-   id: aps
    label: Access Points
    dtype: int
    default: '60'
    hide: ${ 'all' if format_file else 'none' }
-   id: antennas_per_ap
    label: Antennas per AP
    dtype: int
    default: '4'
    hide: ${ 'all' if format_file else 'none' }
-   id: pilot_len
    label: Pilot Length
    dtype: int
    default: '50'
    hide: ${ 'all' if format_file else 'none' }
-   id: data_len
    label: Data Length
    dtype: int
    default: '200'
    hide: ${ 'all' if format_file else 'none' }
-   id: pilots
    label: Pilots File
    dtype: file_open
    default: ''
    hide: ${ 'all' if format_file else 'none' if pilots else 'part' }
-   id: code
    label: Code
    dtype: string
    default: none
    options: [none, crc, 3/4, 1/2, 1/3]
    option_labels: [None, CRC only, CRC and rate 3/4, CRC and rate 1/2, CRC and rate 1/3]
    hide: ${ 'all' if format_file else 'none' }
-   id: payload_len
    label: Payload Length
    dtype: raw
    default: 'None'
    hide: ${ 'all' if format_file else 'none' if payload_len else 'part' }
-   id: crc_bits
    label: CRC Bits
    dtype: int
    default: '32'
    hide: ${ 'all' if format_file else 'part' if crc_bits == 32 else 'none' }
-   id: modulation
    label: Modulation
    dtype: string
    default: qpsk
    options: [bpsk, qpsk, 8psk, 16qam]
    option_labels: [BPSK, QPSK, 8-PSK, 16-QAM]
    hide: ${ 'all' if format_file else 'part' if modulation == 'qpsk' else 'none' }
-   id: waveform
    label: Waveform
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['None', 'OFDM']
    hide: ${ 'all' if format_file else 'none' if waveform else 'part' }
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '5'
    hide: ${ 'part' if waveform and not format_file else 'all' }
-   id: spacing_hz
    label: Spacing (Hz)
    dtype: real
    default: '15e3'
    hide: ${ 'part' if waveform and not format_file else 'all' }
-   id: fft_len
    label: FFT Length
    dtype: int
    default: '64'
    hide: ${ 'part' if waveform and not format_file else 'all' }
-   id: prefix_len
    label: Prefix Length
    dtype: int
    default: '8'
    hide: ${ 'part' if waveform and not format_file else 'all' }
-   id: period_s
    label: Period (s)
    dtype: real
    default: '0.02'
    hide: ${ 'part' if waveform and not format_file else 'all' }
-   id: feedback
    label: Feedback
    dtype: bool
    default: 'False'
    hide: ${ 'all' if format_file else 'none' if feedback else 'part' }
-   id: network_id
    label: Network Id
    dtype: int
    default: '0'
    hide: ${ 'all' if format_file else 'none' if network_id else 'part' }

value: ${ jad.FrameFormat.load(format_file) if format_file else jad.FrameFormat(pool or users, aps, antennas_per_ap, pilot_len, data_len, pilots or None, waveform=jad.Waveform(subcarriers, spacing_hz, fft_len, prefix_len, period_s) if waveform else None, code=None if code == 'none' else code, modulation=modulation, feedback=feedback, pool=pool, payload_len=payload_len, crc_bits=crc_bits, network_id=network_id) }

asserts:
- ${ pool or 1 <= users <= 100000 }
- ${ 1 <= aps <= 4096 }
- ${ 1 <= antennas_per_ap <= 256 }
- ${ 1 <= pilot_len <= 4096 }
- ${ 1 <= data_len <= 100000 }
- ${ format_file or 'Code must suit Data Length, Payload Length, CRC Bits and Pool' and jad._accepts(jad.FrameFormat, pool or 1, 1, 1, 1, data_len, code=None if code == 'none' else code, modulation=modulation, pool=pool, payload_len=payload_len, crc_bits=crc_bits) }
- ${ format_file or 'Modulation must be one of the list' and jad._accepts(jad.FrameFormat, 1, 1, 1, 1, 1, modulation=modulation) }
- ${ 0 <= network_id <= 65535 }
- ${ not waveform or 1 <= subcarriers <= fft_len <= 65536 }
- ${ not waveform or 1 <= spacing_hz <= 1e10 }
- ${ not waveform or 0 <= prefix_len <= fft_len }
- ${ not waveform or 0 < period_s <= 1e5 }

templates:
    imports: from gnuradio import jad
    # GRC takes every bare word here for a variable that this one needs, and renders it before any field has a value.
    # So there are no keywords, and no branches of the template's own.
    var_make: |-
        self.${id} = ${id} = jad.FrameFormat.load(${format_file}) if ${format_file} else jad.FrameFormat(
            ${pool} or ${users}, ${aps}, ${antennas_per_ap}, ${pilot_len}, ${data_len}, ${pilots} or None, **{
                'code': None if ${code} == 'none' else ${code}, 'modulation': ${modulation}, 'feedback': ${feedback},
                'pool': ${pool}, 'payload_len': ${payload_len}, 'crc_bits': ${crc_bits}, 'network_id': ${network_id},
                'waveform': jad.Waveform(${subcarriers}, ${spacing_hz}, ${fft_len}, ${prefix_len}, ${period_s}) if ${waveform} else None})
    callbacks:
    - _warn_unchanged('format_file', ${format_file})
    - _warn_unchanged('users', ${users})
    - _warn_unchanged('pool', ${pool})
    - _warn_unchanged('payload_len', ${payload_len})
    - _warn_unchanged('crc_bits', ${crc_bits})
    - _warn_unchanged('aps', ${aps})
    - _warn_unchanged('antennas_per_ap', ${antennas_per_ap})
    - _warn_unchanged('pilot_len', ${pilot_len})
    - _warn_unchanged('data_len', ${data_len})
    - _warn_unchanged('pilots', ${pilots})
    - _warn_unchanged('code', ${code})
    - _warn_unchanged('modulation', ${modulation})
    - _warn_unchanged('waveform', ${waveform})
    - _warn_unchanged('subcarriers', ${subcarriers})
    - _warn_unchanged('spacing_hz', ${spacing_hz})
    - _warn_unchanged('fft_len', ${fft_len})
    - _warn_unchanged('prefix_len', ${prefix_len})
    - _warn_unchanged('period_s', ${period_s})
    - _warn_unchanged('feedback', ${feedback})
    - _warn_unchanged('network_id', ${network_id})

documentation: |-
    Holds everything that the transmitters and the receiver must agree on. The other blocks name this variable, so you type the sizes only once. No parameter can change at run time.

    Format File: A file from FrameFormat.save. It replaces all other fields. Leave it empty to use them.

    Users: The number of devices that may transmit, from 1 to 100000.

    Pool: The number of pilots that any number of devices share, as a power of two up to 65536. It replaces Users, and it needs a Code. With None, each user has a pilot of its own.

    Access Points: The number of access points, from 1 to 4096.

    Antennas per AP: The number of antennas of each access point, from 1 to 256.

    Pilot Length: The number of pilot symbols in a frame, from 1 to 4096.

    Data Length: The number of data symbols in a frame, from 1 to 100000.

    Pilots File: Your own pilots as .npy, .mat or CSV, with one row for each user. Leave it empty for the default pilots.

    Code: How each packet is protected. With a CRC, only the packets that pass it are delivered. A lower rate carries fewer bytes, but more users can be active at once.

    Payload Length: The bytes in a coded packet. The codeword is repeated to fill the frame. With None, a packet has as many bytes as fit.

    CRC Bits: The length of the CRC, which is 16, 24 or 32 bits. A shorter one passes more wrong packets.

    Modulation: The constellation of the data symbols. More bits in a symbol need a higher SNR, or fewer active users.

    Waveform: OFDM places the symbols in time and frequency, which real radios need. None gives the paper's model.

    Subcarriers: The number of adjacent subcarriers that carry a frame, from 1 to the FFT length.

    Spacing (Hz): The subcarrier spacing.

    FFT Length: The number of samples in an OFDM symbol without its prefix, from 1 to 65536.

    Prefix Length: The number of samples in the cyclic prefix, from 0 to the FFT length.

    Period (s): The time from one frame to the next.

    Feedback: Whether each period also has a downlink, which acknowledges packets and corrects the users' timing and power. It needs a waveform and a code.

    Network Id: A number from 0 to 65535 that tells this network from others with the same format. The nodes ignore the beacon and the coded packets of another network.

file_format: 1
