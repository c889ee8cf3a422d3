// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/demodulator.h>

#include "demodulation/dsp/blanker.h"
#include "demodulation/dsp/filters.h"
#include "demodulation/refusal.h"
#include "demodulation/signal_follower.h"
#include "demodulation/stretch_marker.h"
#include "support/aligned_vector.h"

#include <cmath>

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

// Tracking looks this far from where it expects the carrier, which covers a low orbit's
// Doppler between bursts. Beyond it, a search finds the signal again, at more cost.
constexpr double carrier_range_hertz = 500;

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

search_hints hints_from(const demodulator_options& options)
{
    options.validate();
    const auto per_sample = [&](const std::optional<double>& hertz) {
        return hertz ? std::optional(*hertz / options.sample_rate) : std::nullopt;
    };
    search_hints hints = { options.scheme, per_sample(options.symbol_rate),
                           per_sample(options.carrier_offset) };
    hints.carrier_range = carrier_range_hertz / options.sample_rate;
    return hints;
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
                "at most half the sample rate, and at least a 16-millionth of it");
    if (carrier_offset)
        require(2 * std::abs(*carrier_offset) <= sample_rate, "the carrier offset",
                *carrier_offset, "one within half the sample rate of the centre");
}

//! Holds the samples that the follower still needs.
class demodulator::state
{
public:
    state(const demodulator_options& options, stretch_handler handler)
        : d_options(options),
          d_follower(hints_from(options), options.sample_rate,
                     [this, handler = std::move(handler)](signal_stretch stretch,
                                                          const float* symbols) {
                         stretch.marks = d_marker.marks_of(stretch);
                         if (handler)
                             handler(stretch, symbols);
                     }),
          d_marker(options.sample_rate)
    {
        // Growing would hold two copies. Pages that are never used cost nothing.
        d_held.reserve(max_search_samples / (1 - drop_share) + 4 * step_samples);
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
            d_follower.ignore_negative_frequencies();
        }
        for (std::size_t first = 0; first < count; first += step_samples) {
            std::vector<float> piece(samples + first,
                                     samples + std::min(count, first + step_samples));
            d_bad_samples += clear_damaged(piece.data(), piece.size(), 1);
            const auto analytic = d_analytic->push(piece.data(), piece.size());
            hold(analytic.data(), analytic.size());
        }
    }

    void mark(const stream_mark& mark) { d_marker.add(mark); }

    //! The last few samples go unblanked, as the blanker needs those after them.
    void flush()
    {
        if (d_received > d_blanked + blanker_reach)
            blank(d_received - blanker_reach);
        d_follower.advance(held(), supply::paused);
        d_flushed = d_received;
    }

    void finish()
    {
        if (d_analytic) {
            const auto last = d_analytic->finish();
            hold(last.data(), last.size());
        }
        blank(d_received);
        d_follower.advance(held(), supply::ended);
        d_flushed = d_received;
        d_held = aligned_vector<sample>();
    }

    demodulator_report report() const
    {
        demodulator_report report;
        report.samples = d_received;
        report.bad_samples = d_bad_samples;
        report.held_seconds =
            std::max(0.0,
                     d_received - std::max<double>(d_flushed, d_follower.examined())) /
            d_options.sample_rate;
        d_follower.stream().summarize(report);
        if (!report.signal)
            report.reason = explain_refusal(d_follower.refuted(), d_options, d_received,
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
                blank(d_received - blanker_reach);
                d_follower.advance(held().part(0, d_held.size() - blanker_reach),
                                   supply::flowing);
                drop_old_samples();
            }
        }
    }

    //! Goes on up to the sample `end`.
    void blank(std::uint64_t end)
    {
        const std::uint64_t first = d_received - d_held.size();
        blank_impulses(d_held.data(), d_held.size(), d_blanked - first, end - first);
        d_blanked = end;
    }

    void drop_old_samples()
    {
        const interval all = held().span();
        const double spare = std::max(d_follower.first_needed(),
                                      all.end - blanker_reach - max_search_samples) -
                             all.start;
        if (spare > drop_share * all.length())
            d_held.erase(d_held.begin(),
                         d_held.begin() + static_cast<std::ptrdiff_t>(spare));
        d_marker.forget_before(d_received - d_held.size());
    }

    demodulator_options d_options;
    bool d_closed = false;
    std::optional<analytic_filter> d_analytic; //!< if the samples are real
    aligned_vector<sample> d_held;             //!< the latest samples
    std::uint64_t d_received = 0;
    std::uint64_t d_blanked = 0;
    std::uint64_t d_flushed = 0;
    std::uint64_t d_bad_samples = 0;

    buffer_pool d_pool;
    signal_follower d_follower;
    stretch_marker d_marker;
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

void demodulator::mark(const stream_mark& mark) { d_state->mark(mark); }

void demodulator::flush()
{
    d_state->run([&] { d_state->flush(); });
}

void demodulator::finish()
{
    d_state->run([&] { d_state->finish(); }, true);
}

demodulator_report demodulator::report() const { return d_state->report(); }

} // namespace gr::blindturbo
