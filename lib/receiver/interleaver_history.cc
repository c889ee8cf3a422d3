// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/interleaver_history.h"

#include "receiver/interleaver_memory.h"

#include <algorithm>

namespace gr::blindturbo {

namespace {

// Each one kept may save a frame near a change, and costs every failed frame a decoding.
constexpr std::size_t earlier_versions_kept = 2;
// Older ones stay, up to this many, if they are of other interleavers. A run of frames
// that returns to one of those may be too short for recovery to notice.
constexpr std::size_t earlier_interleavers_kept = 8;
// How far recovery may run ahead of decoding, against K entries of memory for each.
constexpr std::size_t max_versions = 256;

} // namespace

interleaver_history::interleaver_history(turbo_code code, const decoder_options& options)
    : d_code(std::move(code)), d_options(options)
{
}

void interleaver_history::add(interleaver_version added)
{
    if (!empty() && d_versions.back().entries == added.entries &&
        d_versions.back().has_ties == added.has_ties &&
        d_versions.back().provisional == added.provisional)
        return;
    if (d_versions.size() == max_versions)
        d_versions.pop_front();
    d_versions.push_back({ std::move(added), nullptr });
}

bool interleaver_history::use(const crc& check)
{
    if (check == d_options.crc.value_or(crc()))
        return false;
    d_options.crc = check;
    for (version& each : d_versions)
        each.decoder.reset();
    return true;
}

polarity_decoder& interleaver_history::decoder_of(version& chosen)
{
    if (!chosen.decoder)
        chosen.decoder = std::make_unique<polarity_decoder>(
            d_code, chosen.entries, d_options, chosen.inverted.value_or(d_inverted),
            chosen.has_ties);
    return *chosen.decoder;
}

std::vector<decoded_frame> interleaver_history::decode(frames_view frames,
                                                       std::uint64_t first_frame)
{
    std::size_t current = 0;
    for (std::size_t i = 0; i < d_versions.size(); ++i)
        if (d_versions[i].first_frame <= first_frame)
            current = i;
    for (std::size_t old = current - std::min(current, earlier_versions_kept);
         old-- > 0;) {
        const auto checked = d_versions.begin() + old;
        const auto corrects = [&](const version& later) {
            return !mostly_differ(later.entries, checked->entries);
        };
        if (checked->provisional || current - old > earlier_interleavers_kept ||
            std::any_of(checked + 1, d_versions.begin() + current + 1, corrects)) {
            d_versions.erase(checked);
            --current;
        }
    }
    const bool has_next = current + 1 < d_versions.size();
    if (has_next)
        frames.count = std::min<std::uint64_t>(
            frames.count, d_versions[current + 1].first_frame - first_frame);

    polarity_decoder& decoder = decoder_of(d_versions[current]);
    auto results = decoder.decode(frames);
    d_inverted = decoder.inverted();
    // A guess among tied entries leaves misfits, until recovery has settled them.
    d_misfit = d_versions[current].has_ties ? std::nullopt : decoder.misfit();
    d_provisional = d_versions[current].provisional;

    for (std::size_t i = current + (has_next ? 2 : 1); i-- > 0;) {
        if (i == current)
            continue;
        if (std::any_of(results.begin(), results.end(), worth_retrying))
            decoder_of(d_versions[i]).retry(frames, results);
        // A decoder's working memory is large, and these are seldom needed.
        d_versions[i].decoder.reset();
    }
    return results;
}

} // namespace gr::blindturbo
