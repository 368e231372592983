id: jad_network_view
label: QT GUI Network View
category: '[Cell-Free JAD]'
flags: [python, need_qt_gui]

parameters:
-   id: fmt
    label: Frame Format
    dtype: raw
    default: fmt
-   id: title
    label: Title
    dtype: string
    default: ''
-   id: truth
    label: Truth Inputs
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
-   id: equalised
    label: Symbols
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['Soft', 'Equalised']
    hide: part
-   id: history
    label: History (frames)
    dtype: int
    default: '200'
    hide: part
-   id: update_s
    label: Update Period (s)
    dtype: real
    default: '0.1'
    hide: part
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   label: sent active
    domain: stream
    dtype: byte
    vlen: ${ fmt.users }
    hide: ${ not truth }
-   label: sent symbols
    domain: stream
    dtype: complex
    vlen: ${ fmt.users * fmt.data_len }
    hide: ${ not truth }
-   label: found active
    domain: stream
    dtype: byte
    vlen: ${ fmt.users }
-   label: found soft
    domain: stream
    dtype: complex
    vlen: ${ fmt.users * fmt.data_len }
-   id: equalised
    domain: message
    optional: true

asserts:
- ${ 'Frame Format must name a Frame Format variable' and isinstance(fmt, jad.FrameFormat) }
- ${ 2 <= history <= 10000 }
- ${ 0.01 <= update_s <= 60 }

templates:
    imports: from gnuradio import jad
    make: |-
        <% win = 'self._%s_win' % id %>\
        jad.network_view(${fmt}, title=${title}, truth=${truth}, history=${history}, update_s=${update_s}, equalised=${equalised})
        ${win} = self.${id}.qwidget()
        ${gui_hint() % win}
    callbacks:
    - set_equalised(${equalised})

documentation: |-
    Shows a map of access points and users (detected, missed, false), the constellation of the soft symbols, and UDER and ASER over time.

    The map needs the Cell-Free Source's active output, which carries the positions. Without positions or truth, it shows activity by user over time.

    Frame Format: the ID of a Frame Format variable.

    Title: the text above the view.

    Truth Inputs: whether the sent activity and symbols are connected. Choose No for a capture.

    Symbols: Soft shows them after the detector's denoiser, where sure ones sit on four dots. Equalised shows them before it, with their noise, and needs the detector's equalised port connected. A check box in the window changes it.

    History (frames): how many frames the plots over time show, 2 to 10000.

    Update Period (s): seconds between pictures, 0.01 to 60. Frames in between are counted but not drawn.

    GUI Hint: the place in the window: row, column, row span, column span.

file_format: 1
