// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/link_frames.h"

#include "channel/channel_estimate.h"
#include "identification/encoders/first_trellis.h"
#include "identification/framing/sighting.h"
#include "identification/soft_signs.h"
#include "kernels/map_pass.h"

#include <algorithm>

namespace gr::blindturbo::identification {

namespace {

//! Enough symbols to know the noise to about a percent.
constexpr frame_sample::size noise_sample{ 1 << 17, 4, 256 };

//! Weak markers are sought this far before a link's first frame, and at this level. Noise
//! reaches it too, so only the strongest are followed up.
constexpr std::size_t weak_marker_reach = 1 << 18;
constexpr double weak_marker_level = 3.5;
constexpr std::size_t max_weak_markers = 2 * batch_lanes;

bool is_certain(float fit) { return fit > certain_fit; }

} // namespace

link_frames::link_frames(const search_context& context, const alignment& where,
                         const turbo_code& body)
    : d_context(context), d_where(where), d_body(body),
      d_usual_sigma(frame_sample(context, where, noise_sample).channel().sigma),
      d_cut(where.has_only_listed_frames ? cut_listed(where.frames_in_signal())
                                         : cut_all()),
      d_real(real_frames(calibrate(d_cut)))
{
}

link_frames::cut_frames
link_frames::cut_listed(const std::vector<frame_position>& positions) const
{
    cut_frames cut{ d_where.frame_length() };
    cut.symbols.reserve(positions.size() * cut.length);
    const auto signs = d_where.format.scrambling().signs(cut.length);
    for (const frame_position& position : positions) {
        d_context.report("cutting frames", position.symbol, d_context.count);
        if (position.symbol < d_context.hints.offset.value_or(0))
            continue;
        if (position.symbol + cut.length > d_context.count)
            break;
        cut.positions.push_back(position);
        cut.symbols.resize(cut.symbols.size() + cut.length);
        read_frame(d_context, position, signs, &*(cut.symbols.end() - cut.length));
    }
    return cut;
}

link_frames::cut_frames link_frames::cut_all() const
{
    cut_frames cut{ d_where.frame_length() };
    framing format = d_where.format;
    if (d_context.hints.offset || !format.marker.empty())
        format.offset = d_context.hints.offset.value_or(0);

    cut.symbols.reserve(d_context.count);
    const auto keep = [&](const float* symbols, const frame_position& position) {
        cut.symbols.insert(cut.symbols.end(), symbols, symbols + cut.length);
        cut.positions.push_back(position);
    };
    frame_synchronizer synchronizer(cut.length, format);
    const std::size_t end =
        d_where.ends_with_signal ? d_where.signal.end : d_context.count;
    constexpr std::size_t symbols_between_reports = 1 << 16;
    for (std::size_t first = 0; first < end; first += symbols_between_reports) {
        d_context.report("cutting frames", first, end);
        synchronizer.push(d_context.symbols + first,
                          std::min(symbols_between_reports, end - first), keep);
    }
    synchronizer.finish(keep);
    return cut;
}

std::vector<float> link_frames::calibrate(cut_frames& cut) const
{
    // A frame's own estimate of the noise follows a fade, but is rough if it is short.
    const frames_view frames = cut.view();
    std::vector<float> usual_scales;
    for (std::size_t frame = 0; frame < frames.count; ++frame) {
        d_context.report("measuring noise", frame, frames.count);
        const auto own = cautious_channel(d_context, frames.frame(frame), frames.length);
        cut.llr_scales.push_back(own.llr_scale());
        usual_scales.push_back(with_sigma(own, d_usual_sigma).llr_scale());
    }
    auto fits = first_fits(d_context, d_body, frames, cut.llr_scales);
    const auto usual_fits = first_fits(d_context, d_body, frames, usual_scales);
    for (std::size_t frame = 0; frame < frames.count; ++frame) {
        if (usual_fits[frame] > fits[frame]) {
            fits[frame] = usual_fits[frame];
            cut.llr_scales[frame] = usual_scales[frame];
        }
    }
    return fits;
}

std::vector<float> link_frames::link_fits(const cut_frames& cut, interval range,
                                          const turbo_code& code,
                                          const permutation& interleaver) const
{
    std::vector<float> fits;
    for (const auto& [first, second] : turbo_fits(
             d_context, code, interleaver, cut.view().slice(range.begin, range.size()),
             cut.llr_scales.data() + range.begin))
        // However well encoder 1 fits, a frame with another interleaver is another
        // link's.
        fits.push_back(second + (second > 0 ? first : std::min(first, 0.0F)));
    return fits;
}

std::vector<float> link_frames::frames_with(const turbo_code& code,
                                            const permutation& interleaver) const
{
    const frames_view all = frames();
    const auto fits = turbo_fits(d_context, code, interleaver, all,
                                 d_cut.llr_scales.data() + d_real.begin);
    std::vector<float> symbols;
    for (std::size_t frame = 0; frame < all.count; ++frame) {
        if (is_certain(fits[frame].second))
            symbols.insert(symbols.end(), all.frame(frame), all.frame(frame + 1));
    }
    return symbols;
}

std::optional<frame_position>
link_frames::frame_before(const frame_position& first, const turbo_code& code,
                          const permutation& interleaver) const
{
    const auto& marker = d_where.format.marker;
    const std::size_t end = first.symbol - std::min(first.symbol, d_where.period);
    const std::size_t begin = std::max(end - std::min(end, weak_marker_reach),
                                       d_context.hints.offset.value_or(0));
    std::vector<frame_position> positions;
    for (const sighting& each :
         strongest(sight(d_context, marker, weak_marker_level, { begin, end }),
                   max_weak_markers))
        positions.push_back(each.frame(marker.size()));

    cut_frames cut = cut_listed(positions);
    calibrate(cut);
    const auto fits = link_fits(cut, { 0, positions.size() }, code, interleaver);
    const auto found = std::find_if(fits.begin(), fits.end(), is_certain);
    return found == fits.end() ? std::nullopt
                               : std::optional(positions[found - fits.begin()]);
}

framing link_frames::format(const turbo_code& code, const permutation& interleaver) const
{
    // The frames after the first certain one only show how well a typical one fits.
    std::vector<float> fits;
    const std::size_t count = d_cut.positions.size();
    for (bool is_last = false; !is_last && fits.size() < count;) {
        is_last = std::any_of(fits.begin(), fits.end(), is_certain);
        const auto more = link_fits(
            d_cut, { fits.size(), std::min(count, 2 * fits.size() + batch_lanes) }, code,
            interleaver);
        fits.insert(fits.end(), more.begin(), more.end());
    }
    const interval own = real_frames(fits);
    frame_position first = d_cut.positions[own.size() > 0 ? own.begin : d_real.begin];
    while (const auto earlier = d_where.longest_frame > 0
                                    ? frame_before(first, code, interleaver)
                                    : std::nullopt)
        first = *earlier;

    framing format = d_where.format;
    format.offset =
        first.symbol - std::min<std::uint64_t>(first.symbol, format.marker.size());
    if (!format.marker.empty() || first.arrangement != format.arrangement) {
        format.arrangement = first.arrangement;
        format.inverted = first.inverted;
    }
    return format;
}

} // namespace gr::blindturbo::identification
