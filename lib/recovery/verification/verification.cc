// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/verification/verification.h"

#include "recovery/verification/tie_splitter.h"

#include <gnuradio/blindturbo/core/decoder.h>

namespace gr::blindturbo {
namespace {

// A frame that will decode has nearly always done so by then. Half as many do where
// decoding only points the way.
constexpr unsigned full_iterations = 20;
constexpr unsigned rough_iterations = full_iterations / 2;
// Bounds the time spent on a permutation that keeps getting a little better.
constexpr unsigned max_repairs = 8;
// Leaving out more suspects than this share of the entries would stop frames decoding.
constexpr double most_left_out = 1.0 / 16;
// With many entries wrong, progress shows in the conflict before any frame decodes.
constexpr double promising_fall = 1.1;
// Further frames come in lots, so that each lot finds fewer ties left to break.
constexpr std::size_t further_frames = 128;

// A frame is fill if it repeats with a short period, but for a few bits that break it:
// fewer than a header and a checksum would, and more than a decoding error does. Both
// limits shrink on short frames, where random bits could otherwise pass for fill.
constexpr std::size_t longest_fill_period = 64;
constexpr std::size_t least_fill_periods = 4;
constexpr std::size_t most_fill_breaks = 14;
constexpr std::size_t bits_per_fill_break = 5;

tested_permutation test(recovery_context& context, turbo_llrs& llrs,
                        const permutation& entries, const step_list& open)
{
    const decoded_words words = llrs.decode_and_test(entries, full_iterations);
    tested_permutation result{ entries,
                               find_ambiguity(context, llrs, words, entries, open),
                               {},
                               llrs.frames().size(),
                               words.misfit };
    std::size_t fill = 0;
    for (std::size_t frame = 0; frame < result.tried; ++frame) {
        if (words.passed[frame] == 0)
            continue;
        result.decoded.push_back(llrs.frames()[frame]);
        fill += is_fill(words.bits[frame / batch_lanes], frame % batch_lanes) ? 1 : 0;
    }
    result.mostly_fill = 2 * fill >= result.decoded.size();
    return result;
}

//! Decodes without the suspect entries, so that both ends of each speak for themselves.
permutation repair(recovery_context& context, turbo_llrs& llrs,
                   const tested_permutation& tested, const step_list& open)
{
    step_list suspects =
        entry_conflicts(llrs.messages(), tested.entries, open).suspects();
    suspects.resize(
        std::min<std::size_t>(suspects.size(), most_left_out * context.bits()));
    permutation rest = tested.entries;
    for (const auto step : suspects)
        rest[step] = unknown_entry;
    if (tested.undecided.is_local(context.bits()))
        for (const auto step : tested.undecided.steps())
            rest[step] = unknown_entry;
    if (rest == tested.entries)
        return rest;
    llrs.decode(rest, rough_iterations);
    return entry_conflicts(llrs.messages(), tested.entries, open).repaired(context);
}

//! Most frames say nothing new, and the fast decoder is enough to see that.
frame_list informative_frames(recovery_context& context, const tested_permutation& known,
                              const frame_list& frames)
{
    const std::size_t length = context.layout().length;
    std::vector<float> upright(frames.size() * length);
    auto next = upright.begin();
    for (const auto* frame : frames)
        next = std::transform(frame->symbols, frame->symbols + length, next,
                              [sign = std::copysign(1.0F, frame->llr_scale)](
                                  float symbol) { return sign * symbol; });
    decoder_options options;
    options.mode = decoder_mode::fast;
    options.max_iterations = rough_iterations;
    options.threads = context.team().size();
    const auto result =
        frame_decoder(context.code(), known.entries, options)
            .decode({ upright.data(), frames.size(), length, context.form() });

    // Each frame meets the ties as they are now: one alone seldom splits them decisively.
    const tie_splitter ties(known.entries, known.undecided.groups);
    frame_list informative;
    for (std::size_t frame = 0; frame < frames.size(); ++frame)
        if (!result.reports[frame].converged ||
            tie_splitter(ties).split(&result.bytes[frame * context.code().frame_bytes()]))
            informative.push_back(frames[frame]);
    return informative;
}

} // namespace

bool is_fill(const std::vector<std::uint16_t>& bits, std::size_t lane)
{
    const auto enough = std::min(most_fill_breaks, bits.size() / bits_per_fill_break);
    const auto longest = std::min(longest_fill_period, bits.size() / least_fill_periods);
    for (std::size_t period = 1; period <= longest; ++period) {
        std::size_t breaks = 0;
        for (std::size_t bit = period; bit < bits.size() && breaks < enough; ++bit)
            breaks += (bits[bit] ^ bits[bit - period]) >> lane & 1;
        if (breaks < enough)
            return true;
    }
    return false;
}

tested_permutation verify(recovery_context& context, turbo_llrs& llrs,
                          const permutation& entries, const step_list& open)
{
    const auto conflict = [&](const permutation& of) {
        return entry_conflicts(llrs.messages(), of, open).total();
    };
    tested_permutation best = test(context, llrs, entries, open);
    for (unsigned round = 0; round < max_repairs; ++round) {
        const auto& better = best.undecided.better;
        if (!better && !best.misfit && best.decoded.size() == best.tried)
            break;
        const std::int64_t conflict_before = conflict(best.entries);
        const permutation changed = better ? *better : repair(context, llrs, best, open);
        if (changed == best.entries)
            break;

        tested_permutation next = test(context, llrs, changed, open);
        const bool promising =
            better || (best.misfit && !next.misfit) ||
            (!best.fits() && promising_fall * conflict(changed) < conflict_before);
        if (next.decoded.size() + (promising ? 1 : 0) <= best.decoded.size())
            break;
        best = std::move(next);
    }
    return best;
}

tested_permutation verify_further(recovery_context& context, tested_permutation known,
                                  const frame_list& more, const step_list& open)
{
    for (std::size_t first = 0; first < more.size() && !known.undecided.groups.empty();
         first += further_frames) {
        context.report("settling ties", first, more.size());
        const std::size_t end = std::min(more.size(), first + further_frames);
        frame_list frames = informative_frames(
            context, known, { more.begin() + first, more.begin() + end });
        if (frames.empty())
            continue;
        frames.insert(frames.begin(), known.decoded.begin(), known.decoded.end());
        turbo_llrs llrs(context, std::move(frames));
        tested_permutation next = verify(context, llrs, known.entries, open);
        if (!next.misfit && next.decoded.size() > known.decoded.size() &&
            next.undecided.groups != known.undecided.groups) {
            // Frames that no exchange explains are fades or another link's: no evidence.
            next.tried = next.decoded.size();
            known = std::move(next);
        }
    }
    return known;
}

} // namespace gr::blindturbo
