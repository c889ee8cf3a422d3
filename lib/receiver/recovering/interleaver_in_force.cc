// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/recovering/interleaver_in_force.h"

#include "receiver/recovering/frame_selection.h"

namespace gr::blindturbo {
namespace {

// Only a bound on memory, for a link on which nothing decodes any more.
constexpr std::size_t max_suspects = std::size_t{ 1 } << 16;
// A standard interleaver is relied on once so many more frames have decoded than failed.
// More would rule out more codes with nearly this K, and leave more short passes unsaved.
constexpr std::int64_t proving_lead = 3;

} // namespace

std::unique_ptr<polarity_decoder> checking_decoder(const turbo_code& code,
                                                   const recovery_result& result)
{
    decoder_options options;
    options.mode = decoder_mode::fast;
    return std::make_unique<polarity_decoder>(code, result.permutation, options,
                                              result.inverted, !result.ambiguous.empty());
}

found_interleaver found_interleaver::resumed(const turbo_code& code,
                                             const recovery_options& options,
                                             const recovery_result& known)
{
    found_interleaver found{ known, { code, options } };
    found.search.resume(known.permutation, known.ambiguous);
    return found;
}

interleaver_in_force::interleaver_in_force(turbo_code code, found_interleaver found)
    : d_code(std::move(code)), d_search(std::move(found.search)),
      d_search_is_inverted(found.search_is_inverted), d_lead(found.frames_decoded)
{
    // One that was given or saved has used no frames.
    const std::int64_t used = found.result.frames_used;
    d_is_tentative = found.result.structure && used > 0 && used < proving_lead;
    adopt(found.result);
}

void interleaver_in_force::correct(const recovery_result& result)
{
    if (result.success && !d_result.success)
        d_suspects.clear();
    d_search_is_inverted = result.inverted;
    adopt(result);
}

void interleaver_in_force::adopt(const recovery_result& result)
{
    d_result = result;
    d_decoder = checking_decoder(d_code, result);
    // A structure decides the ties, and so the result does not say which they are.
    d_ties.emplace(result.permutation, result.structure && result.ambiguous.empty()
                                           ? all_steps(d_code.information_bits)
                                           : result.ambiguous);
    if (!d_search->can_settle_ties())
        end_search();
}

void interleaver_in_force::end_search()
{
    d_search.reset();
    d_suspects.clear();
}

std::vector<decoded_frame> interleaver_in_force::check(frames_view frames)
{
    const frame_places sample = sample_places(frames.count);
    if (has_ties() || sample.size() == frames.count)
        return d_decoder->decode(frames);

    std::vector<decoded_frame> results(frames.count);
    const auto decode = [&](const frame_places& places) {
        auto decoded = d_decoder->decode(frame_selection(frames, places).view());
        for (std::size_t i = 0; i < places.size(); ++i)
            results[places[i]] = std::move(decoded[i]);
    };
    decode(sample);
    frame_places rest;
    std::size_t next = 0;
    for (const std::size_t sampled : sample) {
        const bool is_enclosed =
            results[sampled].accepted &&
            (next == 0 ? d_last_was_accepted : results[next - 1].accepted);
        for (; next < sampled; ++next) {
            results[next].accepted = is_enclosed;
            results[next].inverted = results[sampled].inverted;
            if (!is_enclosed)
                rest.push_back(next);
        }
        ++next;
    }
    if (!rest.empty())
        decode(rest);
    return results;
}

void interleaver_in_force::learn_from(frames_view frame, const decoded_frame& result,
                                      std::uint64_t index)
{
    d_last_was_accepted = result.accepted;
    const bool is_suspect = worth_retrying(result);
    d_lead += result.accepted ? 1 : is_suspect ? -1 : 0;
    d_is_tentative = d_is_tentative && d_lead < proving_lead;
    if (!has_ties() ||
        !(is_suspect || (result.accepted && d_ties->split(result.bytes.data()))))
        return;
    if (d_result.structure && d_result.ambiguous.empty() && !d_ties->has_ties())
        return end_search();
    if (is_suspect && d_suspects.size() < max_suspects)
        d_suspects.push_back(index);
    // The link may have flipped since the search saw its other frames.
    std::vector<float> symbols(frame.symbols, frame.frame(1));
    if (result.inverted != d_search_is_inverted)
        std::transform(symbols.begin(), symbols.end(), symbols.begin(), std::negate<>());
    frame.symbols = symbols.data();
    d_search->add_frames(frame);
}

incremental_recovery* interleaver_in_force::tie_search()
{
    // Only a frame that fails can refute a structure.
    const bool is_open =
        has_ties() && (!d_result.ambiguous.empty() || !d_suspects.empty());
    return is_open ? &*d_search : nullptr;
}

std::optional<std::uint64_t> interleaver_in_force::oldest_suspect() const
{
    return d_suspects.empty() ? std::nullopt : std::optional(d_suspects.front());
}

void interleaver_in_force::give_up_suspects_before(std::uint64_t frame)
{
    while (!d_suspects.empty() && d_suspects.front() < frame)
        d_suspects.pop_front();
}

} // namespace gr::blindturbo
