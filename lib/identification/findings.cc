// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/findings.h"

#include <cmath>

namespace gr::blindturbo::identification {

namespace {

std::string nats_text(double nats) { return std::to_string(std::lround(nats)) + " nats"; }

//! Such as "x a b": the information bit, encoder 1's parity, encoder 2's.
std::string order_text(const turbo_code& code)
{
    const std::size_t of_first = code.first.forward.size();
    const auto name = [](const char* letter, std::size_t number, std::size_t count) {
        return letter + (count > 1 ? std::to_string(number) : "");
    };
    std::string text;
    for (const auto& bit_time : code.pattern) {
        text += text.empty() ? "" : ", then";
        for (const unsigned stream : bit_time) {
            text += stream == 0 ? " x"
                    : stream <= of_first
                        ? name(" a", stream, of_first)
                        : name(" b", stream - of_first, code.second.forward.size());
        }
    }
    return text;
}

const char* tail_text(termination tail)
{
    switch (tail) {
    case termination::separate:
        return "a tail for each encoder";
    case termination::shared:
        return "one tail for both encoders";
    default:
        return "no tail";
    }
}

} // namespace

std::string describe(const found_check& found, bool randomized)
{
    return "A parity check on " + std::to_string(found.check.taps().size()) +
           " symbols holds every " + std::to_string(found.check.stride()) + " symbols" +
           (randomized ? " once the CCSDS randomizer is cancelled (" : " (") +
           deviations_text(found.deviations) + ").";
}

std::string describe(const half_code& half)
{
    const framing& format = half.where.format;
    return "Read " + std::string(format.inverted ? "inverted" : "upright") +
           (format.randomized ? " and derandomized" : "") + ", in the order" +
           order_text(half.body) + ", the frames fit " + to_string(half.body.first) +
           " as encoder 1 (" + nats_text(half.fit) + " a frame).";
}

std::string describe(const second_encoder& second)
{
    std::string polynomials;
    for (const transfer& output : second.outputs)
        polynomials += (polynomials.empty() ? "" : " and ") +
                       to_string(constituent_code{ output.feedback, { output.forward } });
    return "Encoder 2's first " + std::to_string(trial_steps) + " bit times fit " +
           polynomials + " (" + nats_text(second.evidence) + ").";
}

std::string describe_ending(const turbo_code& code, const framing& format)
{
    return "The frames' ends fit K = " + std::to_string(code.information_bits) +
           " with " + tail_text(code.tail) +
           ", and the first frame that fits is at symbol " +
           std::to_string(format.offset) + ".";
}

std::string describe(const recovery_result& recovery)
{
    const std::string ties =
        recovery.ambiguous.empty()
            ? ""
            : ", but for " + std::to_string(recovery.ambiguous.size()) + " tied entries";
    return "An interleaver that decodes the frames was recovered from " +
           std::to_string(recovery.frames_used) + " of them" + ties + ".";
}

std::string preset_name(const turbo_code& code, const recovery_result& recovery)
{
    // LTE and UMTS differ only in their interleavers.
    const bool is_umts = recovery.structure && recovery.structure->name == "UMTS";
    for (const std::string& name : turbo_code::preset_names()) {
        if (turbo_code::preset(name, code.information_bits) == code &&
            !(is_umts && name == "lte"))
            return name;
    }
    return {};
}

} // namespace gr::blindturbo::identification
