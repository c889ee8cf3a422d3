# SPDX-License-Identifier: GPL-3.0-or-later
id: blindturbo_capture_source
label: Capture Source
category: '[Blind Turbo]'
flags: [python, throttle]

parameters:
-   id: path
    label: File
    dtype: file_open
    default: ''
-   id: format
    label: Format
    dtype: enum
    default: automatic
    options: [automatic, f32, i8, u8, i16, cf32, npy, sigmf]
    option_labels: [From the extension, Float, Signed byte, Offset byte, Short, Complex (I only), NumPy, SigMF]

outputs:
-   domain: stream
    dtype: float

asserts:
- ${ len(path) > 0 }

templates:
    imports: from gnuradio import blindturbo
    make: |-
        blindturbo.capture_source(${path}, blindturbo.capture_format.${format})

documentation: |-
    Plays a capture of soft symbols once, as floats. The file - is standard input.

file_format: 1
