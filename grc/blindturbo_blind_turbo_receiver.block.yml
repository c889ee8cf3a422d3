# SPDX-License-Identifier: GPL-3.0-or-later
id: blindturbo_blind_turbo_receiver
label: Blind Turbo Receiver
category: '[Blind Turbo]'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: enum
    default: ccsds-1/6
    options: [paper, lte, umts, ccsds-1/2, ccsds-1/3, ccsds-1/4, ccsds-1/6, file, auto]
    option_labels: [Paper, LTE, UMTS, CCSDS 1/2, CCSDS 1/3, CCSDS 1/4, CCSDS 1/6, From a code file, Identify it]
-   id: k
    label: K
    dtype: int
    default: '1784'
    hide: ${ 'none' if code not in ('file', 'auto') else 'all' }
-   id: k_hint
    label: K, if known
    dtype: int
    default: '0'
    hide: ${ 'none' if code == 'auto' else 'all' }
-   id: polynomials
    label: Polynomials
    dtype: string
    default: ''
    hide: ${ 'all' if code in ('file', 'auto') else 'none' if polynomials else 'part' }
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
    option_labels: [Recover it, CCSDS, LTE, UMTS, From a file, A list]
    hide: ${ 'none' if code != 'auto' else 'all' }
-   id: interleaver_path
    label: Index List or Code File
    dtype: file_open
    default: ''
    hide: ${ 'none' if code != 'auto' and interleaver == 'file' else 'all' }
-   id: permutation
    label: Permutation
    dtype: raw
    default: blindturbo.random_interleaver(1784, 1)
    hide: ${ 'none' if code != 'auto' and interleaver == 'list' else 'all' }
-   id: input
    label: Input
    dtype: enum
    default: stream
    options: [stream, pdu]
    option_labels: [Stream, Frame PDUs]
    hide: ${ 'none' if code != 'auto' else 'all' }
-   id: sync
    label: Frames Start At
    dtype: enum
    default: offset
    options: [offset, ccsds, marker, tag, file]
    option_labels: [A fixed offset, The CCSDS marker, My own marker, A stream tag, What the code file says]
    hide: ${ 'none' if code != 'auto' and input == 'stream' else 'all' }
-   id: offset
    label: Offset
    dtype: int
    default: '0'
    hide: ${ 'none' if code != 'auto' and input == 'stream' and sync == 'offset' else 'all' }
-   id: marker
    label: Marker
    dtype: string
    default: 1ACFFC1D
    hide: ${ 'none' if code != 'auto' and input == 'stream' and sync == 'marker' else 'all' }
-   id: tag
    label: Tag Key
    dtype: string
    default: frame
    hide: ${ 'none' if code != 'auto' and input == 'stream' and sync == 'tag' else 'all' }
-   id: derandomize
    label: Derandomize
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if code != 'auto' and (input == 'pdu' or sync != 'file') else 'all' }
-   id: batch_frames
    label: Batch Size M
    dtype: int
    default: '32'
    hide: part
-   id: live
    label: Live Source
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if live else 'part' }
-   id: method
    label: Method
    category: Recovery
    dtype: enum
    default: best
    options: [best, paper]
    option_labels: [Best, Paper]
    hide: part
-   id: early_stop
    label: Stop Early
    category: Recovery
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: use_structure
    label: Recognise Structure
    category: Recovery
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'part' if method == 'best' else 'all' }
-   id: interleaver_file
    label: Save To and Resume From
    category: Recovery
    dtype: file_save
    default: ''
    hide: ${ 'none' if interleaver_file else 'part' }
-   id: mode
    label: Mode
    category: Decoder
    dtype: enum
    default: accurate
    options: [accurate, fast]
    option_labels: [Accurate (log-MAP), Fast (max-log)]
    hide: part
-   id: max_iterations
    label: Most Iterations
    category: Decoder
    dtype: int
    default: '30'
    hide: part
-   id: memory_mb
    label: Hold in Memory (MiB)
    category: Decoder
    dtype: int
    default: '48'
    hide: part
-   id: disk_mb
    label: Hold on Disk (MiB)
    category: Decoder
    dtype: int
    default: '8192'
    hide: part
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
-   domain: stream
    dtype: float
    hide: ${ input != 'stream' and code != 'auto' }
-   domain: message
    id: in
    optional: false
    hide: ${ input != 'pdu' or code == 'auto' }
-   domain: message
    id: reset
    optional: true

outputs:
-   domain: message
    id: out
    optional: true
-   domain: message
    id: ok
    optional: true
-   domain: message
    id: permutation
    optional: true
-   domain: message
    id: success
    optional: true

asserts:
- ${ not (code not in ('file', 'auto')) or 40 <= k <= 65536 }
- ${ code in ('file', 'auto') or blindturbo.turbo_code.preset(code, k, polynomials).rate() > 0 }
- ${ code != 'file' or blindturbo.load_code_file(code_file).code.rate() > 0 }
- ${ code != 'auto' or k_hint == 0 or 40 <= k_hint <= 65536 }
- ${ interleaver not in ('ccsds', 'lte', 'umts') or code in ('file', 'auto') or len(blindturbo.standard_interleaver(interleaver, k)) == k }
- ${ interleaver != 'file' or code in ('file', 'auto') or len(blindturbo.load_interleaver(interleaver_path)) == k }
- ${ interleaver != 'list' or code in ('file', 'auto') or sorted(permutation) == list(range(k)) }
- ${ offset >= 0 }
- ${ batch_frames >= 1 }
- ${ sync != 'marker' or len(blindturbo.parse_marker(marker)) > 0 }
- ${ sync != 'tag' or len(tag) > 0 }
- ${ sync != 'file' or code == 'auto' or (code == 'file' and blindturbo.load_code_file(code_file).framing is not None) }
- ${ max_iterations >= 1 }
- ${ memory_mb >= 1 }
- ${ disk_mb >= 0 }
- ${ sigma >= 0 }
- ${ threads >= 0 }
- ${ not interleaver_file or interleaver == 'unknown' or code == 'auto' }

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
            start = str(sync) if input == 'stream' else 'pdu'
            bits = {'ccsds': f'blindturbo.ccsds_marker({turbo})',
                    'marker': f'blindturbo.parse_marker({marker})'}.get(start, '[]')
            skip = offset if start == 'offset' else 0
            framing = f'blindturbo.framing(marker={bits}, randomized={derandomize}, offset={skip})'
            if start == 'file':
                framing = f'blindturbo.load_code_file({code_file}).framing'
            tag_key = tag if start == 'tag' else "''"
        %>\
        blindturbo.blind_turbo_receiver(
        % if code == 'auto':
            hints=blindturbo.identification_hints(information_bits=${k_hint} or None),
        % else:
            ${turbo},
            interleaver=${entries},
            framing=${framing},
            tag=${tag_key}, pdu_input=${input == 'pdu'},
        % endif
            batch_frames=${batch_frames}, live=${live}, interleaver_file=${interleaver_file},
            recovery=blindturbo.recovery_options(
                method=blindturbo.recovery_method.${method}, early_stop=${early_stop},
                use_structure=${use_structure}, threads=${threads}, sigma=${sigma} or None),
            decoder=blindturbo.decoder_options(
                mode=blindturbo.decoder_mode.${mode}, max_iterations=${max_iterations},
                threads=${threads}, sigma=${sigma} or None),
            holding=blindturbo.holding_options(
                memory_bytes=(${memory_mb}) << 20, disk_bytes=(${disk_mb}) << 20))

documentation: |-
    Soft symbols in (positive is bit 1, at any scale), decoded frames out: Frame Buffer, Interleaver Recovery and Turbo Decoder in one block.

    out: a u8 PDU for every frame, packed MSB first. Its metadata says whether it converged.
    ok: only the frames that converged.
    permutation, success: each result of the recovery.
    reset: any message starts the recovery anew.

    Code: a preset with K from 40 to 65536, or a code file from `blindturbo identify` or `recover`. Polynomials, such as 15/13 or (1+D+D^3)/(1+D^2+D^3), replace the preset's. "Identify it" finds the code and the framing from the stream.

    Frames Start At: a marker is found in either polarity, and again after a slip or gap. A tag marks the first symbol of a frame, as Correlate Access Code - Tag sets it. Frame PDUs hold no marker.

    Live Source: set it behind a radio. When decoding falls behind, frames are then dropped with a warning; otherwise the stream waits, and nothing is dropped.

    Save To and Resume From: each success is saved to this code file. If the file exists at the start, decoding begins at once.

file_format: 1
