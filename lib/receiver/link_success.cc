// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/link_success.h"

#include <algorithm>

namespace gr::blindturbo {
namespace {

/*!
 * Some frames decode even through a wrong interleaver, or with a code that is nearly
 * right. So the less has been verified, the smaller the share of frames that may fail,
 * although a pass with deep fades is then called a failure too.
 */
double tolerated_failures(const receiver_report& report, const receiver_options& options)
{
    constexpr double with_a_found_code = 0.05;
    constexpr double with_an_unverified_interleaver = 0.5;
    if (report.identification)
        return with_a_found_code;
    if (!options.interleaver.empty() || options.recovery.method == recovery_method::paper)
        return with_an_unverified_interleaver;
    return 1;
}

//! Frames that failed although neither noise nor their CRC is to blame.
std::uint64_t strong_failures(const decoder_counters& decoder)
{
    return decoder.frames - decoder.converged - decoder.crc_failed - decoder.noisy;
}

bool most_frames_slip(const sync_counters& sync) { return 2 * sync.slips > sync.frames; }

/*!
 * The code finds most frames even if a marker that was not given lies between them, each
 * after a slip. Such slips excuse nothing, as the marker would have saved the rest.
 */
bool lacks_a_marker(const receiver_report& report, const receiver_options& options)
{
    return !report.identification && options.buffer.format.marker.empty() &&
           most_frames_slip(report.sync) && strong_failures(report.decoder) > 0;
}

//! What the counts show of most of the frames that failed.
std::string commonest_cause(const receiver_report& report)
{
    const decoder_counters& decoder = report.decoder;
    const std::uint64_t others = strong_failures(decoder);
    if (decoder.crc_failed > std::max(decoder.noisy, others))
        return std::to_string(decoder.crc_failed) + " of them decode, but fail the CRC " +
               to_string(report.crc);
    if (most_frames_slip(report.sync))
        return "the frames slipped " + std::to_string(report.sync.slips) +
               " times, so they may not have the length of this code and K";
    if (decoder.noisy < others)
        return "they do not fit the code and interleaver, although the signal is strong "
               "enough";
    // Only the code shows the noise of other values, and a wrong code shows none.
    return report.input.kind == input_kind::gaussian || decoder.converged > 0
               ? "the noise is near or beyond what a code of this rate can correct" +
                     std::string(decoder.converged > 0 ? "" : ", or there is no signal")
               : "encoder 1's parities hardly show in them, and the input is " +
                     to_string(report.input);
}

} // namespace

std::string reason_for_failure(const receiver_report& report,
                               const receiver_options& options, receiver_goal goal)
{
    if (report.identification && !report.identification->found)
        return report.identification->reason;
    if (report.sync.frames == 0) {
        if (!options.buffer.format.marker.empty())
            return "the sync marker was not found";
        return options.buffer.aligned
                   ? "there is no whole frame"
                   : "no frames of this code were found: encoder 1 fits nowhere in the "
                     "stream, with this K and scrambler";
    }

    // A permutation with many ties is no success, but may decode every frame all the
    // same.
    const bool wants_frames = goal == receiver_goal::frames;
    if (!(report.recovery && report.recovery->success) &&
        !(wants_frames && (!options.interleaver.empty() || report.interleavers > 0)))
        return "the interleaver was not recovered" +
               (report.recovery ? ": " + report.recovery->reason : "");
    if (!wants_frames)
        return "";

    const decoder_counters& decoder = report.decoder;
    if (report.input.kind == input_kind::constant && decoder.converged == 0)
        return "there is no signal: the input is " + to_string(report.input);
    const bool crc_is_given = options.decoder.crc.has_value();
    if (crc_is_given && decoder.crc_passed == 0 && decoder.crc_failed > 0)
        return "no frame passes the CRC " + to_string(report.crc) + ", although " +
               std::to_string(decoder.crc_failed) +
               " decoded to a codeword; the link has another CRC, or none";

    // Each slip or change of arrangement costs a frame, whatever the code. A CRC that was
    // only recognised fails frames, but never a link, whose idle frames may lack it.
    const double unexplained = static_cast<double>(decoder.frames - decoder.converged) -
                               report.sync.slips - report.sync.arrangement_changes -
                               (crc_is_given ? 0 : decoder.crc_failed);
    if (decoder.converged > 0 && !lacks_a_marker(report, options) &&
        unexplained <= tolerated_failures(report, options) * decoder.frames)
        return "";
    if (decoder.frames == 0)
        return "no frame decoded: none has been delivered yet";
    return (decoder.converged > 0
                ? "too many frames failed: " +
                      std::to_string(decoder.frames - decoder.converged) + " of "
                : "no frame decoded: 0 of ") +
           std::to_string(decoder.frames) + "; " + commonest_cause(report);
}

} // namespace gr::blindturbo
