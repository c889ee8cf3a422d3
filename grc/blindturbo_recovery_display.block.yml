# SPDX-License-Identifier: GPL-3.0-or-later
id: blindturbo_recovery_display
label: QT GUI Recovery Display
category: '[Blind Turbo]'
flags: [python]

parameters:
-   id: label
    label: Label
    dtype: string
    default: ''
    hide: ${ 'none' if label else 'part' }
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: frames
    optional: true
-   domain: message
    id: permutation
    optional: false

templates:
    imports: from gnuradio.blindturbo.display import recovery_display
    make: |-
        <% window = f'self._{id}_win' %>\
        recovery_display(${label})
        ${window} = self.${id}.widget()
        ${gui_hint() % window}

documentation: |-
    Shows the permutation, the search's confidence by iteration with its stop, the status, the noise and the frame counts.

    permutation: from Interleaver Recovery or the receiver.
    frames: from the out port of Turbo Decoder or the receiver.

file_format: 1
