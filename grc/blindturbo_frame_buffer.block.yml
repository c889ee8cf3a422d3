# SPDX-License-Identifier: GPL-3.0-or-later
id: blindturbo_frame_buffer
label: Frame Buffer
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
-   id: input
    label: Input
    dtype: enum
    default: stream
    options: [stream, pdu]
    option_labels: [Stream, Frame PDUs]
-   id: sync
    label: Frames Start At
    dtype: enum
    default: offset
    options: [offset, ccsds, marker, tag, file]
    option_labels: [A fixed offset, The CCSDS marker, My own marker, A stream tag, What the code file says]
    hide: ${ 'none' if input == 'stream' else 'all' }
-   id: offset
    label: Offset
    dtype: int
    default: '0'
    hide: ${ 'none' if input == 'stream' and sync == 'offset' else 'all' }
-   id: marker
    label: Marker
    dtype: string
    default: 1ACFFC1D
    hide: ${ 'none' if input == 'stream' and sync == 'marker' else 'all' }
-   id: tag
    label: Tag Key
    dtype: string
    default: frame
    hide: ${ 'none' if input == 'stream' and sync == 'tag' else 'all' }
-   id: derandomize
    label: Derandomize
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if (input == 'pdu' or sync != 'file') else 'all' }
-   id: batch_frames
    label: Batch Size M
    dtype: int
    default: '32'
-   id: live
    label: Live Source
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if live else 'part' }

inputs:
-   domain: stream
    dtype: float
    hide: ${ input != 'stream' }
-   domain: message
    id: in
    optional: false
    hide: ${ input != 'pdu' }

outputs:
-   domain: message
    id: frames
    optional: true
-   domain: message
    id: batch
    optional: true

asserts:
- ${ code == 'file' or 40 <= k <= 65536 }
- ${ code == 'file' or blindturbo.turbo_code.preset(code, k, polynomials).rate() > 0 }
- ${ code != 'file' or blindturbo.load_code_file(code_file).code.rate() > 0 }
- ${ offset >= 0 }
- ${ batch_frames >= 1 }
- ${ sync != 'marker' or len(blindturbo.parse_marker(marker)) > 0 }
- ${ sync != 'tag' or len(tag) > 0 }
- ${ sync != 'file' or (code == 'file' and blindturbo.load_code_file(code_file).framing is not None) }

templates:
    imports: from gnuradio import blindturbo
    make: |-
        <%
            if code == 'file':
                turbo = f'blindturbo.load_code_file({code_file}).code'
            else:
                turbo = f"blindturbo.turbo_code.preset('{code}', {k}, {polynomials})"
            start = str(sync) if input == 'stream' else 'pdu'
            bits = {'ccsds': f'blindturbo.ccsds_marker({turbo})',
                    'marker': f'blindturbo.parse_marker({marker})'}.get(start, '[]')
            skip = offset if start == 'offset' else 0
            framing = f'blindturbo.framing(marker={bits}, randomized={derandomize}, offset={skip})'
            if start == 'file':
                framing = f'blindturbo.load_code_file({code_file}).framing'
            tag_key = tag if start == 'tag' else "''"
        %>\
        blindturbo.frame_buffer(
            ${turbo}, ${batch_frames},
            framing=${framing},
            tag=${tag_key}, live=${live})

documentation: |-
    Cuts soft symbols (positive is bit 1, at any scale) into frames.

    frames: an f32 PDU for each frame, for Turbo Decoder.
    batch: an f32 PDU for every M frames, for Interleaver Recovery. Method Best adds batches up, so any M will do; method Paper takes each by itself.

    Code: a preset with K from 40 to 65536, or a code file from `blindturbo identify` or `recover`. Polynomials, such as 15/13 or (1+D+D^3)/(1+D^2+D^3), replace the preset's.

    Frames Start At: a marker is found in either polarity, and again after a slip or gap. A tag marks the first symbol of a frame, as Correlate Access Code - Tag sets it. Frame PDUs hold no marker.

    Live Source: set it behind a radio. When decoding falls behind, frames are then dropped with a warning; otherwise the stream waits, and nothing is dropped.

file_format: 1
