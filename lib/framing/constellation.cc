// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/constellation.h"

#include <algorithm>
#include <cmath>
#include <iterator>

namespace gr::blindturbo {

namespace {

constexpr double quarter_turn = M_PI / 2;
// The excess kurtosis of n Gaussian samples has the mean -6/n and the variance 24/n.
constexpr double kurtosis_bias = 6;
constexpr double kurtosis_variance = 24;
// The mean of |z|⁴ is at most 3 for noise. A block far above that has an impulse or a
// jump in level, and would outweigh many good ones.
constexpr double max_fourth_moment = 5;
// An axis with less of the power than this holds only rounding error.
constexpr double negligible_power = 1e-6;
// With less of it, I may be rounding error too, and is not trusted as a copy of Q.
constexpr double least_power_in_i = 0.01;
// Radians. So near its usual place, a constellation is taken to be there. That costs at
// most 0.04 dB of the signal, and keeps the error of the estimate out of the symbols.
constexpr double snap_angle = 0.1;
// In deviations. Below it, a correlation of I with Q is taken for chance.
constexpr double significant_correlation = 5;
// QPSK's two axes differ in power by less than this factor, even in a poor receiver.
constexpr double max_imbalance = 2;
// Of the deviations asked for. QPSK's weaker axis must reach the first share, and the
// axis across BPSK must stay below the second. In between, more symbols are needed.
constexpr double qpsk_share = 0.75;
constexpr double bpsk_share = 1.0 / 3;
// Of the fourth cumulant. The axes of QPSK with random bits differ in kurtosis by less,
// and those of BPSK by all of it or more.
constexpr double max_kurtosis_difference = 0.75;

std::complex<double> turn_back(double angle) { return std::polar(1.0, -angle); }

double sample_count(const moment_blocks& blocks)
{
    double count = 0;
    for (const block_moments& block : blocks)
        count += block.count;
    return count;
}

template <typename Measure>
auto mean_of(const moment_blocks& blocks, const Measure& measure)
{
    decltype(measure(blocks.front())) sum{};
    for (const block_moments& block : blocks)
        if (block.count > 0)
            sum += static_cast<double>(block.count) * measure(block);
    return sum / std::max(1.0, sample_count(blocks));
}

std::complex<double> mean_square(const moment_blocks& blocks)
{
    return mean_of(blocks, [](const auto& block) { return block.m20; });
}

//! What the samples look like along one direction.
struct axis {
    axis(const moment_blocks& blocks, double direction)
        : angle(direction),
          power(mean_of(blocks, [&](const auto& each) { return each.variance(angle); })),
          kurtosis(mean_of(
              blocks, [&](const auto& each) { return each.excess_kurtosis(angle); })),
          deviations(-kurtosis * std::sqrt(sample_count(blocks) / kurtosis_variance))
    {
    }

    double angle;
    double power;
    double kurtosis;
    double deviations; //!< by which it looks more like bits than like noise
};

bool are_balanced(const axis& one, const axis& other)
{
    return one.power < max_imbalance * other.power &&
           other.power < max_imbalance * one.power;
}

//! The nearest multiple of `step` if that is close, and otherwise the angle itself.
double snapped(double angle, double step)
{
    const double nearest = std::round(angle / step) * step;
    return std::abs(angle - nearest) < snap_angle ? nearest : angle;
}

//! A tone makes both axes look like bits, but adds nothing to the fourth cumulant of z.
//! QPSK adds that of each axis, even where data that repeats makes them unequal.
bool is_bpsk_after_tone(const axis& one, const axis& other, double cumulant)
{
    const auto cumulant_of = [](const axis& each) {
        return -each.kurtosis * each.power * each.power;
    };
    const auto [weaker, stronger] = std::minmax({ cumulant_of(one), cumulant_of(other) });
    return std::abs(one.kurtosis - other.kurtosis) > max_kurtosis_difference * cumulant &&
           cumulant < stronger + weaker / 2;
}

std::optional<constellation> find_qpsk(const moment_blocks& blocks, double deviations)
{
    // The fourth cumulant gives the angle, and vanishes for a signal that keeps turning.
    // It lies half as many deviations from noise's as each axis does.
    const auto cumulant = mean_of(blocks, [](const auto& block) {
        return block.m40 - 3.0 * block.m20 * block.m20;
    });
    if (std::abs(cumulant) * std::sqrt(sample_count(blocks) / kurtosis_variance) <
        deviations / 2)
        return std::nullopt;
    const axis first(blocks, snapped(std::arg(-cumulant) / 4, quarter_turn / 2));
    const axis second(blocks, first.angle + quarter_turn);
    if (!are_balanced(first, second) ||
        is_bpsk_after_tone(first, second, std::abs(cumulant)) ||
        std::min(first.deviations, second.deviations) < qpsk_share * deviations)
        return std::nullopt;
    return constellation{ 2, first.angle };
}

std::optional<constellation> find_bpsk(const moment_blocks& blocks, double deviations)
{
    auto square = mean_square(blocks);
    if (std::abs(square.imag()) * std::sqrt(sample_count(blocks)) <
        significant_correlation * std::sqrt(std::max(0.0, 1 - std::norm(square))))
        square.imag(0);
    const axis strong(blocks, snapped(std::arg(square) / 2, quarter_turn));
    const axis weak(blocks, strong.angle - std::copysign(quarter_turn, strong.angle));
    const auto stands_alone = [&](const axis& one, const axis& other) {
        return one.deviations >= deviations &&
               other.deviations < bpsk_share * one.deviations;
    };
    if (stands_alone(strong, weak) ||
        (strong.deviations >= deviations && !are_balanced(strong, weak)))
        return constellation{ 1, strong.angle };
    // Q may hold anything beside symbols on I, even noise that is stronger than they are.
    if (weak.angle == 0 && stands_alone(weak, strong))
        return constellation();
    return std::nullopt;
}

} // namespace

block_moments::block_moments(const std::complex<float>* samples, std::size_t size)
{
    std::vector<std::complex<double>> finite;
    finite.reserve(size);
    std::copy_if(samples, samples + size, std::back_inserter(finite), [](auto sample) {
        return std::isfinite(sample.real()) && std::isfinite(sample.imag());
    });
    const auto number = static_cast<double>(finite.size());
    for (const auto sample : finite)
        mean += sample / number;
    std::complex<double> squares, fourths, mixed;
    double energy = 0;
    double squared_energy = 0;
    for (const auto sample : finite) {
        const auto square = (sample - mean) * (sample - mean);
        const double norm = std::norm(sample - mean);
        squares += square;
        fourths += square * square;
        mixed += square * norm;
        energy += norm;
        squared_energy += norm * norm;
    }
    const double fourth_scale = number / (energy * energy);
    if (!(squared_energy * fourth_scale < max_fourth_moment))
        return;
    count = finite.size();
    power = energy / number;
    m20 = squares / energy;
    m40 = fourths * fourth_scale;
    m31 = mixed * fourth_scale;
    m22 = squared_energy * fourth_scale;
}

double block_moments::variance(double angle) const
{
    return (1 + (m20 * turn_back(2 * angle)).real()) / 2;
}

double block_moments::excess_kurtosis(double angle) const
{
    const double second = variance(angle);
    if (second < negligible_power)
        return 0;
    const auto turn = turn_back(2 * angle);
    const double fourth = (3 * m22 + ((4.0 * m31 + m40 * turn) * turn).real()) / 8;
    return fourth / (second * second) - 3 + kurtosis_bias / count;
}

std::optional<constellation> find_constellation(const moment_blocks& blocks,
                                                double deviations)
{
    const auto qpsk = find_qpsk(blocks, deviations);
    return qpsk ? qpsk : find_bpsk(blocks, deviations);
}

bool lies_in_i(const moment_blocks& blocks)
{
    const auto square = mean_square(blocks);
    return (1 - std::abs(square)) / 2 < negligible_power &&
           (1 + square.real()) / 2 > least_power_in_i;
}

double signal_power(const moment_blocks& blocks, const constellation& shape)
{
    const axis first(blocks, shape.angle);
    return shape.bits * first.power * std::sqrt(std::max(0.0, -first.kurtosis / 2));
}

} // namespace gr::blindturbo
