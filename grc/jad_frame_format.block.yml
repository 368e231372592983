id: jad_frame_format
label: Frame Format
category: '[Cell-Free JAD]'
flags: [show_id, python]

parameters:
-   id: users
    label: Users
    dtype: int
    default: '400'
-   id: aps
    label: Access Points
    dtype: int
    default: '60'
-   id: antennas_per_ap
    label: Antennas per AP
    dtype: int
    default: '4'
-   id: pilot_len
    label: Pilot Length
    dtype: int
    default: '50'
-   id: data_len
    label: Data Length
    dtype: int
    default: '200'
-   id: pilots
    label: Pilots File
    dtype: file_open
    default: ''
    hide: ${ 'none' if pilots else 'part' }

value: ${ jad.FrameFormat(users, aps, antennas_per_ap, pilot_len, data_len, pilots or None) }

asserts:
- ${ 1 <= users <= 100000 }
- ${ 1 <= aps <= 4096 }
- ${ 1 <= antennas_per_ap <= 256 }
- ${ 1 <= pilot_len <= 4096 }
- ${ 1 <= data_len <= 100000 }

templates:
    imports: from gnuradio import jad
    var_make: |-
        self.${id} = ${id} = jad.FrameFormat(
            users=${users}, aps=${aps}, antennas_per_ap=${antennas_per_ap},
            pilot_len=${pilot_len}, data_len=${data_len}, pilots=${pilots} or None)

documentation: |-
    The sizes and pilots of a frame. The other blocks name this variable, so sizes are typed once.

    Users: N, the number of devices that may transmit; 1 to 100000.

    Access Points: P, the number of access points; 1 to 4096.

    Antennas per AP: M, the number of antennas of each access point; 1 to 256.

    Pilot Length: R_P, in symbols; 1 to 4096.

    Data Length: R_D, in QPSK symbols; 1 to 100000.

    Pilots File: your own pilots, users × pilot length, at any scale, in .npy, .mat or CSV. Empty for the default ones.

file_format: 1
