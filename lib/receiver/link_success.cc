// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/link_success.h"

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

} // namespace

std::string reason_for_failure(const receiver_report& report,
                               const receiver_options& options, receiver_goal goal)
{
    if (report.identification && !report.identification->found)
        return report.identification->reason;
    if (report.sync.frames == 0) {
        if (!options.buffer.format.marker.empty())
            return "the sync marker was not found; check the code, K and marker";
        return options.buffer.aligned
                   ? "there is no whole frame; check the code, K and offset"
                   : "no frames of this code were found; check the code, K, marker and "
                     "scrambler";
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

    // Each slip or change of arrangement costs a frame, whatever the code.
    const decoder_counters& decoder = report.decoder;
    const double unexplained = static_cast<double>(decoder.frames - decoder.converged) -
                               report.sync.slips - report.sync.arrangement_changes;
    if (decoder.converged > 0 &&
        unexplained <= tolerated_failures(report, options) * decoder.frames)
        return "";
    return std::string(decoder.converged > 0 ? "too many frames failed"
                                             : "no frame decoded") +
           "; check the signal, the code, K and the framing" +
           (!options.interleaver.empty() ? ", and which way the interleaver maps" : "");
}

} // namespace gr::blindturbo
