// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/verification.h"

#include "kernels/screens.h"
#include "recovery/verification/tie_splitter.h"

#include <gnuradio/blindturbo/core/decoder.h>

#include <numeric>

namespace gr::blindturbo {
namespace {

constexpr unsigned max_iterations = 20;
constexpr unsigned max_rounds = 8;
constexpr std::size_t max_suspects = 512;
constexpr std::int32_t least_conflict = 4 * ratio_table::steps_per_nat;
constexpr std::size_t further_frames = 128;

//! Local repair: moves entries to the steps whose messages they agree with.
class exchange
{
public:
    exchange(const beliefs& source, permutation& entries, const step_list& open)
        : d_source(source), d_entries(entries), d_open(open), d_own(entries.size())
    {
        for (const auto step : open)
            d_own[step] = conflict(step, step);
    }

    std::int64_t total() const
    {
        return std::accumulate(d_own.begin(), d_own.end(), std::int64_t{ 0 });
    }

    //! The steps in conflict well beyond what noise gives them all, the worst first.
    step_list suspects() const
    {
        step_list worst = d_open;
        std::stable_sort(worst.begin(), worst.end(),
                         [&](auto a, auto b) { return d_own[a] > d_own[b]; });
        const std::int32_t usual =
            worst.size() == d_own.size() ? d_own[worst[worst.size() / 2]] : 0;
        worst.resize(std::min(worst.size(), max_suspects));
        worst.erase(std::find_if(worst.begin(), worst.end(),
                                 [&](auto step) {
                                     return d_own[step] < 2 * usual + least_conflict;
                                 }),
                    worst.end());
        return worst;
    }

    //! Exchanges the step's entry with its best partner's, if that is a clear gain.
    bool improve(std::int32_t step)
    {
        std::int32_t best_gain = least_conflict - 1;
        std::int32_t partner = step;
        for (const auto other : d_open) {
            std::int32_t gain = d_own[step] + d_own[other];
            if (gain > best_gain)
                gain -= conflict(step, other);
            if (gain > best_gain)
                gain -= conflict(other, step);
            if (gain > best_gain) {
                best_gain = gain;
                partner = other;
            }
        }
        std::swap(d_entries[step], d_entries[partner]);
        d_own[step] = conflict(step, step);
        d_own[partner] = conflict(partner, partner);
        return partner != step;
    }

private:
    std::int32_t conflict(std::int32_t step, std::int32_t source_step) const
    {
        return kernels::conflict(d_source.of_step.row(step),
                                 d_source.of_bit.row(d_entries[source_step]),
                                 d_source.width);
    }

    const beliefs& d_source;
    permutation& d_entries;
    const step_list& d_open;
    std::vector<std::int32_t> d_own;
};

bool is_fill(const beliefs& source, std::size_t frame, std::size_t bits)
{
    constexpr std::size_t longest_period = 64;
    // Fewer than a header and a checksum make, but more than a wrongly decoded word does.
    const std::size_t enough = std::min<std::size_t>(14, bits / 5);
    for (std::size_t period = 1; period <= std::min(longest_period, bits / 4); ++period) {
        std::size_t breaks = 0;
        for (std::size_t bit = period; bit < bits && breaks < enough; ++bit)
            breaks += source.decision(frame, bit) != source.decision(frame, bit - period)
                          ? 1
                          : 0;
        if (breaks < enough)
            return true;
    }
    return false;
}

verdict examine(workbench& bench, beliefs& source, const permutation& entries,
                const step_list& open)
{
    source.infer(entries, max_iterations);
    verdict result{ entries,
                    find_ambiguity(bench, source, entries, open),
                    {},
                    source.frames.size(),
                    source.misfit_place() };
    std::size_t fill = 0;
    for (std::size_t frame = 0; frame < source.frames.size(); ++frame) {
        if (source.decoded[frame] == 0)
            continue;
        result.decoded.push_back(source.frames[frame]);
        fill += is_fill(source, frame, bench.bits) ? 1 : 0;
    }
    result.mostly_fill = 2 * fill >= result.decoded.size();
    return result;
}

//! Decodes without the entries in doubt, so that both ends of each speak for themselves.
void repair(workbench& bench, beliefs& source, const ambiguity& doubts,
            permutation& entries, const step_list& open)
{
    step_list doubtful = doubts.steps();
    if (4 * doubtful.size() > bench.bits)
        doubtful.clear();
    step_list suspects = exchange(source, entries, open).suspects();
    suspects.resize(std::min(suspects.size(), bench.bits / 16));
    doubtful.insert(doubtful.end(), suspects.begin(), suspects.end());
    if (doubtful.empty())
        return;
    permutation rest = entries;
    for (const auto step : doubtful)
        rest[step] = unknown_entry;
    source.infer(rest, max_iterations / 2);

    exchange moves(source, entries, open);
    for (unsigned round = 0, changed = 1; round < max_rounds && changed != 0; ++round) {
        changed = 0;
        for (const auto step : moves.suspects()) {
            bench.report("repairing", round, max_rounds);
            changed += moves.improve(step) ? 1 : 0;
        }
    }
}

//! Most frames say nothing new, and the fast decoder is enough to see that.
frame_list telling_frames(const workbench& bench, const verdict& known,
                          const frame_list& frames)
{
    const std::size_t length = bench.layout.length;
    std::vector<float> upright;
    upright.reserve(frames.size() * length);
    for (const auto* frame : frames) {
        upright.insert(upright.end(), frame->symbols, frame->symbols + length);
        if (frame->llr_scale < 0)
            std::transform(upright.end() - length, upright.end(), upright.end() - length,
                           std::negate<>());
    }
    decoder_options options;
    options.mode = decoder_mode::fast;
    options.max_iterations = max_iterations / 2;
    options.threads = bench.team.size();
    const auto result = frame_decoder(bench.code, known.entries, options)
                            .decode({ upright.data(), frames.size(), length });

    const tie_splitter ties(known.entries, known.doubts.groups);
    frame_list telling;
    for (std::size_t frame = 0; frame < frames.size(); ++frame)
        if (!result.reports[frame].converged ||
            tie_splitter(ties).split(&result.bytes[frame * bench.code.frame_bytes()]))
            telling.push_back(frames[frame]);
    return telling;
}

} // namespace

verdict verify(workbench& bench, beliefs& source, permutation entries,
               const step_list& open)
{
    verdict best = examine(bench, source, entries, open);
    for (unsigned round = 0; round < max_rounds; ++round) {
        const bool misplaced = best.doubts.better.has_value();
        if (!misplaced && !best.misfit && best.decoded.size() == best.tried)
            break;
        const std::int64_t conflict_before = exchange(source, entries, open).total();
        if (misplaced)
            entries = *best.doubts.better;
        else
            repair(bench, source, best.doubts, entries, open);
        if (entries == best.entries)
            break;

        verdict next = examine(bench, source, entries, open);
        // With many entries wrong, progress shows in the conflict before any frame
        // decodes.
        const bool promising =
            misplaced || (best.misfit && !next.misfit) ||
            (!best.fits() &&
             1.1 * exchange(source, entries, open).total() < conflict_before);
        if (next.decoded.size() + (promising ? 1 : 0) <= best.decoded.size())
            break;
        best = std::move(next);
    }
    return best;
}

verdict verify_further(workbench& bench, verdict known, const frame_list& more,
                       const step_list& open)
{
    for (std::size_t first = 0; first < more.size() && !known.doubts.groups.empty();
         first += further_frames) {
        bench.report("settling ties", first, more.size());
        const std::size_t end = std::min(more.size(), first + further_frames);
        frame_list telling =
            telling_frames(bench, known, { more.begin() + first, more.begin() + end });
        if (telling.empty())
            continue;
        telling.insert(telling.begin(), known.decoded.begin(), known.decoded.end());
        beliefs source(bench, std::move(telling));
        verdict next = verify(bench, source, known.entries, open);
        if (!next.misfit && next.decoded.size() > known.decoded.size() &&
            next.doubts.groups != known.doubts.groups) {
            // Frames that no exchange explains are fades or another link's: no evidence.
            next.tried = next.decoded.size();
            known = std::move(next);
        }
    }
    return known;
}

} // namespace gr::blindturbo
