// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/cutting/code_framer.h"

#include "receiver/cutting/code_fit.h"

#include <gnuradio/blindturbo/core/receiver.h>

#include <algorithm>
#include <cmath>

namespace gr::blindturbo {

namespace {

// The start is sought each time that the frames have doubled. Fewer at first would find
// a clean link sooner, and cost a noisy one more tries.
constexpr std::size_t first_trial_frames = 8;
// If it does not show in this many symbols and frames, the older half is given up.
constexpr std::size_t max_trial_symbols = std::size_t{ 1 } << 22;
constexpr std::size_t max_trial_frames = 64;
// In nats. Frames that lie as expected raise this much doubt once in 20,000, which only
// costs a search. More would delay the search after a slip.
constexpr double max_doubt = 10;

// In nats. Chance gives another arrangement such a lead once in 500 million tests.
constexpr double decisive_lead = 20;
// A rival that trails by less, and fits better than a gap of zeros, is worth a wait. More
// would delay BPSK more often, and less would more often lose QPSK's first frame.
constexpr double doubtful_lead = 6;
constexpr double least_fit = 1;
// Frames of constant bits fit as well when swapped, but encoder 1 then reads other
// symbols, with other noise. This many times the root of the fit covers the difference.
constexpr double swap_allowance = 8;
// In heavy noise, the shortest frames need about this many for a decisive lead.
constexpr std::size_t max_held_frames = 32;
// A test costs as much as decoding a few frames. So it is made on every frame only until
// there is proof, or this many have given none, and then at long intervals.
constexpr std::size_t max_first_tests = 64;
constexpr std::size_t test_interval = 512;

} // namespace

code_framer::code_framer(turbo_code code, const framing& format, bool aligned)
    : d_code(std::move(code)), d_format(format), d_aligned(aligned),
      d_length(d_code.frame_length()), d_next(format.offset), d_released(d_next),
      d_tested(d_next), d_arrangement(format.arrangement)
{
    if (!aligned)
        d_trial_symbols = first_trial_frames * d_length;
    d_window.drop_before(d_next);
}

void code_framer::push(const float* symbols, std::size_t count,
                       const frame_handler& handler)
{
    for (const float* end = symbols + count; symbols != end;) {
        const std::uint64_t due = d_tested + d_trial_symbols.value_or(d_length);
        const auto taken = std::min<std::uint64_t>(end - symbols, due - d_window.end());
        d_window.append(symbols, taken);
        symbols += taken;
        advance(false, handler);
    }
}

std::uint64_t code_framer::finish(const frame_handler& handler)
{
    advance(true, handler);
    const std::uint64_t used = d_last_end.value_or(d_format.offset);
    const std::uint64_t leftover = d_window.end() - std::min(d_window.end(), used);
    *this = code_framer(d_code, d_format, d_aligned);
    return leftover;
}

void code_framer::advance(bool at_end, const frame_handler& handler)
{
    for (;;) {
        if (d_trial_symbols) {
            if (d_window.end() < d_next + (at_end ? d_length : *d_trial_symbols))
                break;
            look_for_start(at_end);
        } else if (d_next < d_released) {
            if (!at_end && !d_window.reaches(d_next + d_length, d_arrangement))
                break;
            frame_position position{ d_next };
            position.arrangement = d_arrangement;
            set_slip(position, d_next - d_last_end.value_or(d_next), d_length);
            d_last_end = d_next += d_length;
            const stream_view source =
                d_window.view().source_of(position.symbol, d_length, d_arrangement);
            handler(
                d_window.restored(alternates(d_arrangement) ? about_zero(source) : source,
                                  position.symbol, d_length, d_arrangement),
                position);
        } else if (d_tested + d_length <= d_window.end()) {
            d_aligned ? test_frame() : follow_frame();
        } else if (at_end && d_released < d_tested) {
            release_held_frames();
        } else {
            break;
        }
    }
    d_window.drop_before(d_aligned || d_trial_symbols ? d_next : earliest_restart());
}

stream_view code_framer::about_zero(const stream_view& stream)
{
    return stream.centred(d_centring, static_cast<bool>(d_format.scrambling()));
}

//! The frame that is next to be tested, in any arrangement.
stream_view code_framer::untested_frame()
{
    return about_zero(d_window.view().part(d_tested - d_tested % 2, d_tested + d_length));
}

void code_framer::look_for_start(bool at_end)
{
    const bool is_full =
        *d_trial_symbols >= std::max(max_trial_symbols, max_trial_frames * d_length);
    const stream_view trial =
        about_zero(d_window.view().part(d_next, d_next + *d_trial_symbols));
    const bool is_last = at_end && d_next + *d_trial_symbols >= d_window.end();
    const auto first =
        find_first_frame(d_code, d_format.scrambling(), trial, is_last || is_full);
    if (first) {
        const std::uint64_t start = first->start;
        const std::uint64_t due = d_last_end.value_or(start);
        if (start >= due || starts_a_run(d_code, d_format.scrambling(), trial, *first)) {
            // Where the old rhythm goes on, the frames that faded are real too.
            const bool goes_on =
                d_next <= due && due < start && (start - due) % d_length == 0;
            d_next = goes_on ? due : start;
            d_tested = d_released = start + d_length;
            d_arrangement = first->arrangement;
            d_trial_symbols.reset();
            return;
        }
        d_next = due;
    } else if (is_last) {
        d_next = d_window.end();
    } else if (is_full) {
        d_next += *d_trial_symbols / 2;
    } else {
        *d_trial_symbols *= 2;
    }
    d_tested = d_released = d_next;
}

//! A CUSUM test, which holds the frames for as long as it has any doubt.
void code_framer::follow_frame()
{
    d_doubt -= frame_evidence(d_code, d_format.scrambling(), untested_frame(),
                              { static_cast<std::int64_t>(d_tested), d_arrangement });
    d_tested += d_length;
    if (d_doubt >= max_doubt) {
        d_tested = d_released = d_next = earliest_restart();
        d_trial_symbols = first_trial_frames * d_length;
    } else if (d_doubt <= 0 || d_tested - d_released >= max_held_frames * d_length) {
        d_released = d_tested;
    }
    if (d_released == d_tested)
        d_doubt = 0;
}

//! Symbols that were dropped late in the last frame bring the next one forward.
std::uint64_t code_framer::earliest_restart() const { return d_next - d_length / 2; }

void code_framer::test_frame()
{
    const auto start = static_cast<std::int64_t>(d_tested);
    if (d_untested > 0) {
        --d_untested;
        d_released = d_tested += d_length;
        return;
    }
    const stream_view stream = untested_frame();
    d_tested += d_length;
    std::vector<frame_guess> guesses;
    guesses.reserve(all_arrangements.size());
    for (const iq_arrangement arrangement : all_arrangements)
        guesses.push_back({ start, arrangement });
    const auto channel = bearable_channel(d_code, stream.part(start, d_tested));
    const auto fits = code_fits(d_code, d_format.scrambling(), stream, channel, guesses);
    std::transform(fits.begin(), fits.end(), d_fits.begin(), d_fits.begin(),
                   std::plus<>());
    ++d_tests;

    const iq_arrangement rival = strongest_rival();
    const bool is_open = d_fits[rival] > least_fit &&
                         lead(rival, d_arrangement) > -doubtful_lead &&
                         least_lead(rival) < decisive_lead;
    if (!is_open || d_tested - d_released >= max_held_frames * d_length)
        release_held_frames();
}

double code_framer::lead(iq_arrangement one, iq_arrangement other) const
{
    const double allowance =
        is_swapped(one) == is_swapped(other)
            ? 0
            : swap_allowance * std::sqrt(std::max(0.0, d_fits[other]));
    return d_fits[one] - d_fits[other] - allowance;
}

double code_framer::least_lead(iq_arrangement one) const
{
    double least = d_fits[one]; // over random symbols
    for (const iq_arrangement other : all_arrangements)
        if (other != one)
            least = std::min(least, lead(one, other));
    return least;
}

iq_arrangement code_framer::strongest_rival() const
{
    const auto strength = [this](iq_arrangement each) {
        return each == d_arrangement ? -HUGE_VAL : d_fits[each];
    };
    return *std::max_element(all_arrangements.begin(), all_arrangements.end(),
                             [&](auto a, auto b) { return strength(a) < strength(b); });
}

void code_framer::release_held_frames()
{
    const iq_arrangement rival = strongest_rival();
    // At the end of a short stream, a lead that is not decisive has to do.
    if (d_fits[rival] >= decisive_lead && lead(rival, d_arrangement) >= doubtful_lead) {
        d_arrangement = rival;
        d_proof = 0;
    }
    d_proof += std::max(0.0, least_lead(d_arrangement));
    if (d_proof >= decisive_lead || d_tests >= max_first_tests)
        d_untested = test_interval - 1;
    d_fits = {};
    d_released = d_tested;
}

std::optional<framing> settle_framing(const turbo_code& code, const float* symbols,
                                      std::size_t count, framing format, bool aligned)
{
    code.validate();
    format.validate();
    if (!format.marker.empty())
        return format;
    std::optional<std::uint64_t> first;
    by_arrangement<std::size_t> frames{};
    const auto note = [&](const float*, const frame_position& position) {
        first = first.value_or(position.symbol);
        // Frames after a slip lie elsewhere, and may be turned otherwise.
        if ((position.symbol - *first) % code.frame_length() == 0)
            ++frames[position.arrangement];
    };
    code_framer framer(code, format, aligned);
    framer.push(symbols, count, note);
    framer.finish(note);
    if (!first)
        return aligned ? std::optional(format) : std::nullopt;
    format.offset = *first;
    format.arrangement =
        all_arrangements[std::max_element(frames.begin(), frames.end()) - frames.begin()];
    return format;
}

} // namespace gr::blindturbo
