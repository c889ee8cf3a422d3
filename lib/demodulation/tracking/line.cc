// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/tracking/line.h"

#include "demodulation/dsp/fourier.h"
#include "demodulation/tracking/phase_smoother.h"
#include "demodulation/tracking/ridge.h"
#include "kernels/baseband.h"

#include <cmath>

namespace gr::blindturbo::demodulation {
namespace {

// Once the ridge is taken out, values are summed to about this many cells, but never to
// fewer than so many in a segment. More would follow faster phase noise, at more cost.
constexpr std::size_t usual_cells = 2048;
constexpr std::size_t min_cells_in_segment = 8;
// Drifts are tried with segments of this many symbols, in which the weakest line of a
// link stands about 10 dB above the noise. A drift is in turns in a segment squared; a
// ridge follows the half step that may be left. More steps reach further, slowly.
constexpr std::size_t drift_segment = 4096;
constexpr double drift_step = 1.5;
constexpr int max_drift = 9;
// What a drift must add to the score, since the best of many gains some by chance.
constexpr double drift_cost = 4;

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
        // A short rest at either end of the values could not have shown the line.
        const std::size_t last_segment = run->first_segment + run->frequencies.size() - 1;
        const std::size_t first =
            std::max(line.phases.size(),
                     run->first_segment < 4 ? 0 : (run->first_segment - 2) * hop);
        std::size_t end =
            (last_segment + 3) * hop >= cells ? cells : (last_segment + 2) * hop;
        if (run + 1 != found.runs.end())
            end = std::min(end, (last_segment + run[1].first_segment) * hop / 2);
        if (end < first + 2)
            continue;

        const series_view part = all.part(first * cell, (end - first) * cell);
        const spectral_line rough = ridge_phase(*run, all, hop * cell);
        std::vector<double> rough_phases(end - first);
        for (std::size_t i = first; i < end; ++i)
            rough_phases[i - first] = rough.phase(line.start + i * line.step);
        const auto estimate =
            smooth_phase(summed(without(part, rough), cell), rough_phases, 2 * hop);
        if (!estimate)
            continue;
        join(line.phases, slope, first, estimate->phases);
        slope = edge_slope(estimate->phases, true);
        line.runs.push_back(
            { part.span().start, (end == cells ? all : part).span().end });
        const double snr = estimate->snr * (end - first);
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
