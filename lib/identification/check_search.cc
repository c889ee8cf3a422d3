// SPDX-License-Identifier: GPL-3.0-or-later
#include "identification/check_search.h"

#include "identification/soft_signs.h"
#include "kernels/folding.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>

namespace gr::blindturbo::identification {

namespace {

constexpr std::size_t randomizer_period = 255;
//! A segment is this many symbols for each check of a block; most strides divide it.
constexpr std::size_t segment_strides = 12;

struct effort {
    std::size_t block;    //!< checks that are summed before squaring
    std::size_t segments; //!< spread evenly over the stream
};

//! Short blocks suit short frames, and long ones heavy noise.
constexpr std::array<effort, 3> efforts{ { { 32, 96 }, { 64, 192 }, { 256, 256 } } };
constexpr std::size_t locating_segments = 1024;

//! Noise does not reach this among a few thousand checks.
constexpr double significant = 7;
//! No more effort is spent once a check reaches this.
constexpr double convincing = 15;
//! A check that is much weaker than the best is an echo of it.
constexpr double least_share_of_best = 0.1;
constexpr double share_that_always_holds = 0.75;
constexpr std::size_t max_checks = 3;

//! Pieces of the stream that do not overlap, ready for the checks of one stride.
class segments
{
public:
    segments(const search_context& context, effort size, std::size_t stride,
             bool randomized)
        : d_context(context), d_block(size.block), d_stride(stride),
          d_length(size.block * segment_strides),
          d_lag(randomized ? std::lcm(randomizer_period, stride) : 0),
          d_usable(context.count - std::min(context.count, d_lag + max_check_span)),
          d_count(std::min(size.segments, d_usable / d_length))
    {
    }

    std::size_t count() const { return d_count; }
    std::size_t start(std::size_t segment) const { return segment * d_usable / d_count; }

    //! The score of a segment in which a check has the mean 1 or -1.
    double score_per_energy() const
    {
        const std::size_t blocks = segment_strides / d_stride;
        return (d_block - 1) * std::sqrt(blocks / (2.0 * d_stride));
    }

    //! Loads batch_lanes segments from `first` on.
    void load(std::size_t first)
    {
        const std::size_t length = d_length + max_check_span;
        std::vector<std::vector<float>> pieces;
        for (auto index = first; index < std::min(d_count, first + batch_lanes);
             ++index) {
            auto signs = soft_signs(d_context.symbols + start(index), length + d_lag);
            for (std::size_t place = 0; d_lag > 0 && place < length; ++place)
                signs[place] *= signs[place + d_lag];
            pieces.push_back(std::move(signs));
        }
        d_loaded = pieces.size();
        d_lanes = side_by_side(pieces, length);
    }

    //! Appends each loaded segment's energy, scaled to mean 0 and variance 1 for noise.
    void measure(const std::vector<std::size_t>& taps, std::vector<float>& scores) const
    {
        const std::size_t columns = d_stride * batch_lanes;
        const std::size_t blocks = segment_strides / d_stride;
        std::array<float, max_width * batch_lanes> sums{};
        std::array<float, batch_lanes> energy{};
        for (std::size_t block = 0; block < blocks; ++block) {
            kernels::fold_products(&d_lanes[block * d_block * columns], taps,
                                   { d_block, columns, columns }, sums.data());
            for (std::size_t column = 0; column < columns; column += batch_lanes) {
                for (std::size_t lane = 0; lane < batch_lanes; ++lane)
                    energy[lane] += sums[column + lane] * sums[column + lane];
            }
        }
        const auto terms = static_cast<float>(blocks * d_stride);
        for (std::size_t lane = 0; lane < d_loaded; ++lane)
            scores.push_back(energy[lane] == 0 ? 0
                                               : (energy[lane] / d_block - terms) /
                                                     std::sqrt(2 * terms));
    }

private:
    const search_context& d_context;
    std::size_t d_block;
    std::size_t d_stride;
    std::size_t d_length;
    std::size_t d_lag;
    std::size_t d_usable;
    std::size_t d_count;
    std::size_t d_loaded = 0;
    aligned_vector<float> d_lanes;
};

//! The checks that differ by more than a shift.
std::map<std::size_t, std::vector<parity_check>>
checks_by_stride(const identification_hints& hints)
{
    std::map<std::size_t, std::vector<parity_check>> groups;
    for (const parity_check& check : possible_checks(hints, 0)) {
        if (std::min(check.input_slot, check.parity_slot) == 0 && check.phase == 0)
            groups[check.stride()].push_back(check);
    }
    return groups;
}

std::vector<found_check> score_checks(const search_context& context, effort size,
                                      bool randomized)
{
    std::vector<found_check> scored;
    std::vector<float> scores;
    for (const auto& [stride, checks] : checks_by_stride(context.hints)) {
        const std::size_t base = scored.size();
        std::vector<std::vector<std::size_t>> taps;
        for (const parity_check& check : checks) {
            scored.push_back({ check, 0, {} });
            taps.push_back(lane_taps(check));
        }
        segments pieces(context, size, stride, randomized);
        for (std::size_t first = 0; first < pieces.count(); first += batch_lanes) {
            context.report("looking for parity checks", stride, max_width + 1);
            pieces.load(first);
            for (std::size_t index = 0; index < checks.size(); ++index) {
                scores.clear();
                pieces.measure(taps[index], scores);
                scored[base + index].deviations +=
                    std::accumulate(scores.begin(), scores.end(), 0.0) /
                    std::sqrt(pieces.count());
            }
        }
    }
    return scored;
}

//! The square of a true check's mean.
double expected_energy(const parity_check& check, double reliability, bool randomized)
{
    return std::pow(reliability, (randomized ? 4 : 2) * check.taps().size());
}

//! Finds the run of segments in which the check stands out most.
void locate(const search_context& context, found_check& found, std::size_t block,
            bool randomized)
{
    const parity_check& check = found.check;
    segments pieces(context, { block, locating_segments }, check.stride(), randomized);
    std::vector<float> scores;
    for (std::size_t first = 0; first < pieces.count(); first += batch_lanes) {
        pieces.load(first);
        pieces.measure(lane_taps(check), scores);
    }
    stretch& signal = found.signal;
    signal = { 0, context.count };
    double record = 0;
    double mean_score = 0;
    for (std::size_t first = 0; first < scores.size(); ++first) {
        double sum = 0;
        for (std::size_t end = first + 1; end <= scores.size(); ++end) {
            // No check does better than always hold; more comes from a jump in level.
            sum += std::min<double>(scores[end - 1], pieces.score_per_energy());
            const double deviations = sum / std::sqrt(end - first);
            if (deviations > record) {
                record = deviations;
                mean_score = sum / (end - first);
                signal = { pieces.start(first),
                           end < scores.size() ? pieces.start(end) : context.count };
            }
        }
    }
    const double reliability =
        sign_reliability(context.symbols + signal.begin, signal.size());
    found.always_holds =
        mean_score >= share_that_always_holds * pieces.score_per_energy() *
                          expected_energy(check, reliability, randomized);
}

//! Whether a preset ties its information bit to its first parity by this check.
bool is_of_a_preset(const parity_check& check)
{
    const auto names = turbo_code::preset_names();
    return check.input_slot == 0 && check.parity_slot == 1 &&
           std::any_of(names.begin(), names.end(), [&](const std::string& name) {
               const auto code = turbo_code::preset(name, min_information_bits);
               return code.pattern.size() == check.period &&
                      code.pattern[0].size() == check.width &&
                      transfers_of(code.first).front() == check.response;
           });
}

/*!
 * Frames with long constant stretches obey light checks by accident, part of the time.
 * A true check is the one that is strongest for its weight.
 */
void keep_the_truest(const search_context& context, std::vector<found_check>& found,
                     bool randomized)
{
    const stretch signal = found.front().signal;
    const double reliability =
        sign_reliability(context.symbols + signal.begin, signal.size());

    const auto truth = [&](const found_check& entry) {
        return entry.deviations * entry.check.stride() /
               expected_energy(entry.check, reliability, randomized);
    };
    const auto kept = found.begin() + std::min(found.size(), max_checks);
    // The strongest stays in any case, as the reliability is only an estimate.
    std::partial_sort(found.begin() + 1, kept, found.end(),
                      [&](const auto& a, const auto& b) { return truth(a) > truth(b); });
    found.erase(kept, found.end());
}

} // namespace

std::vector<found_check> find_checks(const search_context& context, bool randomized)
{
    const auto stronger = [](const auto& a, const auto& b) {
        return a.deviations > b.deviations;
    };
    std::vector<found_check> found;
    std::size_t block = 0;
    for (const effort size : efforts) {
        auto scored = score_checks(context, size, randomized);
        std::stable_sort(scored.begin(), scored.end(), stronger);
        if (found.empty() || stronger(scored.front(), found.front())) {
            found = std::move(scored);
            block = size.block;
        }
        if (found.empty() || found.front().deviations >= convincing)
            break;
    }
    if (found.empty() || found.front().deviations < significant)
        return {};

    const auto drop_below = [&](double least) {
        found.erase(
            std::find_if(found.begin(), found.end(),
                         [&](const auto& entry) { return entry.deviations < least; }),
            found.end());
    };
    drop_below(significant);
    std::optional<found_check> usual;
    const auto of_preset =
        std::find_if(found.begin(), found.end(),
                     [](const auto& entry) { return is_of_a_preset(entry.check); });
    if (of_preset != found.begin() && of_preset != found.end()) {
        usual = *of_preset;
        found.erase(of_preset);
    }
    drop_below(least_share_of_best * found.front().deviations);
    locate(context, found.front(), block, randomized);
    keep_the_truest(context, found, randomized);
    for (auto entry = found.begin() + 1; entry != found.end(); ++entry)
        locate(context, *entry, block, randomized);
    if (usual) {
        locate(context, *usual, block, randomized);
        found.insert(usual->always_holds ? found.begin() : found.end(), *usual);
    }
    return found;
}

} // namespace gr::blindturbo::identification
