// SPDX-License-Identifier: GPL-3.0-or-later
#include "code/trellis.h"
#include "identification/framing/frame_search.h"
#include "identification/hints.h"
#include "identification/soft_signs.h"
#include "kernels/folding.h"

#include <volk/volk.h>

#include <algorithm>
#include <cmath>

namespace gr::blindturbo::identification {

namespace {

static_assert(trellis_boundary().start_state == 0U,
              "a check holds without its older symbols only if they count as zeros");

//! 128 of the longest frames. Each variant keeps a byte for each symbol.
constexpr std::size_t max_folded_symbols = std::size_t{ 1 } << 23;
//! Additions for the whole scan; it ends at the period that uses them up.
constexpr double scan_budget = 2e11;

//! Noise does not reach this among all periods and offsets.
constexpr double significant = 6.5;
//! The scan takes enough rows to lift a frame start this far above the other columns,
//! within limits: with fewer it proposes badly, and more would leave its bytes no range.
constexpr double scan_deviations = 7;
constexpr std::size_t min_scan_rows = 16;
constexpr std::size_t max_scan_rows = 256;
//! Fewer frames than this are no rhythm, however well they score.
constexpr double min_frames = 4;
//! Half the true period shows half the expected score, and must not end the scan.
constexpr double convincing_share = 0.7;
//! Starts within this many deviations of the best are kept, as noise can misorder them.
constexpr double rival_deviations = 4;
//! Each start costs a search for encoder 1.
constexpr std::size_t max_starts = 12;
//! Multiples and fractions of the period found are tried up to this factor, and must win
//! by this many deviations, which chance seldom gives them.
constexpr std::size_t max_period_factor = 6;
constexpr double relative_margin = 1;

//! One way that frames might start, with its score at each place in the stream.
struct start_variant {
    bool inverted;
    std::vector<std::int8_t> scores;
};

struct fold_peak {
    const start_variant* variant = nullptr;
    std::size_t period = 0;
    std::size_t column = 0;
    double mean = 0;       //!< of the score, which has variance 1 away from a start
    double deviations = 0; //!< the mean times the root of the rows
};

//! The first few checks of a frame, which reach back before its start.
std::vector<std::vector<std::size_t>> opening_taps(const parity_check& check)
{
    std::vector<std::vector<std::size_t>> opening;
    for (auto step = check.phase; step < check.first_whole_step(); step += check.steps)
        opening.push_back(check.taps(step));
    return opening;
}

//! The mean score at a true start.
double expected_score(const parity_check& check, double reliability)
{
    double energy = 0;
    for (const auto& taps : opening_taps(check))
        energy += std::pow(reliability, 2 * taps.size());
    return std::sqrt(energy);
}

unsigned spare_slots(const parity_check& check)
{
    return check.width - 1 - std::max(check.input_slot, check.parity_slot);
}

//! Scores each place as a frame start, and adds the scores up at trial periods.
class start_folder
{
public:
    start_folder(const search_context& context, const found_check& found)
        : d_context(context), d_scrambler_bits(found.scrambling.bits(max_check_span)),
          d_size(std::min(found.signal.size(), max_folded_symbols) - max_check_span),
          d_reliability(
              sign_reliability(context, context.symbols + found.signal.begin, d_size)),
          d_expected(expected_score(found.check, d_reliability)),
          d_rows(std::clamp<double>(std::pow(scan_deviations / d_expected, 2),
                                    min_scan_rows, max_scan_rows)),
          d_unit(INT8_MAX / ((scan_deviations + 1) * std::sqrt(d_rows)))
    {
        const auto signs = soft_signs(context, found.signal.begin,
                                      d_size + max_check_span, found.arrangement);
        // Only a scrambler makes the scores depend on the slots before the check's.
        const unsigned last_shift = found.scrambling ? spare_slots(found.check) : 0;
        for (unsigned shift = 0; shift <= last_shift; ++shift) {
            parity_check check = found.check;
            check.input_slot += shift;
            check.parity_slot += shift;
            for (check.phase = 0; check.phase < check.steps; ++check.phase) {
                for (const bool inverted : { false, true }) {
                    if (allows(context.hints.inverted, inverted))
                        d_variants.push_back({ inverted, score(signs, check, inverted) });
                }
            }
        }
    }

    //! The least period at which some column scores like a frame start, or else the best.
    fold_peak scan(interval periods) const
    {
        // With half the frames that a true start needs to be significant, it seldom is.
        const double fewest_frames =
            std::max(min_frames, std::pow(significant / d_expected, 2) / 2);
        const std::size_t end =
            std::min<std::size_t>(periods.end, d_size / fewest_frames);
        constexpr std::size_t periods_between_reports = 64;
        fold_peak best;
        double spent = 0;
        for (auto period = periods.begin; period < end && spent < scan_budget; ++period) {
            if (period % periods_between_reports == 0)
                d_context.report("looking for frame starts", period, end);
            const fold_peak peak = best_at(period);
            if (peak.deviations >= significant &&
                peak.mean >= convincing_share * d_expected)
                return best_relative(peak);
            if (peak.deviations > best.deviations)
                best = peak;
            spent += static_cast<double>(d_variants.size() * d_rows * period);
        }
        return best.period > 0 ? best_relative(best) : best;
    }

    /*!
     * The columns at this period that are as good as the best. A constant header can make
     * many, all just after the true start, so those after the longest gap are kept first.
     */
    std::vector<fold_peak> peaks(std::size_t period) const
    {
        std::vector<fold_peak> all;
        for (std::size_t column = 0; column < period; ++column) {
            for (const start_variant& variant : d_variants)
                all.push_back(measure(variant, period, column));
        }
        const auto weaker = [](const auto& a, const auto& b) {
            return a.deviations < b.deviations;
        };
        const fold_peak best = *std::max_element(all.begin(), all.end(), weaker);
        const auto is_weak = [&](const fold_peak& peak) {
            return peak.deviations < best.deviations - rival_deviations;
        };
        all.erase(std::remove_if(all.begin(), all.end(), is_weak), all.end());

        const auto gap_before = [&](std::size_t index) {
            return index == 0 ? all.front().column + period - all.back().column
                              : all[index].column - all[index - 1].column;
        };
        std::size_t first = 0;
        for (std::size_t index = 1; index < all.size(); ++index)
            first = gap_before(index) > gap_before(first) ? index : first;
        std::rotate(all.begin(), all.begin() + first, all.end());
        if (all.size() > max_starts) {
            all.resize(max_starts);
            all.back() = best;
        }
        return all;
    }

private:
    std::vector<std::int8_t> score(const std::vector<float>& signs,
                                   const parity_check& check, bool inverted) const
    {
        d_context.report("looking for frame starts", 0, 1);
        const auto opening = opening_taps(check);
        const double norm = d_unit / expected_score(check, d_reliability);
        std::vector<float> weights;
        for (const auto& taps : opening) {
            // A symbol is positive for a 1, so each tap turns the product over once more.
            float& weight = weights.emplace_back(norm);
            for (const std::size_t tap : taps)
                weight *= inverted != (d_scrambler_bits[tap] != 0) ? d_reliability
                                                                   : -d_reliability;
        }

        constexpr std::size_t chunk = 2048; // stays in the L1 cache
        std::vector<std::int8_t> scores(d_size + kernels::column_group);
        std::vector<float> products(chunk);
        for (std::size_t first = 0; first < d_size; first += chunk) {
            const std::size_t count = std::min(chunk, d_size - first);
            std::vector<float> sums(count);
            for (std::size_t index = 0; index < opening.size(); ++index) {
                kernels::fold_products(&signs[first], opening[index], { 1, 0, count },
                                       products.data());
                for (std::size_t place = 0; place < count; ++place)
                    sums[place] += weights[index] * products[place];
            }
            volk_32f_s32f_convert_8i(&scores[first], sums.data(), 1, count);
        }
        return scores;
    }

    fold_peak measure(const start_variant& variant, std::size_t period,
                      std::size_t column) const
    {
        std::int64_t sum = 0;
        std::size_t rows = 0;
        for (std::size_t place = column; place < d_size; place += period, ++rows)
            sum += variant.scores[place];
        const double mean = sum / (d_unit * rows);
        return { &variant, period, column, mean, mean * std::sqrt(rows) };
    }

    //! A few rows from the middle propose a column, and all rows judge it.
    fold_peak best_at(std::size_t period) const
    {
        const std::size_t all_rows = d_size / period;
        const std::size_t rows = std::min(d_rows, all_rows);
        const std::size_t first = (all_rows - rows) / 2 * period;
        const std::size_t columns = period + (-period) % kernels::column_group;
        fold_peak best;
        for (const start_variant& variant : d_variants) {
            const std::size_t column = kernels::highest_column(&variant.scores[first],
                                                               { rows, period, columns });
            const fold_peak peak = measure(variant, period, column % period);
            if (peak.deviations > best.deviations)
                best = peak;
        }
        return best;
    }

    //! The scan can end on a fraction of the period, or miss it and end on a multiple.
    fold_peak best_relative(const fold_peak& found) const
    {
        fold_peak best = found;
        const auto consider = [&](std::size_t period, std::size_t column) {
            const fold_peak other = measure(*found.variant, period, column % period);
            if (other.deviations >
                std::max(best.deviations, found.deviations + relative_margin))
                best = other;
        };
        for (std::size_t factor = 2; factor <= max_period_factor; ++factor) {
            if (found.period % factor == 0 &&
                found.period / factor >= min_information_bits)
                consider(found.period / factor, found.column);
            for (std::size_t part = 0; part < factor && factor * found.period < d_size;
                 ++part)
                consider(factor * found.period, found.column + part * found.period);
        }
        return best;
    }

    const search_context& d_context;
    std::vector<std::uint8_t> d_scrambler_bits;
    std::size_t d_size;
    double d_reliability;
    double d_expected;  //!< the mean score at a true start
    std::size_t d_rows; //!< that the scan adds up
    double d_unit; //!< a score of 1 in the bytes, so that the scan's sums rarely saturate
    std::vector<start_variant> d_variants;
};

} // namespace

std::vector<alignment> find_frame_starts(const search_context& context,
                                         const found_check& found)
{
    if (found.signal.size() < 2 * max_check_span || opening_taps(found.check).empty())
        return {};
    const parity_check& check = found.check;
    const start_folder folder(context, found);
    const fold_peak best =
        folder.scan(possible_periods(context.hints, { check.width, check.stride() + 1 }));
    if (best.deviations < significant)
        return {};

    // The check may begin in a later slot than the frame does, unless the variants have
    // covered that. A simple code of four slots also passes for a punctured one of two.
    const unsigned last_shift =
        found.scrambling ? 0 : spare_slots(check) + check.stride() - check.width;
    std::vector<alignment> starts;
    for (const fold_peak& peak : folder.peaks(best.period)) {
        for (unsigned shift = 0; shift <= last_shift; ++shift) {
            alignment start{ {}, peak.period, found.signal, check.stride() };
            start.format.set_scrambling(found.scrambling);
            start.format.arrangement = found.arrangement;
            start.format.inverted = peak.variant->inverted;
            start.format.offset =
                (found.signal.begin + peak.column + peak.period - shift) % peak.period;
            start.evidence = { "An encoder starts from state 0 every " +
                               std::to_string(peak.period) + " symbols (" +
                               deviations_text(peak.deviations) + ")." };
            starts.push_back(std::move(start));
        }
    }
    return starts;
}

} // namespace gr::blindturbo::identification
