# SPDX-License-Identifier: GPL-3.0-or-later
id: blindturbo_interleaver_recovery
label: Interleaver Recovery
category: '[Blind Turbo]'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: enum
    default: ccsds-1/6
    options: [paper, lte, umts, ccsds-1/2, ccsds-1/3, ccsds-1/4, ccsds-1/6, file]
    option_labels: [Paper, LTE, UMTS, CCSDS 1/2, CCSDS 1/3, CCSDS 1/4, CCSDS 1/6, From a code file]
-   id: k
    label: K
    dtype: int
    default: '1784'
    hide: ${ 'none' if code != 'file' else 'all' }
-   id: polynomials
    label: Polynomials
    dtype: string
    default: ''
    hide: ${ 'all' if code == 'file' else 'none' if polynomials else 'part' }
-   id: code_file
    label: Code File
    dtype: file_open
    default: ''
    hide: ${ 'none' if code == 'file' else 'all' }
-   id: method
    label: Method
    dtype: enum
    default: best
    options: [best, paper]
    option_labels: [Best, Paper]
-   id: early_stop
    label: Stop Early
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: use_structure
    label: Recognise Structure
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'part' if method == 'best' else 'all' }
-   id: interleaver_file
    label: Save To and Resume From
    dtype: file_save
    default: ''
    hide: ${ 'none' if interleaver_file else 'part' }
-   id: sigma
    label: Sigma (0 estimates it)
    dtype: real
    default: '0'
    hide: part
-   id: threads
    label: Threads (0 uses all)
    dtype: int
    default: '0'
    hide: part

inputs:
-   domain: message
    id: batch
    optional: false
-   domain: message
    id: reset
    optional: true

outputs:
-   domain: message
    id: permutation
    optional: true
-   domain: message
    id: success
    optional: true

asserts:
- ${ code == 'file' or 40 <= k <= 65536 }
- ${ code == 'file' or blindturbo.turbo_code.preset(code, k, polynomials).rate() > 0 }
- ${ code != 'file' or blindturbo.load_code_file(code_file).code.rate() > 0 }
- ${ sigma >= 0 }
- ${ threads >= 0 }

templates:
    imports: from gnuradio import blindturbo
    make: |-
        <%
            if code == 'file':
                turbo = f'blindturbo.load_code_file({code_file}).code'
            else:
                turbo = f"blindturbo.turbo_code.preset('{code}', {k}, {polynomials})"
        %>\
        blindturbo.interleaver_recovery(
            ${turbo},
            blindturbo.recovery_options(
                method=blindturbo.recovery_method.${method}, early_stop=${early_stop},
                use_structure=${use_structure}, threads=${threads}, sigma=${sigma} or None),
            interleaver_file=${interleaver_file})

documentation: |-
    Recovers the interleaver from batches of frames, on its own thread. It tries again on later frames after a failure, and publishes again when they settle ties or the interleaver changes.

    permutation: a PDU with the result's fields and an s32 vector, for Turbo Decoder.
    success: a boolean for each result.
    reset: any message discards the permutation.

    Code: a preset with K from 40 to 65536, or a code file from `blindturbo identify` or `recover`. Polynomials, such as 15/13 or (1+D+D^3)/(1+D^2+D^3), replace the preset's.

    Save To and Resume From: each success is saved to this code file. If the file exists at the start, decoding begins at once.

file_format: 1
