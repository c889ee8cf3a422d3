// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/tracking/phase_smoother.h"

#include "kernels/baseband.h"

#include <boost/qvm/mat.hpp>
#include <boost/qvm/mat_operations.hpp>
#include <boost/qvm/vec.hpp>
#include <boost/qvm/vec_mat_operations.hpp>

#include <array>
#include <cmath>
#include <limits>

namespace gr::blindturbo::demodulation {
namespace {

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
std::vector<double> local_parabolas(const std::vector<double>& values,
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

std::vector<double> plus(std::vector<double> a, const std::vector<double>& b)
{
    std::transform(a.begin(), a.end(), b.begin(), a.begin(), std::plus<>());
    return a;
}

//! Cross-validation: the mean part of each value that is in phase with the others.
double predicted_amplitude(const series& values, double memory)
{
    const auto others = neighbour_sums(values, memory);
    double sum = 0;
    for (std::size_t i = 0; i < others.size(); ++i) {
        const sample value = values.values[i];
        if (const float power = std::norm(others[i]); std::isnormal(power))
            sum += (value.real() * others[i].real() + value.imag() * others[i].imag()) /
                   std::sqrt(power);
    }
    return sum / others.size();
}

//! One way to smooth: a trend is taken out, and what is left is averaged.
struct smoothing {
    std::vector<double> trend;
    series residual;
    double memory = 0;
    double amplitude = 0; //!< as predicted_amplitude() gives it

    //! The weights on the two sides add up like four memories of equal ones.
    double snr(double of_a_cell) const { return 4 * memory * of_a_cell; }
    std::vector<double> phases() const
    {
        return plus(trend, unwrapped(local_means(residual, memory)));
    }
};

//! With memories of 1, 2, 4 and so on, each on a trend of a first estimate.
std::vector<smoothing> smoothings(const series& cells, const std::vector<double>& rough,
                                  double segment)
{
    const auto first = local_means(cells, first_memory * segment);
    const auto first_phases = plus(rough, unwrapped(first));
    std::vector<float> weights(first.size()), left(first.size());
    std::transform(first.begin(), first.end(), weights.begin(),
                   [](sample value) { return std::norm(value); });

    std::vector<smoothing> all;
    smoothing next = { {}, cells };
    for (std::size_t memory = 1; memory <= first.size(); memory *= 2) {
        // A trend within two segments would only repeat the first estimate's noise.
        if (const double reach = trend_stiffness * memory;
            all.empty() || reach > 2 * segment) {
            next.trend =
                local_parabolas(first_phases, weights, std::max(reach, 2 * segment));
            std::transform(next.trend.begin(), next.trend.end(), rough.begin(),
                           left.begin(), std::minus<>());
            kernels::derotate(cells.values.data(), left.data(), left.size(),
                              next.residual.values.data());
        }
        next.memory = memory;
        next.amplitude = predicted_amplitude(next.residual, memory);
        all.push_back(next);
    }
    return all;
}

double cell_snr(const series& cells, double amplitude)
{
    double power = 0;
    for (const sample value : cells.values)
        power += std::norm(value) / cells.values.size();
    const double line = amplitude * amplitude;
    return line / std::max(power - line, std::numeric_limits<float>::epsilon() * line);
}

using smoothing_iterator = std::vector<smoothing>::const_iterator;

//! The best estimate may be noisy enough to slip. This steadier one counts the turns.
smoothing steadiest(smoothing_iterator best, smoothing_iterator end, double snr)
{
    auto longer = best;
    while (longer->snr(snr) < slip_free_snr && longer + 1 != end &&
           longer[1].amplitude > steady_share * best->amplitude)
        ++longer;
    // A slip of the first estimate is in the trend too. The stiffer the trend, the more
    // slowly it makes that turn, and the more surely the averaging takes it back.
    auto stiffer = longer;
    while (stiffer + 1 != end &&
           predicted_amplitude(stiffer[1].residual, longer->memory) >= longer->amplitude)
        ++stiffer;
    return { stiffer->trend, stiffer->residual, longer->memory };
}

} // namespace

std::optional<smoothed_phase> smooth_phase(series cells, const std::vector<double>& rough,
                                           double segment)
{
    cells = levelled(std::move(cells));
    const auto all = smoothings(cells, rough, segment);
    const auto best =
        std::max_element(all.begin(), all.end(), [](const auto& a, const auto& b) {
            return a.amplitude < b.amplitude;
        });
    const double snr = cell_snr(cells, best->amplitude);
    if (!(best->amplitude > 0 && best->snr(snr) > min_snr))
        return std::nullopt;

    auto phases = best->phases();
    const auto counted = steadiest(best, all.end(), snr).phases();
    for (std::size_t i = 0; i < phases.size(); ++i)
        phases[i] -= std::round(phases[i] - counted[i]);
    return smoothed_phase{ std::move(phases), snr };
}

} // namespace gr::blindturbo::demodulation
