# SPDX-License-Identifier: GPL-3.0-or-later
id: blindturbo_turbo_decoder
label: Turbo Decoder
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
-   id: interleaver
    label: Interleaver
    dtype: enum
    default: unknown
    options: [unknown, ccsds, lte, umts, file, list]
    option_labels: [From messages, CCSDS, LTE, UMTS, From a file, A list]
-   id: interleaver_path
    label: Index List or Code File
    dtype: file_open
    default: ''
    hide: ${ 'none' if interleaver == 'file' else 'all' }
-   id: permutation
    label: Permutation
    dtype: raw
    default: blindturbo.random_interleaver(1784, 1)
    hide: ${ 'none' if interleaver == 'list' else 'all' }
-   id: mode
    label: Mode
    dtype: enum
    default: accurate
    options: [accurate, fast]
    option_labels: [Accurate (log-MAP), Fast (max-log)]
-   id: max_iterations
    label: Most Iterations
    dtype: int
    default: '30'
    hide: part
-   id: memory_mb
    label: Hold in Memory (MiB)
    dtype: int
    default: '48'
    hide: part
-   id: disk_mb
    label: Hold on Disk (MiB)
    dtype: int
    default: '8192'
    hide: part
-   id: patience
    label: Patience (s)
    dtype: real
    default: '10'
    hide: part
-   id: sigma
    label: Sigma (0 estimates it)
    dtype: real
    default: '0'
    hide: part
-   id: threads
    label: Threads (0 uses all)
    dtype: int
    default: '1'
    hide: part

inputs:
-   domain: message
    id: frames
    optional: false
-   domain: message
    id: permutation
    optional: ${ interleaver != 'unknown' }

outputs:
-   domain: message
    id: out
    optional: true
-   domain: message
    id: ok
    optional: true

asserts:
- ${ code == 'file' or 40 <= k <= 65536 }
- ${ code == 'file' or blindturbo.turbo_code.preset(code, k, polynomials).rate() > 0 }
- ${ code != 'file' or blindturbo.load_code_file(code_file).code.rate() > 0 }
- ${ interleaver not in ('ccsds', 'lte', 'umts') or code == 'file' or len(blindturbo.standard_interleaver(interleaver, k)) == k }
- ${ interleaver != 'file' or code == 'file' or len(blindturbo.load_interleaver(interleaver_path)) == k }
- ${ interleaver != 'list' or code == 'file' or sorted(permutation) == list(range(k)) }
- ${ max_iterations >= 1 }
- ${ memory_mb >= 1 }
- ${ disk_mb >= 0 }
- ${ patience >= 0 }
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
            if interleaver == 'file':
                entries = f'blindturbo.load_interleaver({interleaver_path})'
            elif interleaver in ('ccsds', 'lte', 'umts'):
                entries = f"blindturbo.standard_interleaver('{interleaver}', {turbo}.information_bits)"
            else:
                entries = permutation if interleaver == 'list' else 'None'
        %>\
        blindturbo.turbo_decoder(
            ${turbo},
            ${entries},
            blindturbo.decoder_options(
                mode=blindturbo.decoder_mode.${mode}, max_iterations=${max_iterations},
                threads=${threads}, sigma=${sigma} or None),
            holding=blindturbo.holding_options(
                memory_bytes=(${memory_mb}) << 20, disk_bytes=(${disk_mb}) << 20, patience=${patience}))

documentation: |-
    Decodes f32 PDUs of frames, in order and in either polarity. Frames are held until a permutation comes, and while a better one may.

    out: a u8 PDU for every frame, packed MSB first. Its metadata says whether it converged.
    ok: only the frames that converged.

    Code: a preset with K from 40 to 65536, or a code file from `blindturbo identify` or `recover`. Polynomials, such as 15/13 or (1+D+D^3)/(1+D^2+D^3), replace the preset's.

    Patience: how long to wait for a permutation from another process.

file_format: 1
