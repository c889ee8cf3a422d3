// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/symbol_stream.h"

#include <cmath>
#include <utility>

namespace gr::blindturbo::demodulation {
namespace {

// Blocks are compared over this many symbols on either side of their joint; after a pause
// there is only the one side. They share the noise, so a few would do.
constexpr std::size_t overlap_symbols = 256;
// A stretch has about this many symbols, or this share of its block. More would measure a
// weak signal's Es/N0 to better than 0.3 dB, and show a fade less sharply.
constexpr double stretch_symbols = 8192;
constexpr double stretch_share = 0.25;
// A gap of up to this share of a block is filled with what was received in it, so that
// frames keep their places through a fade. A longer one would add only noise.
constexpr double bridged_share = 0.125;

//! PM is BPSK beside a carrier, so one signal gives the same symbols as either.
bool read_alike(modulation one, modulation other)
{
    const auto plain = [](modulation scheme) {
        return scheme == modulation::pm ? modulation::bpsk : scheme;
    };
    return plain(one) == plain(other);
}

double decibels(double ratio) { return 10 * std::log10(ratio); }

} // namespace

symbol_stream::symbol_stream(double sample_rate, demodulator::stretch_handler handler)
    : d_sample_rate(sample_rate), d_handler(std::move(handler))
{
}

void symbol_stream::add(const tracked_block& block, double until)
{
    const interval span = { block.times.front(), block.times.back() };
    const bool same_signal =
        d_locks > 0 &&
        bits_per_symbol(block.scheme) == bits_per_symbol(d_signal.scheme) &&
        is_same_rate(block.model.symbol_rate() * d_sample_rate, d_signal.symbol_rate);
    const sample turn = same_signal ? turn_to_match(block) : 1;
    bool is_new =
        d_locks > 0 && !(same_signal && read_alike(block.scheme, d_signal.scheme));
    for (const interval& lock : block.locks) {
        interval times = lock.intersection({ d_end, until });
        // Each block gives the end of a burst another margin, which is no new lock.
        const bool is_over = !d_locked && lock.middle() < d_end && lock.end < until;
        if (is_over || block.during(times).size == 0)
            continue;
        if (!same_signal || lock.start > d_end)
            lose_lock();
        if (same_signal && d_end >= span.start &&
            lock.start - d_end < bridged_share * span.length())
            times.start = d_end;
        // The last signal's lock reaches a little into one that follows it at once.
        if (std::exchange(is_new, false)) {
            d_given_twice += times.start - lock.start;
            times.start = lock.start;
        }
        deliver(block, lock, times, turn);
    }
    const auto holds = [&](const interval& lock) {
        return lock.start <= d_end && lock.end >= std::min(until, span.end);
    };
    if (std::none_of(block.locks.begin(), block.locks.end(), holds))
        lose_lock();
}

//! Each block has settled the phase anew, up to a half turn, or for QPSK a quarter.
sample symbol_stream::turn_to_match(const tracked_block& block) const
{
    const std::size_t joint = block.index(d_end);
    sample sum;
    for (std::size_t i = d_overlap_before - std::min(d_overlap_before, joint);
         i < d_overlap.size() && joint + i - d_overlap_before < block.symbols.size(); ++i)
        sum += d_overlap[i] * std::conj(block.symbols[joint + i - d_overlap_before]);
    if (block.scheme == modulation::qpsk && std::abs(sum.imag()) > std::abs(sum.real()))
        return { 0, std::copysign(1.0F, sum.imag()) };
    return std::copysign(1.0F, sum.real());
}

void symbol_stream::deliver(const tracked_block& block, const interval& lock,
                            const interval& times, sample turn)
{
    const series_view all = block.during(times);
    const double power = data_power(block.during(lock), block.scheme);
    const sample gain = turn * static_cast<float>(power > 0 ? 1 / std::sqrt(power) : 0);
    // Pairs start at even places, whatever came before them.
    if (bits_per_symbol(block.scheme) == 2 && d_delivered % 2 == 1)
        d_values.push_back(0);

    const signal_model& model = block.model;
    d_signal = { block.scheme,
                 model.symbol_rate() * d_sample_rate,
                 0,
                 mean_drift(block.carrier, lock) * d_sample_rate * d_sample_rate,
                 model.subcarrier * d_sample_rate,
                 model.roll_off };
    const std::size_t entries_in_a_symbol = block.scheme == modulation::oqpsk ? 2 : 1;
    const std::size_t symbols = all.size / entries_in_a_symbol;
    const auto stretches = static_cast<std::size_t>(std::ceil(
        all.size / std::min(stretch_symbols, stretch_share * block.symbols.size())));
    const std::size_t offset = block.index(times.start);
    for (std::size_t stretch = 0; stretch < stretches; ++stretch) {
        const std::size_t first = symbols * stretch / stretches * entries_in_a_symbol;
        const std::size_t end = symbols * (stretch + 1) / stretches * entries_in_a_symbol;
        const series_view part = all.part(first, end - first);
        for (std::size_t i = 0; i < part.size; ++i)
            append(part.values[i] * gain, block.scheme);
        const interval span = { block.times[offset + first] - all.step / 2,
                                block.times[offset + end - 1] + all.step / 2 };
        d_signal.carrier_offset =
            std::remainder(mean_frequency(block.carrier, span), 1) * d_sample_rate;
        d_signal.esn0_db =
            decibels(esn0(measure_levels(part, block.scheme), block.scheme));
        d_end = span.end;
        d_locks += d_locked ? 0 : 1;
        send(std::exchange(d_locked, true) ? lock_state::locked : lock_state::acquired,
             span);
    }

    const std::size_t joint = block.index(d_end);
    d_overlap_before = std::min(joint, overlap_symbols);
    d_overlap.clear();
    for (std::size_t i = joint - d_overlap_before;
         i < std::min(block.symbols.size(), joint + overlap_symbols); ++i)
        d_overlap.push_back(block.symbols[i] * turn);
}

void symbol_stream::append(sample symbol, modulation scheme)
{
    // OQPSK's entries were each turned a quarter further back: they are I, Q, −I, −Q.
    const bool negated =
        scheme == modulation::oqpsk && (d_delivered + d_values.size()) % 4 >= 2;
    d_values.push_back(negated ? -symbol.real() : symbol.real());
    if (scheme == modulation::qpsk)
        d_values.push_back(symbol.imag());
}

void symbol_stream::lose_lock()
{
    if (std::exchange(d_locked, false))
        send(lock_state::lost, { d_end, d_end });
}

void symbol_stream::send(lock_state state, const interval& times)
{
    const signal_stretch stretch = { state,
                                     std::max(0.0, times.start) / d_sample_rate,
                                     times.length() / d_sample_rate,
                                     d_delivered,
                                     d_values.size(),
                                     d_signal };
    auto sums = std::find_if(d_totals.begin(), d_totals.end(), [&](const totals& kind) {
        return kind.first.scheme == d_signal.scheme &&
               is_same_rate(kind.first.symbol_rate, d_signal.symbol_rate);
    });
    if (sums == d_totals.end())
        sums = d_totals.insert(sums, { d_signal });
    sums->first.roll_off = d_signal.roll_off; // The last choice rests on the most pulses.
    sums->seconds += stretch.duration;
    sums->symbol_rate += stretch.duration * d_signal.symbol_rate;
    sums->doppler_rate += stretch.duration * d_signal.doppler_rate;
    sums->esn0 += stretch.duration * std::pow(10, d_signal.esn0_db / 10);
    d_delivered += d_values.size();
    d_handler(stretch, d_values.data());
    d_values.clear();
}

void symbol_stream::summarize(demodulator_report& report) const
{
    report.symbols = d_delivered;
    report.locks = d_locks;
    report.locked_seconds -= d_given_twice / d_sample_rate;
    double most = 0;
    for (const totals& sums : d_totals) {
        report.locked_seconds += sums.seconds;
        if (sums.symbol_rate <= most) // This sum is its number of symbols.
            continue;
        most = sums.symbol_rate;
        signal_parameters& signal = report.signal.emplace(sums.first);
        signal.symbol_rate = sums.symbol_rate / sums.seconds;
        signal.doppler_rate = sums.doppler_rate / sums.seconds;
        signal.esn0_db = decibels(sums.esn0 / sums.seconds);
    }
}

} // namespace gr::blindturbo::demodulation
