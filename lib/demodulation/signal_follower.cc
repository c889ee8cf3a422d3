// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/signal_follower.h"

#include <cmath>

namespace gr::blindturbo::demodulation {
namespace {

// A block is long enough for its clock line to reach this SNR, which places the pulses to
// 0.05 dB with a margin for a fade. Rectangular ones lose in proportion to an error, and
// others to its square. Longer blocks would mean more delay.
constexpr double rectangular_clock_snr = 600;
constexpr double shaped_clock_snr = 300;
// For a strong signal it lasts this long, within these numbers of pulses. Shorter blocks
// would come sooner, and cost more for each symbol.
constexpr double block_seconds = 2;
constexpr double min_block_pulses = 1 << 11;
constexpr double usual_block_pulses = 1 << 16;
constexpr double max_block_pulses = 1 << 18;
// This share at either end of a block serves only to steady the estimates beside it.
constexpr double margin_share = 0.1;
// Of a block: how far a lock may go on after its signal. More would only cost tracking.
constexpr double overrun_share = 0.2;
// Neighbouring symbols that are this alike may be another signal's, whose rate is a
// fraction of the tracked one. That gives 0.5 or more, and data's own patterns less.
constexpr double suspect_correlation = 0.35;
// If a second search finds the same again, there is none for this many blocks. Fewer
// would notice a change sooner in data that always looks suspect, and cost more.
constexpr double trusted_blocks = 8;

// A model whose clock had less SNR than this is checked on the first whole block. More
// would cost a second search where the first was seldom wrong.
constexpr double sure_clock_snr = 150;

} // namespace

signal_follower::signal_follower(const search_hints& hints, double sample_rate,
                                 demodulator::stretch_handler handler)
    : d_hints(hints), d_sample_rate(sample_rate),
      d_stream(sample_rate, std::move(handler))
{
}

void signal_follower::advance(const series_view& held, supply more)
{
    do {
        while (d_model && track(held, *d_model, more)) {
        }
    } while (search(held, more));
}

double signal_follower::first_needed() const
{
    // The stream's last block may be made longer with samples from before it.
    return d_model ? std::min(earliest_change(), d_tracked - block_length(*d_model) / 2)
                   : 0;
}

//! A lock ends late, so another signal may have begun as early as this.
double signal_follower::earliest_change() const
{
    return d_stream.end() - overrun_share * block_length(d_model.value());
}

double signal_follower::block_length(const signal_model& model) const
{
    const double pulse = 1 / model.pulse_rate;
    const double for_delay =
        std::clamp(block_seconds * d_sample_rate, min_block_pulses * pulse,
                   usual_block_pulses * pulse);
    const double wanted_snr =
        model.roll_off > 0 ? shaped_clock_snr : rectangular_clock_snr;
    const double for_clock =
        std::min(wanted_snr / model.clock_snr, max_block_pulses * pulse);
    return std::floor(
        std::min<double>(std::max(for_delay, for_clock), max_search_samples));
}

//! Does the next block. False if there is no more to do with the samples so far.
bool signal_follower::track(const series_view& held, signal_model& model, supply more)
{
    const interval all = held.span();
    const double length = block_length(model), margin = margin_share * length;
    const double start = std::max(all.start, d_tracked - margin);
    const bool is_last = start + length > all.end;
    if (is_last && (more == supply::flowing || d_tracked >= all.end))
        return false;
    const interval span = is_last ? all.last(std::max(all.end - start, length / 2))
                                  : interval{ start, start + length };
    auto block = track_block(held.during(span), model, d_hints.carrier_range);
    const bool is_pause = is_last && more == supply::paused;
    if (!block && is_pause)
        return false;
    if (!block) {
        // Half a block is tried again, in case a signal starts too late to show.
        d_tracked = is_last ? span.end : span.middle() + margin;
        d_stream.lose_lock();
        return true;
    }
    // A lock that starts late is left to the next block, which sees more of it.
    const auto is_late = [&] {
        return !is_last && block->locks.back().start > span.middle();
    };
    if (!is_late())
        check_model(held, span, *block);
    d_tracked = is_last ? span.end : span.end - margin;
    if (is_late())
        d_tracked = std::min(d_tracked, block->locks.back().start);
    // The stream may end inside the last symbol of a frame that is worth having.
    if (interval& last = block->locks.back();
        is_last && !is_pause && last.end > span.end - 1 / model.pulse_rate)
        last.end = d_tracked = span.end + 1 / model.pulse_rate;
    d_stream.add(*block, d_tracked);
    model = block->model;
    // A signal may be starting in the rest, which the next block will see more of.
    if (is_pause)
        d_tracked = std::clamp(d_stream.end(), start, span.end);
    return !is_pause;
}

/*!
 * Searches a block again, and replaces it if that shows another signal. A model that was
 * found on the first few symbols can be the wrong one and still lock. So can an old one,
 * on a signal that has changed its scheme or halved its rate.
 */
void signal_follower::check_model(const series_view& held, interval span,
                                  tracked_block& block)
{
    const interval lock = block.locks.back();
    const bool is_suspect =
        lock.end > d_trusted_until &&
        (block.apparent != block.scheme ||
         std::abs(neighbour_correlation(block.during(lock), block.scheme)) >
             suspect_correlation);
    if (!is_suspect && lock.length() <= d_doubted_length)
        return;
    d_doubted_length = never;
    const series_view locked = held.during(span).during(lock);
    const auto found =
        search_signal(locked, find_features(locked, d_hints.passband), d_hints, false)
            .found;
    if (!found)
        return;
    if (found->model.is_same_signal(block.model, lock)) {
        d_trusted_until = lock.end + (is_suspect ? trusted_blocks * lock.length() : 0);
        return;
    }
    const double margin = margin_share * span.length();
    // A fraction of the old rate keeps its lock, so it may have begun in the last block.
    if (!is_same_rate(found->model.symbol_rate(), block.model.symbol_rate()))
        span.start -= span.length() / 2 - margin;
    auto other = track_block(held.during(span), found->model, d_hints.carrier_range);
    if (!other)
        return;
    // If the other signal starts within the block, the model was right until then.
    if (const double change = other->locks.back().start; change > lock.start + margin)
        d_stream.add(block, change);
    block = std::move(*other);
}

//! True if it has found a model, and sent tracking back.
bool signal_follower::search(const series_view& held, supply more)
{
    const series_view unlocked =
        held.during({ d_stream.end(),
                      d_model && more == supply::flowing ? d_tracked : held.span().end });
    d_schedule.start_at(d_stream.end());
    const auto found = d_schedule.run(unlocked, d_hints, more);
    if (!found)
        return false;
    const signal_model& model = found->model;
    const interval& seen = found->seen;
    const bool is_change =
        d_model && !is_same_rate(model.symbol_rate(), d_model->symbol_rate());
    d_tracked = is_change ? std::max(held.start, earliest_change()) : unlocked.start;
    d_model = traced_back(model, unlocked.during({ unlocked.start, seen.start }));
    // Whether a tone is the carrier or a spur does not show in the symbols.
    const bool has_tones = has_residual_carrier(model.scheme) || !model.spurs.empty();
    const bool is_sure = !has_tones || model.clock_snr * seen.length() > sure_clock_snr;
    d_doubted_length = is_sure ? never : 2 * seen.length();
    return true;
}

//! The model as it was where the signal starts: Doppler may have moved it since.
signal_model signal_follower::traced_back(signal_model model,
                                          const series_view& before) const
{
    const double length = block_length(model);
    for (interval left = before.span(); left.length() > length / 2; left.end -= length) {
        const auto block =
            track_block(before.during(left.last(length)), model, d_hints.carrier_range);
        if (!block)
            break;
        model.carrier = doppler_model::fit(block->carrier, block->locks.front());
    }
    return model;
}

} // namespace gr::blindturbo::demodulation
