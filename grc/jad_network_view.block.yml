id: jad_network_view
label: QT GUI Network View
category: '[Cell-Free JAD]'
flags: [python, need_qt_gui]

parameters:
-   id: fmt
    label: Format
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
- ${ 'Format must name a Frame Format variable' and isinstance(fmt, jad.FrameFormat) }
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
    - set_parameter('fmt', ${fmt})
    - set_parameter('title', ${title})
    - set_parameter('truth', ${truth})
    - set_parameter('history', ${history})
    - set_parameter('update_s', ${update_s})

documentation: |-
    Shows a map of the access points and the users, the constellation of the detected symbols, and the error rates over time.

    The map needs the output "active" of a Cell-Free Source, which carries the positions. If that output is not connected, the view shows each user's activity over time. Only Symbols can change at run time.

    Format: The Id of a Frame Format variable.

    Title: The text above the view.

    Truth Inputs: Whether the ground truth is connected. Choose No for a capture or a radio.

    Symbols: Soft symbols are the detector's estimates, so reliable ones lie on the constellation's points. Equalised symbols still have their noise, and need the detector's "equalised" port. A check box in the window switches between them.

    History (frames): How many frames the plots over time show, from 2 to 10000.

    Update Period (s): The time between two pictures, from 0.01 to 60. The frames in between are counted, but not drawn.

    GUI Hint: The view's place in the window, as row, column, row span and column span.

file_format: 1
