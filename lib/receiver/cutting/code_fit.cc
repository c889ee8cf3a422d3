// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/cutting/code_fit.h"

#include "channel/channel_estimate.h"
#include "identification/encoders/first_trellis.h"
#include "identification/soft_signs.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::blindturbo {

namespace {

using identification::interval;

// Guesses are decoded so many symbols at a time, which stay in the L2 cache.
constexpr std::size_t chunk_symbols = std::size_t{ 1 } << 16;

// The screen keeps one candidate in so many, after every so many frames. At the noise
// where a code fails, the true start is then lost about once in a hundred tries.
constexpr std::size_t screen_ratio = 4;
constexpr std::size_t screen_rows = 4;
// In nats. A place in the noise before the first frame costs no candidate more than this.
constexpr float worst_opening = -3;
// The candidates that are compared on whole frames: two batches, in both polarities.
constexpr std::size_t finalists = batch_lanes;
// In nats. The best candidate must lead by odds of a million to one, and its frames must
// fit better than the best of a million places in noise would.
constexpr double decisive_lead = 14;
constexpr double least_evidence = 30;
// In nats. A frame of noise fits better once in 150 tries, and a short, weak one worse.
constexpr float least_frame_fit = 5;

struct candidate {
    frame_guess first; //!< in the first row; the others follow at the frame length
    double score = 0;
};

void keep_best(std::vector<candidate>& candidates, std::size_t count)
{
    std::stable_sort(candidates.begin(), candidates.end(),
                     [](const auto& a, const auto& b) { return a.score > b.score; });
    candidates.resize(std::min(count, candidates.size()));
}

//! The code of a frame's first steps: so many times about 40, in whole patterns.
turbo_code opening_of(turbo_code code, std::size_t times = 1)
{
    const std::size_t period = code.pattern.size();
    code.information_bits = times * period * ((min_information_bits - 1) / period + 1);
    code.tail = termination::none;
    return code;
}

//! Writes the stream in rows of the frame length, and looks for the frames' column.
class start_search
{
public:
    start_search(const turbo_code& code, const scrambler& scrambling,
                 const stream_view& stream)
        : d_code(code), d_scrambling(scrambling), d_stream(stream),
          d_length(code.frame_length()), d_rows((stream.end - stream.begin) / d_length),
          d_channel(bearable_channel(code, stream))
    {
    }

    std::optional<frame_guess> run(bool last_try) const
    {
        auto candidates = screen();
        for (candidate& each : candidates)
            each.score = real_frames_of(each.first).evidence;
        keep_best(candidates, finalists);
        if (candidates[0].score < least_evidence)
            return std::nullopt;

        // Near neighbours differ only at the frames' ends, by a few nats. So they are
        // compared on exactly the same symbols, with no noise before or after.
        const frame_run signal = real_frames_of(candidates[0].first);
        for (candidate& each : candidates) {
            const auto fits = column_fits(d_stream.part(signal.begin, signal.end),
                                          each.first, -1, d_rows + 1);
            each.score = std::accumulate(fits.begin(), fits.end(), 0.0);
        }
        keep_best(candidates, 2);
        const frame_run best = real_frames_of(candidates[0].first);
        if (best.evidence < least_evidence ||
            (!last_try && candidates[0].score < candidates[1].score + decisive_lead))
            return std::nullopt;
        return frame_guess{ best.begin, candidates[0].first.arrangement };
    }

private:
    struct frame_run {
        std::int64_t begin;
        std::int64_t end;
        double evidence; //!< the sum of the frames' fits
    };

    frame_guess in_row(frame_guess guess, std::int64_t row) const
    {
        guess.start += row * d_length;
        return guess;
    }

    //! The candidates where an encoder best seems to start from its first state.
    std::vector<candidate> screen() const
    {
        const turbo_code opening = opening_of(d_code);
        std::vector<candidate> candidates;
        for (const iq_arrangement arrangement : all_arrangements)
            for (std::int64_t column = 0; column < d_length; ++column)
                candidates.push_back({ { d_stream.begin + column, arrangement } });

        // Steps of the golden ratio spread the first few rows over the whole stream.
        constexpr double golden_ratio = 0.618;
        auto step = static_cast<std::int64_t>(golden_ratio * d_rows);
        while (std::gcd(step, d_rows) != 1)
            ++step;
        for (std::int64_t done = 1; done <= d_rows && candidates.size() > finalists;
             ++done) {
            std::vector<frame_guess> guesses;
            guesses.reserve(candidates.size());
            for (const candidate& each : candidates)
                guesses.push_back(in_row(each.first, done * step % d_rows));
            const auto fits =
                code_fits(opening, d_scrambling, d_stream, d_channel, guesses);
            for (std::size_t index = 0; index < fits.size(); ++index)
                candidates[index].score += std::max(fits[index], worst_opening);
            if (done % screen_rows == 0)
                keep_best(candidates,
                          std::max(finalists, candidates.size() / screen_ratio));
        }
        keep_best(candidates, finalists);
        return candidates;
    }

    std::vector<float> column_fits(const stream_view& stream, const frame_guess& first,
                                   std::int64_t from_row, std::int64_t to_row) const
    {
        std::vector<frame_guess> guesses;
        for (auto row = from_row; row < to_row; ++row)
            guesses.push_back(in_row(first, row));
        return code_fits(d_code, d_scrambling, stream, d_channel, guesses);
    }

    frame_run real_frames_of(const frame_guess& first) const
    {
        const auto fits =
            column_fits(d_stream, first, 0, (d_stream.end - first.start) / d_length);
        const interval real = identification::real_frames(fits);
        return { in_row(first, real.begin).start, in_row(first, real.end).start,
                 std::accumulate(fits.begin() + real.begin, fits.begin() + real.end,
                                 0.0) };
    }

    const turbo_code& d_code;
    const scrambler& d_scrambling;
    stream_view d_stream;
    std::int64_t d_length;
    std::int64_t d_rows;
    channel_estimate d_channel;
};

} // namespace

channel_estimate bearable_channel(const turbo_code& code, const stream_view& stream)
{
    const auto [level, sigma] =
        identification::cautious_channel(stream.symbols, stream.end - stream.begin);
    const double borne = std::min(sigma, sigma_at_capacity(code.rate()));
    return { level * std::hypot(1, sigma) / std::hypot(1, borne), borne };
}

std::vector<float> code_fits(const turbo_code& code, const scrambler& scrambling,
                             const stream_view& stream, const channel_estimate& channel,
                             const std::vector<frame_guess>& guesses)
{
    const std::size_t length = code.frame_length();
    const auto signs = scrambling.signs(length);
    const std::size_t chunk =
        std::max<std::size_t>(1, chunk_symbols / (batch_lanes * length)) * batch_lanes /
        2;
    std::vector<float> frames(2 * std::min(chunk, guesses.size()) * length);
    std::vector<float> fits;
    for (std::size_t first = 0; first < guesses.size(); first += chunk) {
        const std::size_t count = std::min(chunk, guesses.size() - first);
        for (std::size_t index = 0; index < count; ++index) {
            const auto [start, arrangement] = guesses[first + index];
            float* upright = &frames[2 * index * length];
            stream.read(start, length, arrangement, upright);
            std::transform(upright, upright + length, signs.begin(), upright,
                           std::multiplies<>());
            std::transform(upright, upright + length, upright + length, std::negate<>());
        }
        const auto both = identification::first_fits(
            code, { frames.data(), 2 * count, length }, channel);
        for (std::size_t index = 0; index < count; ++index)
            fits.push_back(std::max(both[2 * index], both[2 * index + 1]));
    }
    return fits;
}

float frame_evidence(const turbo_code& code, const scrambler& scrambling,
                     const stream_view& stream, const frame_guess& guess)
{
    const auto channel = bearable_channel(
        code, stream.part(guess.start, guess.start + code.frame_length()));
    const auto length = static_cast<std::int64_t>(opening_of(code).frame_length());
    auto opening = stream.read(guess.start, length, guess.arrangement);
    std::transform(opening.begin(), opening.end(), scrambling.signs(length).begin(),
                   opening.begin(), std::multiplies<>());
    // After as many erased symbols, the encoder may be in any state.
    const auto fits = code_fits(opening_of(code, 2), {}, { opening.data(), 0, length },
                                channel, { { 0 }, { -length } });
    return std::min(fits[0] - fits[1],
                    code_fits(code, scrambling, stream, channel, { guess }).front());
}

bool starts_a_run(const turbo_code& code, const scrambler& scrambling,
                  const stream_view& stream, frame_guess guess)
{
    guess.start += code.frame_length();
    return code_fits(code, scrambling, stream, bearable_channel(code, stream), { guess })
               .front() > least_frame_fit;
}

std::optional<frame_guess> find_first_frame(const turbo_code& code,
                                            const scrambler& scrambling,
                                            const stream_view& stream, bool last_try)
{
    const auto length = static_cast<std::int64_t>(code.frame_length());
    if (stream.end - stream.begin < length)
        return std::nullopt;
    const auto found = start_search(code, scrambling, stream).run(last_try);
    if (!found || found->start - stream.begin < 2 * length)
        return found;
    // That is the best run of frames. Another may have ended before it.
    const stream_view before = stream.part(stream.begin, found->start);
    const auto earlier = find_first_frame(code, scrambling, before, true);
    return earlier && starts_a_run(code, scrambling, before, *earlier) ? earlier : found;
}

} // namespace gr::blindturbo
