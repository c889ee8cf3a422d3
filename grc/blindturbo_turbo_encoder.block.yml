# SPDX-License-Identifier: GPL-3.0-or-later
id: blindturbo_turbo_encoder
label: Turbo Encoder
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
    default: ccsds
    options: [ccsds, lte, umts, file, list]
    option_labels: [CCSDS, LTE, UMTS, From a file, A list]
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
-   id: input
    label: Input and Output
    dtype: enum
    default: stream
    options: [stream, pdu]
    option_labels: [Streams, PDUs]
-   id: sync
    label: Marker
    dtype: enum
    default: none
    options: [none, ccsds, marker]
    option_labels: [None, CCSDS, My own]
-   id: marker
    label: Marker Bits
    dtype: string
    default: 1ACFFC1D
    hide: ${ 'none' if sync == 'marker' else 'all' }
-   id: randomize
    label: Randomize
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']

inputs:
-   domain: stream
    dtype: byte
    hide: ${ input != 'stream' }
-   domain: message
    id: in
    optional: false
    hide: ${ input != 'pdu' }

outputs:
-   domain: stream
    dtype: float
    hide: ${ input != 'stream' }
-   domain: message
    id: out
    optional: false
    hide: ${ input != 'pdu' }

asserts:
- ${ code == 'file' or 40 <= k <= 65536 }
- ${ code == 'file' or blindturbo.turbo_code.preset(code, k, polynomials).rate() > 0 }
- ${ code != 'file' or blindturbo.load_code_file(code_file).code.rate() > 0 }
- ${ interleaver not in ('ccsds', 'lte', 'umts') or code == 'file' or len(blindturbo.standard_interleaver(interleaver, k)) == k }
- ${ interleaver != 'file' or code == 'file' or len(blindturbo.load_interleaver(interleaver_path)) == k }
- ${ interleaver != 'list' or code == 'file' or sorted(permutation) == list(range(k)) }
- ${ sync != 'marker' or len(blindturbo.parse_marker(marker)) > 0 }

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
                entries = permutation
            bits = {'ccsds': f'blindturbo.ccsds_marker({turbo})',
                    'marker': f'blindturbo.parse_marker({marker})'}.get(str(sync), '[]')
        %>\
        blindturbo.turbo_encoder(
            ${turbo},
            ${entries},
            framing=blindturbo.framing(marker=${bits}, randomized=${randomize}))
    callbacks:
    - |-
        % if interleaver == 'list':
        set_interleaver(${permutation})
        % endif

documentation: |-
    Encodes frames of K/8 bytes (rounded up), packed MSB first, into symbols: +1 for bit 1 and -1 for bit 0.

    Code: a preset with K from 40 to 65536, or a code file from `blindturbo identify` or `recover`. Polynomials, such as 15/13 or (1+D+D^3)/(1+D^2+D^3), replace the preset's.

    Permutation: zero-based; encoder 2's input i is information bit permutation[i]. It can be changed while the flowgraph runs.

file_format: 1
