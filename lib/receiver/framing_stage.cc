// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/framing_stage.h"

namespace gr::blindturbo {

framing_stage::framing_stage(buffer_options options, event_log& events,
                             frame_handler on_frame)
    : d_options(std::move(options)), d_events(events), d_on_frame(std::move(on_frame))
{
    if (d_options.batch_frames == 0)
        throw std::invalid_argument("a batch must have at least one frame");
}

void framing_stage::use(const known_link& link)
{
    d_length = link.code.frame_length();
    const std::size_t most_frames = max_batch_bytes / (d_length * sizeof(float));
    if (d_options.batch_frames > most_frames)
        throw std::invalid_argument(
            "a batch of " + std::to_string(d_options.batch_frames) +
            " frames is over the limit of " + std::to_string(max_batch_bytes >> 20) +
            " MiB, which holds " + std::to_string(most_frames) + " frames of this code");
    framing back_to_back = link.format;
    back_to_back.marker.clear();
    back_to_back.offset = 0;
    if (!d_options.tag.empty() && !(link.format == back_to_back))
        throw std::invalid_argument(
            "frames start at a tag, a marker or an offset; give only one of them");
    back_to_back.arrangement = iq_arrangement::i_q;
    d_descrambler.emplace(d_length, back_to_back);
    if (!d_options.tag.empty())
        d_tag_framer.emplace(d_length);
    else if (!link.format.marker.empty())
        d_synchronizer.emplace(d_length, link.format);
    else
        // Identification's offset is that of one run of frames, and maybe not the first.
        d_code_framer.emplace(
            link.code, link.identified && !d_options.aligned ? back_to_back : link.format,
            d_options.aligned);
}

void framing_stage::push(const float* symbols, std::size_t count,
                         const std::vector<std::size_t>& tagged)
{
    survey(symbols, count);
    if (d_synchronizer)
        return d_synchronizer->push(symbols, count, synchronized());
    if (d_code_framer)
        return d_code_framer->push(symbols, count, synchronized());
    d_tag_framer->push(symbols, count, tagged,
                       [this](const float* frame, std::uint64_t start) {
                           frame_label label;
                           label.symbol_offset = start;
                           descramble(frame, label, {});
                       });
}

void framing_stage::push_frame(const float* symbols, frame_label label)
{
    survey(symbols, d_length);
    descramble(symbols, std::move(label), {});
}

void framing_stage::survey(const float* symbols, std::size_t count)
{
    d_input.push(symbols, count);
    // Before the first frame, there may be nothing but noise or zeros.
    if (d_input.has_enough() && d_next_index > 0)
        describe_input();
}

void framing_stage::describe_input()
{
    if (std::exchange(d_input_is_described, true))
        return;
    const input_description seen = input();
    if (seen.kind != input_kind::none && !is_plain_gaussian(seen))
        d_events.add(event_kind::input, "the input is ", to_string(seen));
}

void framing_stage::descramble(const float* symbols, frame_label label,
                               const frame_position& position)
{
    d_descrambler->push(symbols, d_length,
                        [&](const float* frame, const frame_position& turned) {
                            label.inverted = turned.inverted;
                            deliver(frame, label, position);
                        });
}

frame_synchronizer::frame_handler framing_stage::synchronized()
{
    return [this](const float* frame, const frame_position& position) {
        if (position.slip != 0)
            d_events.add(event_kind::slip, "slip: frame ", d_next_index, ", at symbol ",
                         position.symbol, ", is ", std::abs(position.slip), " symbols ",
                         position.slip < 0 ? "early" : "late",
                         "; the frame before it may be lost, and ", position.frames_lost,
                         " in the gap");
        if (position.arrangement != counters().arrangement)
            d_events.add(event_kind::arrangement, "from frame ", d_next_index,
                         ", at symbol ", position.symbol, ", QPSK's pairs come as ",
                         to_string(position.arrangement));
        frame_label label;
        label.symbol_offset = position.symbol;
        label.inverted = position.inverted;
        d_synchronizer ? deliver(frame, label, position)
                       : descramble(frame, label, position);
    };
}

void framing_stage::deliver(const float* symbols, frame_label label,
                            const frame_position& position)
{
    d_counters.update([&](sync_counters& counters) { count_frame(counters, position); });
    label.index = d_next_index;
    d_on_frame(symbols, label);
    ++d_next_index;
    if (!d_on_batch)
        return;
    d_batch.insert(d_batch.end(), symbols, symbols + d_length);
    if (++d_batch_frames == d_options.batch_frames)
        flush_batch(true);
}

void framing_stage::flush_batch(bool ends_batch)
{
    const std::size_t frames = d_batch.empty() ? 0 : d_batch.size() / d_length;
    if (frames > 0 && d_on_batch)
        d_on_batch({ d_batch.data(), frames, d_length }, d_next_index - frames,
                   ends_batch);
    d_batch.clear();
    if (ends_batch)
        d_batch_frames = 0;
}

std::uint64_t framing_stage::finish_cutting()
{
    if (d_tag_framer)
        return d_tag_framer->finish();
    if (d_code_framer)
        return d_code_framer->finish(synchronized());
    const std::uint64_t before = d_synchronizer->counters().leftover_symbols;
    d_synchronizer->finish(synchronized());
    return d_synchronizer->counters().leftover_symbols - before;
}

void framing_stage::finish()
{
    const std::uint64_t leftover = finish_cutting();
    describe_input();
    d_counters.update(
        [&](sync_counters& counters) { counters.leftover_symbols += leftover; });
    if (d_next_index == 0)
        d_events.add(event_kind::leftover_symbols,
                     "the input ended without one whole frame of ", d_length, " symbols");
    else if (leftover > 0)
        d_events.add(event_kind::leftover_symbols, "the last ", leftover,
                     " symbols hold no whole frame of ", d_length);
}

} // namespace gr::blindturbo
