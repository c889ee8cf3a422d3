// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/framing_stage.h"

namespace gr::blindturbo {
namespace {

// In frames. A shorter gap is a fade or lies between bursts, and is no change of state.
constexpr std::uint64_t long_gap = 16;

} // namespace

framing_stage::framing_stage(buffer_options options, event_log& events,
                             frame_handler on_frame)
    : d_options(std::move(options)), d_events(events), d_on_frame(std::move(on_frame))
{
    if (d_options.batch_frames == 0)
        throw std::invalid_argument("a batch must have at least one frame");
}

void framing_stage::use(known_link link)
{
    const std::size_t length = link.code.frame_length();
    const std::size_t most_frames = max_batch_bytes / (length * sizeof(float));
    // Whoever chose the batch could not know how long an identified link's frames are.
    if (d_options.batch_frames > most_frames && !link.identified)
        throw std::invalid_argument(
            "a batch of " + std::to_string(d_options.batch_frames) +
            " frames is over the limit of " + std::to_string(max_batch_bytes >> 20) +
            " MiB, which holds " + std::to_string(most_frames) + " frames of this code");
    if (!d_options.tag.empty() && (!link.format.marker.empty() || link.format.offset > 0))
        throw std::invalid_argument(
            "frames start at a tag, a marker or an offset; give only one of them");
    flush_batch();
    d_batch_frames = 0;
    d_batch_size = std::min(d_options.batch_frames, most_frames);
    d_length = length;
    d_descrambler.emplace(length, back_to_back(link.format));
    if (d_options.tag.empty())
        d_cutter.emplace(link.code, link.format, d_options.aligned, link.entries());
    else
        d_tag_framer.emplace(length);

    link.index = d_link ? d_link->index + 1 : 0;
    link.first_frame = d_next_index;
    d_link = std::make_shared<known_link>(std::move(link));
    if (d_link->identified)
        d_events.add(event_kind::new_link, "from frame ", d_next_index, ", at symbol ",
                     d_link->format.offset, ", the link is ", to_string(*d_link));
}

void framing_stage::push(const float* symbols, std::size_t count,
                         const std::vector<std::size_t>& tagged)
{
    survey(symbols, count);
    d_pushed += count;
    if (d_cutter)
        d_cutter->push(symbols, count, acceptor());
    else
        d_tag_framer->push(symbols, count, tagged,
                           [this](const float* frame, std::uint64_t start) {
                               frame_label label;
                               label.symbol_offset = start;
                               descramble(frame, label);
                           });
    note_wait(d_pushed);
}

void framing_stage::push_frame(const float* symbols, frame_label label)
{
    survey(symbols, d_length);
    descramble(symbols, std::move(label));
}

void framing_stage::pause()
{
    if (d_cutter)
        d_cutter->flush(acceptor());
}

void framing_stage::note_wait(std::uint64_t place)
{
    if (d_last_end && place < *d_last_end + long_gap * d_length)
        return;
    const char* awaited = !d_link || d_link->identified   ? "a signal"
                          : d_tag_framer                  ? "a tag"
                          : d_link->format.marker.empty() ? "frames that fit the code"
                                                          : "the sync marker";
    if (d_last_end)
        d_events.enter(receiver_state::searching, d_next_index, "no frame since symbol ",
                       *d_last_end, "; waiting for ", awaited);
    else
        d_events.enter(receiver_state::searching, d_next_index, "waiting for ", awaited);
}

void framing_stage::count_unidentified(std::uint64_t frames)
{
    d_counters.update([&](sync_counters& counters) { counters.unidentified += frames; });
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

void framing_stage::descramble(const float* symbols, frame_label label)
{
    d_descrambler->push(symbols, d_length,
                        [&](const float* frame, const frame_position& turned) {
                            label.inverted = turned.inverted;
                            deliver(frame, label, {});
                        });
}

frame_cutter::frame_handler framing_stage::acceptor()
{
    return [this](const float* frame, const frame_position& position) {
        accept(frame, position);
    };
}

void framing_stage::accept(const float* frame, const frame_position& position)
{
    if (position.slip != 0)
        d_events.add(event_kind::slip, "slip: frame ", d_next_index, ", at symbol ",
                     position.symbol, ", is ", std::abs(position.slip), " symbols ",
                     position.slip < 0 ? "early" : "late",
                     "; the frame before it may be lost, and ", position.frames_lost,
                     " in the gap");
    if (position.arrangement != counters().arrangement)
        d_events.add(event_kind::arrangement, "from frame ", d_next_index, ", at symbol ",
                     position.symbol, ", QPSK's pairs come as ",
                     to_string(position.arrangement));
    frame_label label;
    label.symbol_offset = position.symbol;
    label.inverted = position.inverted;
    deliver(frame, label, position);
}

void framing_stage::deliver(const float* symbols, frame_label label,
                            const frame_position& position)
{
    d_counters.update([&](sync_counters& counters) { count_frame(counters, position); });
    label.index = d_next_index;
    label.link = d_link;
    if (const auto place = label.symbol_offset) {
        label.stamp = d_clock.at(*place);
        d_clock.forget_before(*place);
        d_last_end = *place + d_length;
    }
    d_on_frame(symbols, label);
    ++d_next_index;
    if (!d_on_batch)
        return;
    d_batch.insert(d_batch.end(), symbols, symbols + d_length);
    if (++d_batch_frames < d_batch_size)
        return;
    d_batch_frames = 0;
    d_batch_has_ended = true;
    if (d_batch.size() >= d_joined_frames * d_length)
        flush_batch();
}

void framing_stage::flush_batch(bool ends_batch)
{
    const std::size_t frames = d_batch.empty() ? 0 : d_batch.size() / d_length;
    if (frames > 0 && d_on_batch)
        d_on_batch({ d_batch.data(), frames, d_length }, d_next_index - frames,
                   ends_batch || d_batch_has_ended);
    d_batch.clear();
    d_batch_has_ended = false;
    if (ends_batch)
        d_batch_frames = 0;
}

void framing_stage::finish()
{
    finish(d_cutter ? d_cutter->finish(acceptor()) : d_tag_framer->finish());
}

void framing_stage::finish(std::uint64_t leftover)
{
    d_clock = {};
    d_pushed = 0;
    d_last_end.reset();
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
