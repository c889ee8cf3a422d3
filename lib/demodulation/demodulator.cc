// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/demodulator.h>

#include "demodulation/dsp/filters.h"
#include "demodulation/refusal.h"
#include "demodulation/search/search_schedule.h"
#include "demodulation/symbol_stream.h"
#include "support/aligned_vector.h"

#include <cmath>
#include <limits>
#include <sstream>
#include <stdexcept>
#include <utility>

namespace gr::blindturbo {

using namespace demodulation;

namespace {

// Work is done each time that this many samples have come, and at no other time, so that
// the result does not depend on the caller's pieces.
constexpr std::size_t step_samples = 1 << 12;
// Old samples are let go in lumps of this share of those held. Smaller ones would save
// memory, and move the others more often.
constexpr double drop_share = 0.2;
// A sample's parts are within this, or it is damaged. Its square must fit a float.
constexpr float max_part = 1e12F;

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
// Tracking looks this far from where it expects the carrier, which covers a low orbit's
// Doppler between bursts. Beyond it, a search finds the signal again, at more cost.
constexpr double carrier_range_hertz = 500;
// Neighbouring symbols that are this alike may be another signal's, whose rate is a
// fraction of the tracked one. That gives 0.5 or more, and data's own patterns less.
constexpr double suspect_correlation = 0.35;
// If a second search finds the same again, there is none for this many blocks. Fewer
// would notice a change sooner in data that always looks suspect, and cost more.
constexpr double trusted_blocks = 8;

// A model whose clock had less SNR than this is checked on the first whole block. More
// would cost a second search where the first was seldom wrong.
constexpr double sure_clock_snr = 150;
constexpr double never = std::numeric_limits<double>::infinity();

//! Sets each sample of so many `parts` that is damaged to zero, and counts them.
std::size_t clear_damaged(float* values, std::size_t count, std::size_t parts)
{
    const auto is_sound = [](float part) { return std::abs(part) <= max_part; };
    // Unlike a search for the first, this count compiles to vector instructions.
    unsigned sound = 0;
    for (std::size_t i = 0; i < count * parts; ++i)
        sound += is_sound(values[i]) ? 1 : 0;
    std::size_t damaged = 0;
    for (float* first = values; sound < count * parts && first < values + count * parts;
         first += parts) {
        if (!std::all_of(first, first + parts, is_sound)) {
            std::fill_n(first, parts, 0);
            ++damaged;
        }
    }
    return damaged;
}

void require(bool holds, const std::string& name, double value,
             const std::string& expected)
{
    if (holds)
        return;
    std::ostringstream text;
    text << name << " is " << value << " Hz; expected " << expected;
    throw std::invalid_argument(text.str());
}

} // namespace

void demodulator_options::validate() const
{
    require(sample_rate >= 1 && sample_rate <= 1e12, "the sample rate", sample_rate,
            "1 Hz to 1 THz");
    if (symbol_rate)
        require(*symbol_rate * max_search_samples >= sample_rate &&
                    2 * *symbol_rate <= sample_rate,
                "the symbol rate", *symbol_rate,
                "more than 0, and at most half the sample rate");
    if (carrier_offset)
        require(2 * std::abs(*carrier_offset) <= sample_rate, "the carrier offset",
                *carrier_offset, "one within half the sample rate of the centre");
}

/*!
 * Tracking goes through the samples in blocks, once it has a model, whether it locks or
 * not. The search follows it through the samples since the last lock. When that finds a
 * model, tracking goes back to the first of those samples.
 */
class demodulator::state
{
public:
    state(const demodulator_options& options, stretch_handler handler)
        : d_options(options), d_stream(options.sample_rate, std::move(handler))
    {
        options.validate();
        const auto per_sample = [&](const std::optional<double>& hertz) {
            return hertz ? std::optional(*hertz / options.sample_rate) : std::nullopt;
        };
        d_hints.scheme = options.scheme;
        d_hints.symbol_rate = per_sample(options.symbol_rate);
        d_hints.carrier = per_sample(options.carrier_offset);
        d_hints.carrier_range = carrier_range_hertz / options.sample_rate;
        // Growing would hold two copies. Pages that are never used cost nothing.
        d_held.reserve(max_search_samples / (1 - drop_share) + 2 * step_samples);
    }

    //! An exception leaves a block half delivered, and so closes the stream.
    template <typename Work>
    void run(const Work& work, bool closes = false)
    {
        if (std::exchange(d_closed, true))
            throw std::logic_error(
                "this demodulator has finished or failed; make a new one");
        const buffer_pool::use pool(d_pool);
        work();
        d_closed = closes;
    }

    void push(const sample* samples, std::size_t count)
    {
        if (d_analytic && count > 0)
            throw std::invalid_argument("complex samples cannot follow real ones");
        hold(samples, count);
    }

    void push(const float* samples, std::size_t count)
    {
        if (count == 0)
            return;
        if (!d_analytic) {
            if (d_received > 0)
                throw std::invalid_argument("real samples cannot follow complex ones");
            d_analytic.emplace();
            d_hints.passband.low = 0;
        }
        for (std::size_t first = 0; first < count; first += step_samples) {
            std::vector<float> piece(samples + first,
                                     samples + std::min(count, first + step_samples));
            d_bad_samples += clear_damaged(piece.data(), piece.size(), 1);
            const auto analytic = d_analytic->push(piece.data(), piece.size());
            hold(analytic.data(), analytic.size());
        }
    }

    void finish()
    {
        if (d_analytic) {
            const auto last = d_analytic->finish();
            hold(last.data(), last.size());
        }
        advance(true);
        d_held = aligned_vector<sample>();
    }

    demodulator_report report() const
    {
        demodulator_report report;
        report.samples = d_received;
        report.bad_samples = d_bad_samples;
        d_stream.summarize(report);
        if (!report.signal)
            report.reason = explain_refusal(d_schedule.refuted(), d_options, d_received,
                                            d_analytic.has_value());
        return report;
    }

private:
    series_view held() const
    {
        return { d_held.data(), d_held.size(),
                 static_cast<double>(d_received - d_held.size()), 1 };
    }

    void hold(const sample* samples, std::size_t count)
    {
        while (count > 0) {
            const std::size_t taken =
                std::min<std::size_t>(count, step_samples - d_received % step_samples);
            const auto first = d_held.insert(d_held.end(), samples, samples + taken);
            d_bad_samples += clear_damaged(reinterpret_cast<float*>(&*first), taken, 2);
            d_received += taken;
            samples += taken;
            count -= taken;
            if (d_received % step_samples == 0) {
                advance(false);
                drop_old_samples();
            }
        }
    }

    void advance(bool at_end)
    {
        do {
            while (d_model && track(*d_model, at_end)) {
            }
        } while (search(at_end));
    }

    double block_length(const signal_model& model) const
    {
        const double pulse = 1 / model.pulse_rate;
        const double for_delay =
            std::clamp(block_seconds * d_options.sample_rate, min_block_pulses * pulse,
                       usual_block_pulses * pulse);
        const double wanted_snr =
            model.roll_off > 0 ? shaped_clock_snr : rectangular_clock_snr;
        const double for_clock =
            std::min(wanted_snr / model.clock_snr, max_block_pulses * pulse);
        return std::floor(
            std::min<double>(std::max(for_delay, for_clock), max_search_samples));
    }

    //! Does the next block. False if its samples have not all come.
    bool track(signal_model& model, bool at_end)
    {
        const interval all = held().span();
        const double length = block_length(model);
        const double start = std::max(all.start, d_tracked - margin_share * length);
        const bool is_last = start + length > all.end;
        if (is_last && (!at_end || d_tracked >= all.end))
            return false;
        const interval span = is_last ? all.last(std::max(all.end - start, length / 2))
                                      : interval{ start, start + length };
        auto block = track_block(held().during(span), model, d_hints.carrier_range);
        if (!block) {
            // Half a block is tried again, in case a signal starts too late to show.
            d_tracked = is_last ? span.end : span.middle() + margin_share * length;
            d_stream.lose_lock();
            return true;
        }
        // A lock that starts late is left to the next block, which sees more of it.
        const auto is_late = [&] {
            return !is_last && block->locks.back().start > span.middle();
        };
        if (!is_late() && is_doubtful(*block))
            search_again(*block, span);
        d_tracked = is_last ? span.end : span.end - margin_share * length;
        if (is_late())
            d_tracked = std::min(d_tracked, block->locks.back().start);
        d_stream.add(*block, d_tracked);
        model = block->model;
        return true;
    }

    /*!
     * A model that was found on the first few symbols can be the wrong one and still
     * lock. So can an old one, on a signal that has changed its scheme or halved its
     * rate.
     */
    bool is_doubtful(const tracked_block& block) const
    {
        const interval lock = block.locks.back();
        const series_view symbols = block.during(lock);
        return lock.end > d_searched_again &&
               (lock.length() > d_doubted_beyond ||
                apparent_scheme(symbols, block.scheme) != block.scheme ||
                std::abs(neighbour_correlation(symbols, block.scheme)) >
                    suspect_correlation);
    }

    //! Replaces the block if its samples show another signal.
    void search_again(tracked_block& block, const interval& span)
    {
        const interval lock = block.locks.back();
        d_searched_again = lock.end;
        d_doubted_beyond = never;
        const series_view samples = held().during(lock);
        const auto found =
            search_signal(samples, find_features(samples, d_hints.passband), d_hints,
                          false)
                .model;
        if (!found)
            return;
        if (found->is_same_signal(block.model, lock)) {
            d_searched_again += trusted_blocks * lock.length();
            return;
        }
        auto other = track_block(held().during(span), *found, d_hints.carrier_range);
        if (!other)
            return;
        // If the other signal starts within the block, the model was right until then.
        if (const double change = other->locks.back().start;
            change > lock.start + margin_share * span.length())
            d_stream.add(block, change);
        block = std::move(*other);
    }

    //! True if it has found a model, and sent tracking back.
    bool search(bool at_end)
    {
        const interval all = held().span();
        const interval unlocked = { std::max(all.start, d_stream.end()),
                                    d_model ? d_tracked : all.end };
        d_schedule.start_at(d_stream.end());
        const auto found = d_schedule.run(held().during(unlocked), d_hints, at_end);
        if (!found || !found->model)
            return false;
        d_model = traced_back(*found->model, { unlocked.start, found->seen.start });
        d_tracked = unlocked.start;
        const double seen = found->seen.length();
        // Whether a tone is the carrier or a spur does not show in the symbols.
        const bool has_tones =
            has_residual_carrier(d_model->scheme) || !d_model->spurs.empty();
        d_doubted_beyond =
            has_tones && d_model->clock_snr * seen < sure_clock_snr ? 2 * seen : never;
        return true;
    }

    //! The model as it was where the signal starts: Doppler may have moved it since.
    signal_model traced_back(signal_model model, interval before) const
    {
        const double length = block_length(model);
        while (before.length() > length / 2) {
            const interval span = before.last(length);
            const auto block =
                track_block(held().during(span), model, d_hints.carrier_range);
            if (!block)
                break;
            model.carrier = doppler_model::fit(block->carrier, block->locks.front());
            before.end = span.start;
        }
        return model;
    }

    void drop_old_samples()
    {
        const interval all = held().span();
        // The stream's last block may be made longer with samples from before it.
        const double needed =
            d_model ? std::min(d_stream.end(), d_tracked - block_length(*d_model) / 2)
                    : 0;
        const double spare = std::max(needed, all.end - max_search_samples) - all.start;
        if (spare > drop_share * all.length())
            d_held.erase(d_held.begin(),
                         d_held.begin() + static_cast<std::ptrdiff_t>(spare));
    }

    demodulator_options d_options;
    search_hints d_hints;
    bool d_closed = false;
    std::optional<analytic_filter> d_analytic; //!< if the samples are real
    aligned_vector<sample> d_held;             //!< the latest samples
    std::uint64_t d_received = 0;
    std::uint64_t d_bad_samples = 0;

    buffer_pool d_pool;
    search_schedule d_schedule;
    std::optional<signal_model> d_model;
    double d_tracked = 0;        //!< tracking has dealt with the samples up to here
    double d_searched_again = 0; //!< up to here
    double d_doubted_beyond =
        never; //!< a lock that is longer has more to say of the model
    symbol_stream d_stream;
};

demodulator::demodulator(const demodulator_options& options, stretch_handler handler)
    : d_state(std::make_unique<state>(options, std::move(handler)))
{
}

demodulator::~demodulator() = default;

void demodulator::push(const std::complex<float>* samples, std::size_t count)
{
    d_state->run([&] { d_state->push(samples, count); });
}

void demodulator::push(const float* samples, std::size_t count)
{
    d_state->run([&] { d_state->push(samples, count); });
}

void demodulator::finish()
{
    d_state->run([&] { d_state->finish(); }, true);
}

demodulator_report demodulator::report() const { return d_state->report(); }

} // namespace gr::blindturbo
