# SPDX-License-Identifier: GPL-3.0-or-later
id: blindturbo_frame_sink
label: Frame Sink
category: '[Blind Turbo]'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_save
    default: ''
-   id: append
    label: Append
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']

inputs:
-   domain: message
    id: in
    optional: false

asserts:
- ${ len(path) > 0 }

templates:
    imports: from gnuradio import blindturbo
    make: |-
        blindturbo.frame_sink(${path}, ${append})

documentation: |-
    Writes u8 PDUs to a file, back to back. The file - is standard output.

    The file only ever holds whole frames. A failed write, as on a full disk, is logged as an error.

file_format: 1
