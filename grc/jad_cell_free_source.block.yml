id: jad_cell_free_source
label: Cell-Free Source
category: '[Cell-Free JAD]'
flags: [python, throttle]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: activity
    label: Activity
    dtype: real
    default: '0.2'
-   id: tx_power_w
    label: Transmit Power (W)
    dtype: real
    default: '0.1'
-   id: active_users
    label: Active Users
    dtype: raw
    default: 'None'
    hide: ${ 'part' if active_users is None else 'none' }
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if snr_db is None else 'none' }
-   id: ebn0_db
    label: Eb/N0 (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if ebn0_db is None else 'none' }
-   id: power_control_db
    label: Power Control (dB)
    dtype: raw
    default: '12'
    hide: part
-   id: channels
    label: Channel Bank
    dtype: file_open
    default: ''
    hide: ${ 'none' if channels else 'part' }
-   id: plain_gains
    label: Plain Gains
    dtype: bool
    default: 'False'
    hide: ${ 'part' if channels else 'all' }
-   id: bank_range_db
    label: Bank Range (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if channels else 'all' }
-   id: factory
    label: Own Scenario
    dtype: string
    default: ''
    hide: ${ 'none' if factory else 'part' }
-   id: options
    label: Options
    dtype: raw
    default: 'None'
    hide: ${ 'none' if options else 'part' }
-   id: deployment
    label: Deployment
    dtype: raw
    default: 'None'
    hide: part
-   id: frames
    label: Frames
    dtype: int
    default: '0'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: frame_rate
    label: Frame Rate (1/s)
    dtype: real
    default: '0'
    hide: ${ 'none' if frame_rate else 'part' }
-   id: path_loss
    label: Path Loss
    dtype: bool
    default: 'True'
    category: Propagation
    hide: ${ 'all' if channels else 'part' if path_loss else 'none' }
-   id: area_m
    label: Area Side (m)
    dtype: real
    default: '500'
    category: Propagation
    hide: ${ 'all' if channels else 'part' }
-   id: ap_height_m
    label: AP Height (m)
    dtype: real
    default: '15'
    category: Propagation
    hide: ${ 'all' if channels else 'part' }
-   id: user_height_m
    label: User Height (m)
    dtype: real
    default: '1.65'
    category: Propagation
    hide: ${ 'all' if channels else 'part' }
-   id: carrier_hz
    label: Carrier (Hz)
    dtype: real
    default: '1.9e9'
    category: Propagation
    hide: ${ 'all' if channels else 'part' }
-   id: bandwidth_hz
    label: Bandwidth (Hz)
    dtype: real
    default: '20e6'
    category: Propagation
    hide: ${ 'all' if channels and not plain_gains else 'part' }
-   id: noise_figure_db
    label: Noise Figure (dB)
    dtype: real
    default: '9'
    category: Propagation
    hide: ${ 'all' if channels and not plain_gains else 'part' }
-   id: temperature_k
    label: Temperature (K)
    dtype: real
    default: '290'
    category: Propagation
    hide: ${ 'all' if channels and not plain_gains else 'part' }
-   id: shadowing_db
    label: Shadowing (dB)
    dtype: real
    default: '8'
    category: Propagation
    hide: ${ 'all' if channels else 'part' }
-   id: near_m
    label: Near Breakpoint (m)
    dtype: real
    default: '10'
    category: Propagation
    hide: ${ 'all' if channels else 'part' }
-   id: far_m
    label: Far Breakpoint (m)
    dtype: real
    default: '50'
    category: Propagation
    hide: ${ 'all' if channels else 'part' }
-   id: rician_k_db
    label: Rician K (dB)
    dtype: raw
    default: 'None'
    category: Propagation
    hide: ${ 'all' if channels else 'part' if rician_k_db is None else 'none' }
-   id: angular_spread_deg
    label: Angular Spread (°)
    dtype: raw
    default: 'None'
    category: Propagation
    hide: ${ 'all' if channels else 'part' if angular_spread_deg is None else 'none' }
-   id: ap_positions
    label: AP Positions (m)
    dtype: raw
    default: 'None'
    category: Propagation
    hide: ${ 'all' if channels else 'part' }
-   id: user_positions
    label: User Positions (m)
    dtype: raw
    default: 'None'
    category: Propagation
    hide: ${ 'all' if channels else 'part' }
-   id: offset_hz
    label: Carrier Offset (Hz)
    dtype: real
    default: '0'
    category: Radios
    hide: ${ 'none' if offset_hz else 'part' }
-   id: timing_s
    label: Timing (s)
    dtype: real
    default: '0'
    category: Radios
    hide: ${ 'none' if timing_s else 'part' }
-   id: ap_offset_hz
    label: AP Carrier Offset (Hz)
    dtype: real
    default: '0'
    category: Radios
    hide: ${ 'none' if ap_offset_hz else 'part' }
-   id: ap_timing_s
    label: AP Timing (s)
    dtype: real
    default: '0'
    category: Radios
    hide: ${ 'none' if ap_timing_s else 'part' }
-   id: linewidth_hz
    label: Linewidth (Hz)
    dtype: real
    default: '0'
    category: Radios
    hide: ${ 'none' if linewidth_hz else 'part' }
-   id: delay_spread_s
    label: Delay Spread (s)
    dtype: real
    default: '0'
    category: Radios
    hide: ${ 'all' if channels else 'none' if delay_spread_s else 'part' }
-   id: speed_m_s
    label: Speed (m/s)
    dtype: real
    default: '0'
    category: Radios
    hide: ${ 'all' if channels else 'none' if speed_m_s else 'part' }
-   id: fronthaul_bits
    label: Fronthaul Bits
    dtype: raw
    default: 'None'
    category: Radios
    hide: ${ 'none' if fronthaul_bits else 'part' }
-   id: interferers
    label: Interferers
    dtype: int
    default: '0'
    category: Radios
    hide: ${ 'none' if interferers else 'part' }
-   id: interferer_db
    label: Interferer Power (dB)
    dtype: real
    default: '20.0'
    category: Radios
    hide: ${ 'none' if interferers else 'part' }

outputs:
-   label: received
    domain: stream
    dtype: complex
    vlen: ${ fmt.antennas * fmt.frame_len }
-   label: active
    domain: stream
    dtype: byte
    vlen: ${ fmt.users }
    optional: true
-   label: symbols
    domain: stream
    dtype: complex
    vlen: ${ fmt.users * fmt.data_len }
    optional: true

asserts:
- ${ 'Format must name a Frame Format variable' and isinstance(fmt, jad.FrameFormat) }
- ${ 0 <= activity <= 1 }
- ${ 0 <= tx_power_w <= 1e9 }
- ${ active_users is None or isinstance(active_users, int) and 0 <= active_users <= (100000 if fmt.pool else fmt.users) }
- ${ not fmt.pool or 'a Pool takes Active Users, so leave Activity at 0.2' and activity == 0.2 }
- ${ active_users is None or 'Active Users replaces Activity, so leave that at 0.2' and activity == 0.2 }
- ${ snr_db is None or -100 <= snr_db <= 100 }
- ${ snr_db is None or 'SNR (dB) replaces Transmit Power, so leave that at 0.1' and tx_power_w == 0.1 }
- ${ ebn0_db is None or -100 <= ebn0_db <= 100 }
- ${ ebn0_db is None or 'Eb/N0 (dB) replaces Transmit Power and SNR, so leave those as they were' and tx_power_w == 0.1 and snr_db is None }
- ${ not channels or bank_range_db is None or 0 <= bank_range_db <= 1000 }
- ${ channels or path_loss or 'without Path Loss, leave its settings and the noise as they were' and jad._accepts(jad.Scenario, fmt, path_loss=False, shadowing_db=shadowing_db, near_m=near_m, far_m=far_m, bandwidth_hz=bandwidth_hz, noise_figure_db=noise_figure_db, temperature_k=temperature_k) }
- ${ (not factory and options is None) or 'Own Scenario must name a function that takes the format and the Options' and jad._accepts(jad.cell_free_source, jad.Scenario(fmt), factory=factory or None, options=options) }
- ${ rician_k_db is None or -100 <= rician_k_db <= 100 }
- ${ angular_spread_deg is None or 0 <= angular_spread_deg <= 180 }
- ${ power_control_db is None or 0 <= power_control_db <= 300 }
- ${ deployment is None or isinstance(deployment, int) and deployment >= 0 }
- ${ frames >= 0 }
- ${ seed >= 0 }
- ${ frame_rate >= 0 }
- ${ 0.001 <= area_m <= 1e6 }
- ${ 0.001 <= ap_height_m <= 1e4 }
- ${ 0 <= user_height_m <= 30 }
- ${ 1e6 <= carrier_hz <= 1e12 }
- ${ 1 <= bandwidth_hz <= 1e12 }
- ${ 0 <= noise_figure_db <= 200 }
- ${ 0.001 <= temperature_k <= 1e6 }
- ${ 0 <= shadowing_db <= 30 }
- ${ 0.001 <= near_m <= 1e6 }
- ${ 0.001 <= far_m <= 1e6 }
- ${ near_m <= far_m }
- ${ 0 <= offset_hz <= 1e9 }
- ${ not offset_hz or 'the Frame Format needs a Waveform' and fmt.waveform }
- ${ 0 <= timing_s <= 1 }
- ${ not timing_s or 'the Frame Format needs a Waveform' and fmt.waveform }
- ${ 0 <= ap_offset_hz <= 1e9 }
- ${ not ap_offset_hz or 'the Frame Format needs a Waveform' and fmt.waveform }
- ${ 0 <= ap_timing_s <= 1 }
- ${ not ap_timing_s or 'the Frame Format needs a Waveform' and fmt.waveform }
- ${ 0 <= linewidth_hz <= 1e9 }
- ${ not linewidth_hz or 'the Frame Format needs a Waveform' and fmt.waveform }
- ${ 0 <= delay_spread_s <= 1 }
- ${ not delay_spread_s or 'the Frame Format needs a Waveform' and fmt.waveform }
- ${ 0 <= speed_m_s <= 1e4 }
- ${ not speed_m_s or 'the Frame Format needs a Waveform' and fmt.waveform }
- ${ fronthaul_bits is None or isinstance(fronthaul_bits, int) and 1 <= fronthaul_bits <= 16 }
- ${ 0 <= interferers <= 64 }
- ${ -100 <= interferer_db <= 100 }
- ${ not channels or 'the bank must be valid, with enough APs and positions for the format' and jad._accepts(jad.Scenario, fmt, channels=channels, bank_range_db=bank_range_db, snr_db=0) }
- ${ ap_positions is None or 'one (x, y) for each AP' and jad._accepts(jad.Scenario, fmt, ap_positions=ap_positions) }
- ${ user_positions is None or 'one (x, y) for each user' and jad._accepts(jad.Scenario, fmt, user_positions=user_positions) }

templates:
    imports: from gnuradio import jad
    make: |-
        jad.cell_free_source(
            jad.Scenario(
                ${fmt}, activity=${activity}, tx_power_w=${tx_power_w},
                power_control_db=${power_control_db}, deployment=${deployment},
                offset_hz=${offset_hz}, timing_s=${timing_s}, linewidth_hz=${linewidth_hz},
                ap_offset_hz=${ap_offset_hz}, ap_timing_s=${ap_timing_s}, fronthaul_bits=${fronthaul_bits},
                interferers=${interferers}, interferer_db=${interferer_db},
                active_users=${active_users}, snr_db=${snr_db}, ebn0_db=${ebn0_db},
        % if channels():
                **(dict(bandwidth_hz=${bandwidth_hz}, noise_figure_db=${noise_figure_db},
                        temperature_k=${temperature_k}) if ${plain_gains} else {}),
                channels=${channels}, plain_gains=${plain_gains}, bank_range_db=${bank_range_db}),
        % else:
                area_m=${area_m}, ap_height_m=${ap_height_m}, user_height_m=${user_height_m},
                carrier_hz=${carrier_hz}, bandwidth_hz=${bandwidth_hz},
                noise_figure_db=${noise_figure_db}, temperature_k=${temperature_k},
                shadowing_db=${shadowing_db}, near_m=${near_m}, far_m=${far_m},
                delay_spread_s=${delay_spread_s}, speed_m_s=${speed_m_s},
                rician_k_db=${rician_k_db}, angular_spread_deg=${angular_spread_deg}, path_loss=${path_loss},
                ap_positions=${ap_positions}, user_positions=${user_positions}),
        % endif
            frames=${frames}, seed=${seed}, frame_rate=${frame_rate}, factory=${factory} or None, options=${options})
    callbacks:
    - set_activity(${activity})
    - set_tx_power_w(${tx_power_w})
    - set_parameter('fmt', ${fmt})
    - set_parameter('active_users', ${active_users})
    - set_parameter('snr_db', ${snr_db})
    - set_parameter('power_control_db', ${power_control_db})
    - set_parameter('channels', ${channels} or None)
    - set_parameter('ebn0_db', ${ebn0_db})
    - set_parameter('path_loss', ${path_loss})
    - set_parameter('plain_gains', ${plain_gains})
    - set_parameter('bank_range_db', ${bank_range_db})
    - set_parameter('factory', ${factory})
    - set_parameter('options', ${options})
    - set_parameter('deployment', ${deployment})
    - set_parameter('frames', ${frames})
    - set_parameter('seed', ${seed})
    - set_parameter('frame_rate', ${frame_rate})
    - set_parameter('area_m', ${area_m})
    - set_parameter('ap_height_m', ${ap_height_m})
    - set_parameter('user_height_m', ${user_height_m})
    - set_parameter('carrier_hz', ${carrier_hz})
    - set_parameter('bandwidth_hz', ${bandwidth_hz})
    - set_parameter('noise_figure_db', ${noise_figure_db})
    - set_parameter('temperature_k', ${temperature_k})
    - set_parameter('shadowing_db', ${shadowing_db})
    - set_parameter('near_m', ${near_m})
    - set_parameter('far_m', ${far_m})
    - set_parameter('rician_k_db', ${rician_k_db})
    - set_parameter('angular_spread_deg', ${angular_spread_deg})
    - set_parameter('ap_positions', ${ap_positions})
    - set_parameter('user_positions', ${user_positions})
    - set_parameter('offset_hz', ${offset_hz})
    - set_parameter('timing_s', ${timing_s})
    - set_parameter('ap_offset_hz', ${ap_offset_hz})
    - set_parameter('ap_timing_s', ${ap_timing_s})
    - set_parameter('linewidth_hz', ${linewidth_hz})
    - set_parameter('delay_spread_s', ${delay_spread_s})
    - set_parameter('speed_m_s', ${speed_m_s})
    - set_parameter('fronthaul_bits', ${fronthaul_bits})
    - set_parameter('interferers', ${interferers})
    - set_parameter('interferer_db', ${interferer_db})

documentation: |-
    Emulates a grant-free cell-free network. One stream item is one frame, and the noise has unit power.

    The output "received" has a complex sample for each symbol and antenna. The other two outputs are the ground truth: "active" has a byte for each user, and "symbols" has each user's data symbols. The impairments from Carrier Offset to Speed need a format with a waveform. Every parameter except Format, Frames and Own Scenario can change at run time, for example with a slider.

    Format: The Id of a Frame Format variable.

    Activity: The probability that a user transmits in a frame.

    Transmit Power (W): A user's power before power control.

    Active Users: Exactly this many users transmit in each frame, in place of Activity. With None, Activity decides. With a pool, this is the number of devices in each frame, and None means 80.

    SNR (dB): The SNR of the median user, summed over all antennas, in place of Transmit Power. With None, that power decides.

    Eb/N0 (dB): The median user's mean energy at one antenna, for each bit of its payload, over the noise power. It replaces Transmit Power. With None, that power or the SNR decides.

    Power Control (dB): The largest allowed difference between a user's received power and that of the weakest user. None turns power control off.

    Channel Bank: An .npz, .npy or .mat file of stored channels, which replaces the propagation model. The file munich.npz comes with gr-jad. Leave it empty to use the model.

    Plain Gains: Whether the bank holds plain channel gains, as ray tracers give them. Bandwidth, Noise Figure and Temperature then set the noise power.

    Bank Range (dB): The bank's positions that are more than this below its strongest one are never used. With None, all are used.

    Own Scenario: Your own signal model, as FILE.py:FUNCTION. The function takes the format and keywords, and returns an object with the method frame(seed, index). Its keywords are the Options, and those of this block's settings that you have changed or that it names. The file my_scenario.py comes with gr-jad as an example. Leave it empty to use our emulator.

    Options: A dictionary of keywords for your own scenario, such as {'peak': 5}, or None.

    Deployment: A seed for one placement of users and access points that all frames keep. With None, each frame gets its own.

    Frames: How many frames to output. With 0, the source never ends.

    Seed: The same seed always gives the same frames.

    Frame Rate (1/s): Frames per second. With 0, they are output as fast as they are consumed.

    Path Loss: Without it, all links are equally strong. At 0.1 W, each antenna then receives each user with a mean SNR of 0 dB.

    Area Side (m): The side of the square in which the users and the access points are placed.

    AP Height (m): The height of the access points' antennas.

    User Height (m): The height of the users' antennas.

    Carrier (Hz): The carrier frequency.

    Bandwidth (Hz): The bandwidth that sets the noise power.

    Noise Figure (dB): The noise figure of the access points.

    Temperature (K): The noise temperature.

    Shadowing (dB): The standard deviation of the shadowing, which applies beyond the far breakpoint.

    Near Breakpoint (m): The path loss is constant up to this distance.

    Far Breakpoint (m): The path loss grows by 20 dB per decade up to this distance, and by 35 dB per decade beyond it.

    Rician K (dB): The power of each link's line of sight over that of its scattered paths. With None, the fading is Rayleigh.

    Angular Spread (°): The standard deviation of the directions from which a user's paths arrive at an access point, from 0 to 180. A small one correlates its antennas. With None, they are independent.

    AP Positions (m): A list with (x, y) or (x, y, z) for each access point. With None, the positions are random.

    User Positions (m): A list with (x, y) or (x, y, z) for each user. With None, the positions are random.

    Carrier Offset (Hz): The largest carrier offset of a user, in either direction.

    Timing (s): The largest time by which a user transmits late.

    AP Carrier Offset (Hz): The largest carrier offset of an access point, in either direction.

    AP Timing (s): The largest timing error of an access point.

    Linewidth (Hz): The linewidth of each user's oscillator, which sets its phase noise.

    Delay Spread (s): The rms delay spread of each link. It cannot be used with a channel bank.

    Speed (m/s): The speed of the users. It cannot be used with a channel bank.

    Fronthaul Bits: The number of bits for the real part, and for the imaginary part, of each received sample, from 1 to 16. With None, nothing is quantised.

    Interferers: The number of foreign transmitters. Each sends Gaussian noise from a random place, throughout the frame.

    Interferer Power (dB): Each interferer's received power over that of the median active user.

file_format: 1
