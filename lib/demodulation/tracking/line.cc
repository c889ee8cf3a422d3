// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/tracking/line.h"

#include "demodulation/dsp/fourier.h"
#include "demodulation/tracking/ridge.h"
#include "kernels/baseband.h"

#include <boost/qvm/mat.hpp>
#include <boost/qvm/mat_operations.hpp>
#include <boost/qvm/vec.hpp>
#include <boost/qvm/vec_mat_operations.hpp>

#include <array>
#include <cmath>

namespace gr::blindturbo::demodulation {
namespace {

// Once the ridge is taken out, values are summed to about this many cells, but never to
// fewer than so many in a segment. More would follow faster phase noise, at more cost.
constexpr std::size_t usual_cells = 2048;
constexpr std::size_t min_cells_in_segment = 8;
// The cells' level is measured with this memory. A shorter one would add its own noise.
constexpr double level_memory = 16;
// The first estimate remembers this share of a segment. With more it would be less noisy,
// but the ridge's error of up to a quarter turn in a segment would weaken it.
constexpr double first_memory = 1.0 / 3;
// The trend that is taken out before smoothing is this many times stiffer than the
// smoothing. Less lets noise into it; more leaves the bends of an orbit's Doppler in.
constexpr double trend_stiffness = 16;
// Below this SNR within its memory, a run is the top of a hump and has no phase of its
// own. A real line would slip all the time there.
constexpr double min_snr = 2;
// At this SNR an estimate does not slip. A longer memory is used to get there while it
// keeps this share of the amplitude; beyond that it would lose the line instead.
constexpr double slip_free_snr = 50;
constexpr double steady_share = 0.85;

// Drifts are tried with segments of this many symbols, in which the weakest line of a
// link stands about 10 dB above the noise. A drift is in turns in a segment squared; a
// ridge follows the half step that may be left. More steps would reach further, and take
// longer.
constexpr std::size_t drift_segment = 4096;
constexpr double drift_step = 1.5;
constexpr int max_drift = 9;
// What a drift must add to the score, since the best of many gains some by chance.
constexpr double drift_cost = 4;

double turns(sample value) { return std::arg(value) / (2 * M_PI); }

//! The phase of each value, less than half a turn from that of the one before.
std::vector<double> unwrapped(const std::vector<sample>& values)
{
    std::vector<double> phases;
    phases.reserve(values.size());
    double phase = 0;
    for (const sample value : values)
        phases.push_back(phase += std::remainder(turns(value) - phase, 1));
    return phases;
}

//! Weighted local regression: parabolas over ±`reach`, blended. It follows a steady drift
//! without lag, at the ends too.
std::vector<double> trend(const std::vector<double>& values,
                          const std::vector<float>& weights, double reach)
{
    const auto size = static_cast<double>(values.size());
    reach = std::min(reach, 2 * size);
    const double spacing = size / std::ceil(2 * size / reach);
    const auto index = [&](double place) {
        return static_cast<std::size_t>(std::clamp(std::ceil(place), 0.0, size));
    };
    std::vector<double> fit(values.size());
    for (int knot = 0; (knot - 0.5) * spacing < size; ++knot) {
        const double centre = knot * spacing;
        const double level = values[std::min(index(centre), values.size() - 1)];
        // The first terms keep the equations solvable where there is no weight.
        std::array<double, 5> s = { 1e-9, 0, 1e-12, 0, 1e-12 };
        boost::qvm::vec<double, 3> moments = {};
        for (std::size_t i = index(centre - reach); i < index(centre + reach); ++i) {
            const double x = (i - centre) / reach;
            double term = weights[i] * (1 - x * x);
            for (std::size_t power = 0; power < s.size(); ++power, term *= x) {
                s[power] += term;
                if (power < 3)
                    moments.a[power] += term * (values[i] - level);
            }
        }
        const boost::qvm::mat<double, 3, 3> normal = {
            { { s[0], s[1], s[2] }, { s[1], s[2], s[3] }, { s[2], s[3], s[4] } }
        };
        const double determinant = boost::qvm::determinant(normal);
        const auto c = determinant > 0
                           ? boost::qvm::inverse(normal, determinant) * moments
                           : boost::qvm::vec<double, 3>{};
        for (std::size_t i = index(centre - spacing); i < index(centre + spacing); ++i) {
            const double x = (i - centre) / reach;
            fit[i] += (1 - std::abs(i - centre) / spacing) *
                      (level + c.a[0] + x * (c.a[1] + x * c.a[2]));
        }
    }
    return fit;
}

//! Unlike derotated(), this follows each corner of a phase, however close they are.
series without(const series_view& values, const spectral_line& line)
{
    buffer<float> phases(values.size);
    for (std::size_t i = 0; i < values.size; ++i)
        phases[i] = fraction_of_a_turn(line.phase(values.time(i)));
    series out{ buffer<sample>(values.size), values.start, values.step };
    kernels::derotate(values.values, phases.data(), values.size, out.values.data());
    return out;
}

//! Evens out the level, so that a change of gain leaves the weaker part its say.
series levelled(series cells)
{
    series powers = cells;
    for (sample& value : powers.values)
        value = std::norm(value);
    const auto means = local_means(powers, level_memory);
    for (std::size_t i = 0; i < means.size(); ++i)
        cells.values[i] *=
            std::isnormal(means[i].real()) ? 1 / std::sqrt(means[i].real()) : 0;
    return cells;
}

//! One run of a line, as cells of several values.
class run_estimate
{
public:
    //! `rough` is the phase of the ridge, and `segment` its segments' length in cells.
    run_estimate(const series_view& values, const spectral_line& rough, std::size_t cell,
                 double segment)
        : d_cells(levelled(summed(without(values, rough), cell)))
    {
        for (std::size_t i = 0; i < d_cells.values.size(); ++i)
            d_rough.push_back(rough.phase(d_cells.view().time(i)));
        const auto first = local_means(d_cells, first_memory * segment);
        std::vector<float> weights;
        weights.reserve(first.size());
        for (const sample value : first)
            weights.push_back(std::norm(value));
        const auto first_phases = plus(d_rough, unwrapped(first));

        std::vector<smoothing> tried;
        for (std::size_t memory = 1; memory <= d_cells.values.size(); memory *= 2) {
            const double reach = trend_stiffness * memory;
            smoothing next;
            if (tried.empty() || reach > 2 * segment) {
                next.base = trend(first_phases, weights, std::max(reach, 2 * segment));
                next.residual = less(next.base);
            } else {
                next = tried.back();
            }
            next.memory = memory;
            next.amplitude = predicted_amplitude(next.residual, memory);
            tried.push_back(std::move(next));
        }
        const auto best = std::max_element(
            tried.begin(), tried.end(),
            [](const auto& a, const auto& b) { return a.amplitude < b.amplitude; });
        snr = snr_of(best->amplitude);
        is_coherent = best->amplitude > 0 && best->snr(snr) > min_snr;
        phases = best->phases();

        // The best estimate may be noisy enough to slip. A steadier one counts the turns.
        auto steady = best;
        while (steady->snr(snr) < slip_free_snr && steady + 1 != tried.end() &&
               steady[1].amplitude > steady_share * best->amplitude)
            ++steady;
        // A slip of the first estimate is in the trend too. The stiffer the trend, the
        // more slowly it makes that turn, and the more surely the smoothing takes it
        // back.
        smoothing counter = *steady;
        for (auto stiffer = steady + 1; stiffer != tried.end(); ++stiffer) {
            if (predicted_amplitude(stiffer->residual, steady->memory) <
                steady->amplitude)
                break;
            counter = { stiffer->base, stiffer->residual, steady->memory };
        }
        const auto counted = counter.phases();
        for (std::size_t i = 0; i < phases.size(); ++i)
            phases[i] -= std::round(phases[i] - counted[i]);
    }

    double snr = 0; //!< of each cell
    bool is_coherent = false;
    std::vector<double> phases;

private:
    struct smoothing {
        std::vector<double> base; //!< the trend
        series residual;          //!< the cells, without it
        double memory = 0;
        double amplitude = 0; //!< as predicted_amplitude() gives it

        //! The weights on the two sides add up like four memories of equal ones.
        double snr(double of_a_cell) const { return 4 * memory * of_a_cell; }
        std::vector<double> phases() const
        {
            return plus(base, unwrapped(local_means(residual, memory)));
        }
    };

    double snr_of(double amplitude) const
    {
        double power = 0;
        for (const sample value : d_cells.values)
            power += std::norm(value) / d_cells.values.size();
        const double line = amplitude * amplitude;
        return line /
               std::max(power - line, std::numeric_limits<float>::epsilon() * line);
    }

    static std::vector<double> plus(std::vector<double> a, const std::vector<double>& b)
    {
        std::transform(a.begin(), a.end(), b.begin(), a.begin(), std::plus<>());
        return a;
    }

    //! Cross-validation: the mean part of each value that is in phase with the others.
    static double predicted_amplitude(const series& values, double memory)
    {
        const auto others = neighbour_sums(values, memory);
        double sum = 0;
        for (std::size_t i = 0; i < others.size(); ++i) {
            const sample value = values.values[i];
            if (const float power = std::norm(others[i]); std::isnormal(power))
                sum +=
                    (value.real() * others[i].real() + value.imag() * others[i].imag()) /
                    std::sqrt(power);
        }
        return sum / others.size();
    }

    //! The cells, with `base` taken out in place of the ridge's phase.
    series less(const std::vector<double>& base) const
    {
        std::vector<float> difference;
        for (std::size_t i = 0; i < base.size(); ++i)
            difference.push_back(base[i] - d_rough[i]);
        series out = d_cells;
        kernels::derotate(out.values.data(), difference.data(), difference.size(),
                          out.values.data());
        return out;
    }

    series d_cells;
    std::vector<double> d_rough;
};

//! The integral of a run's frequencies, as a line of its own.
spectral_line ridge_phase(const ridge_run& run, const series_view& values, double hop)
{
    spectral_line rough;
    rough.step = hop * values.step;
    rough.start = values.time(hop * (static_cast<double>(run.first_segment) - 0.5));
    rough.phases = { 0 };
    const auto& f = run.frequencies;
    for (std::size_t i = 0; i < f.size(); ++i) {
        const double around = f[i == 0 ? i : i - 1] + f[std::min(i + 1, f.size() - 1)];
        rough.phases.push_back(rough.phases.back() + hop * (f[i] / 2 + around / 4));
    }
    return rough;
}

//! The frequency over the first or last half of a run, in turns a cell.
double edge_slope(const std::vector<double>& phases, bool at_end)
{
    const std::size_t half = phases.size() / 2;
    return (at_end ? phases.back() - phases[phases.size() - 1 - half]
                   : phases[half] - phases.front()) /
           half;
}

/*!
 * Adds a run that starts at cell `first`. Each side fills half the gap before it, and
 * they meet to within half a turn, so that a clock keeps its count through a fade.
 */
void join(std::vector<double>& all, double slope_before, std::size_t first,
          const std::vector<double>& run)
{
    const std::size_t meeting = all.empty() ? 0 : (all.size() + first) / 2;
    while (all.size() < meeting)
        all.push_back(all.back() + slope_before);
    const double slope = edge_slope(run, false);
    const auto phase = [&](std::size_t cell) {
        return cell < first ? run.front() - slope * (first - cell) : run[cell - first];
    };
    const double whole_turns =
        all.empty() ? 0 : std::round(all.back() + slope_before - phase(meeting));
    while (all.size() < first + run.size())
        all.push_back(phase(all.size()) + whole_turns);
}

//! The phase along each run of a ridge.
std::optional<spectral_line> follow(const series_view& all, const ridge& found)
{

    if (found.runs.empty())
        return std::nullopt;
    const std::size_t cell = std::min(power_of_two_above(1.0 * all.size / usual_cells),
                                      found.segment_length / min_cells_in_segment);
    const std::size_t cells = all.size / cell;
    const std::size_t hop = found.segment_length / 2 / cell;

    spectral_line line;
    line.start = all.time((cell - 1) / 2.0);
    line.step = all.step * cell;
    double slope = 0, cells_in_runs = 0, most_snr = 0;
    for (auto run = found.runs.begin(); run != found.runs.end(); ++run) {
        // A run reaches a whole segment beyond its middles, or half way to the next run.
        const std::size_t last_segment = run->first_segment + run->frequencies.size() - 1;
        const std::size_t first = std::max(
            line.phases.size(), (std::max<std::size_t>(run->first_segment, 2) - 2) * hop);
        std::size_t end = std::min(cells, (last_segment + 2) * hop);
        if (run + 1 != found.runs.end())
            end = std::min(end, (last_segment + run[1].first_segment) * hop / 2);
        if (end < first + 2)
            continue;

        const series_view part = all.part(first * cell, (end - first) * cell);
        const run_estimate estimate(part, ridge_phase(*run, all, hop * cell), cell,
                                    2 * hop);
        if (!estimate.is_coherent)
            continue;
        join(line.phases, slope, first, estimate.phases);
        slope = edge_slope(estimate.phases, true);
        line.runs.push_back(
            { part.span().start, (end == cells ? all : part).span().end });
        const double snr = estimate.snr * (end - first);
        if (snr > most_snr) {
            most_snr = snr;
            line.strongest = line.runs.back();
        }
        line.snr += snr;
        cells_in_runs += end - first;
    }
    if (line.runs.empty())
        return std::nullopt;
    while (line.phases.size() < cells)
        line.phases.push_back(line.phases.back() + slope);
    line.snr /= cells_in_runs * line.step;
    return line;
}

} // namespace

double spectral_line::phase(double time) const
{
    const double place = (time - start) / step;
    const auto before = static_cast<std::int64_t>(
        std::clamp(place, 0.0, static_cast<double>(phases.size() - 2)));
    return phases[before] + (place - before) * (phases[before + 1] - phases[before]);
}

std::optional<spectral_line> track_line(series values)
{
    normalize(values);
    return follow(values, find_ridge(values));
}

std::optional<spectral_line> seek_line(series values)
{
    normalize(values);
    ridge best = find_ridge(values);
    if (best.is_clear() || values.values.size() < drift_segment)
        return follow(values, best);
    const auto parabola = [middle = values.view().span().middle(),
                           segment = drift_segment * values.step](int drift) {
        return [=](double time) {
            return drift * drift_step * std::pow((time - middle) / segment, 2);
        };
    };
    int best_drift = 0;
    for (int drift = -max_drift; drift <= max_drift; ++drift) {
        if (ridge found = find_ridge(derotated(values, parabola(drift)), drift_segment);
            found.score > best.score + drift_cost * (best_drift == 0)) {
            best = std::move(found);
            best_drift = drift;
        }
    }
    if (best_drift == 0)
        return follow(values, best);
    auto line = track_line(derotated(values, parabola(best_drift)));
    for (std::size_t i = 0; line && i < line->phases.size(); ++i)
        line->phases[i] += parabola(best_drift)(line->start + i * line->step);
    return line;
}

} // namespace gr::blindturbo::demodulation
