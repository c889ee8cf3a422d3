// SPDX-License-Identifier: GPL-3.0-or-later
#include "demodulation/search/spectrum.h"

#include "demodulation/dsp/fourier.h"

#include <volk/volk.h>

#include <cmath>
#include <numeric>

namespace gr::blindturbo::demodulation {
namespace {

// A spectrum is the mean of at least this many. Fewer would resolve a narrower signal,
// and be noisier. More bins than the most would no longer fit the cache.
constexpr std::size_t min_averages = 48;
constexpr std::size_t min_bins = 32;
constexpr std::size_t max_bins = 1 << 16;
// A tone covers this many bins to either side, and is compared with the next few.
constexpr std::ptrdiff_t tone_reach = 2;
constexpr std::ptrdiff_t tone_flank = 6;
// In standard deviations. Noise seldom gets there in the thousands of places that are
// tried, and a signal that is weaker could not yet be locked on to.
constexpr double min_significance = 6.5;
// Hann's window makes neighbouring bins alike: a sum of them varies twice as much.
constexpr double bins_alike = 2;
// A hump must rise by this share of the noise. A receiver's passband ripples by less, and
// a link at Es/N0 = −7.5 dB rises by three times as much.
constexpr double min_rise = 0.04;
// Each tone may cost a notch, and each hump costs a search. The strongest are the
// likeliest to be the signal or to harm it.
constexpr std::size_t max_tones = 40;
constexpr std::size_t max_humps = 6;
// Powers within this factor count as the same. With less, each flicker would start a
// search; with more, a carrier that has got its data would go unnoticed.
constexpr double same_level = 1.6;

std::size_t bins_for(std::size_t values)
{
    return std::clamp(power_of_two_above(0.5 * values / min_averages), min_bins,
                      max_bins);
}

//! Welch's method, without overlap.
class averaged_spectrum
{
public:
    averaged_spectrum(std::size_t values, std::size_t length)
        : bins(length), averages(values / bins), power(bins)
    {
    }

    //! Calls `also` with the transform of each segment.
    void measure(const series_view& in, const phase_function& mixer = {},
                 const std::function<void(const sample*)>& also = {})
    {
        fourier_transform transform(bins);
        auto window = sine_window(bins, 2);
        // The scale that makes `power` a density. Hann's window has a mean square of 3/8.
        volk_32f_s32f_multiply_32f(window.data(), window.data(),
                                   1 / std::sqrt(0.375 * bins * averages), bins);
        std::vector<float> squares(bins);
        for (std::size_t segment = 0; segment < averages; ++segment) {
            series_view part = in.part(segment * bins, bins);
            if (mixer) {
                derotate(part, mixer, transform.input());
                part.values = transform.input();
            }
            transform.load(part.values, window, 0, bins);
            const sample* const spectrum = transform.run();
            volk_32fc_magnitude_squared_32f(squares.data(), spectrum, bins);
            volk_32f_x2_add_32f(power.data(), power.data(), squares.data(), bins);
            if (also)
                also(spectrum);
        }
    }

    float& at(std::ptrdiff_t bin) { return power[static_cast<std::size_t>(bin) % bins]; }

    //! Returns the tones, in bins, and levels them so that they do not pass for humps.
    std::vector<feature> take_tones()
    {
        std::vector<feature> tones;
        const double threshold = 1 + min_significance / std::sqrt(averages);
        const auto half = static_cast<std::ptrdiff_t>(bins / 2);
        for (std::ptrdiff_t bin = -half; bin < half; ++bin) {
            if (at(bin) < at(bin - 1) || at(bin) <= at(bin + 1))
                continue;
            const double noise = std::max(sum(bin - tone_reach - tone_flank, tone_flank),
                                          sum(bin + tone_reach + 1, tone_flank)) /
                                 tone_flank;
            if (at(bin) <= threshold * noise)
                continue;
            const auto width = 2 * tone_reach + 1;
            tones.push_back({ { bin - 0.5, bin + 0.5 },
                              sum(bin - tone_reach, width) - width * noise,
                              noise });
            for (auto k = bin - tone_reach; k <= bin + tone_reach; ++k)
                at(k) = noise;
        }
        return tones;
    }

    const std::size_t bins;
    const std::size_t averages;
    std::vector<float> power;

private:
    double sum(std::ptrdiff_t first, std::ptrdiff_t count)
    {
        double total = 0;
        for (auto bin = first; bin < first + count; ++bin)
            total += at(bin);
        return total;
    }
};

//! Sums over any range of a spectrum, which repeats.
template <typename Sum>
class running_sum
{
public:
    template <typename Value>
    explicit running_sum(const std::vector<Value>& values) : d_sums(values.size() + 1)
    {
        for (std::size_t i = 0; i < values.size(); ++i)
            d_sums[i + 1] = d_sums[i] + Sum(values[i]);
    }

    Sum operator()(std::ptrdiff_t first, std::ptrdiff_t count) const
    {
        const std::size_t size = d_sums.size() - 1;
        const std::size_t from = static_cast<std::size_t>(first) & (size - 1);
        const std::size_t to = from + count;
        return d_sums[std::min(to, size)] - d_sums[from] +
               (to > size ? d_sums[to - size] : Sum());
    }

private:
    std::vector<Sum> d_sums;
};

//! Calls `visit(first, width)` for boxes of every width, each about a fifth wider than
//! the last, at every place to an eighth of their width.
template <typename Visit>
void for_each_box(std::ptrdiff_t first, std::ptrdiff_t end, std::ptrdiff_t widest,
                  const Visit& visit)
{
    for (std::ptrdiff_t width = 4; width <= widest; width += (width + 4) / 5)
        for (auto bin = first; bin < end; bin += (width + 7) / 8)
            visit(bin, width);
}

//! A box that is matched to a hump has the most power for the noise that it lets in.
double merit(const feature& box) { return box.power / std::sqrt(box.where.width()); }

//! Every box that is higher than both its flanks, in bins.
std::vector<feature> raised_boxes(const averaged_spectrum& spectrum)
{
    const running_sum<double> sum(spectrum.power);
    const auto half = static_cast<std::ptrdiff_t>(spectrum.bins / 2);
    std::vector<feature> boxes;
    for_each_box(-half, half, half, [&](std::ptrdiff_t first, std::ptrdiff_t width) {
        // The flanks start beyond the hump's own slopes.
        const auto gap = width / 4, flank = width / 2;
        const double noise =
            std::max(sum(first - gap - flank, flank), sum(first + width + gap, flank)) /
            flank;
        const double rise = sum(first, width) / width - noise;
        const double deviation =
            std::sqrt(bins_alike * (1.0 / width + 0.5 / flank) / spectrum.averages);
        if (rise > noise * std::max(min_rise, min_significance * deviation))
            boxes.push_back(
                { { first - 0.5, first + width - 0.5 }, rise * width, noise });
    });
    return boxes;
}

//! Whether `box` is only a worse fit to `hump`. One far inside it may be a signal in a
//! receiver's passband, and one that has much more power is not explained by it.
bool is_same_hump(const feature& box, const feature& hump)
{
    return box.where.widened(hump.where.width()).contains(hump.where.centre()) &&
           2 * box.where.width() > hump.where.width() && box.power < 3 * hump.power;
}

//! The best few of `found` that lie in `wanted`, from bins to frequencies.
std::vector<feature> best_features(std::vector<feature> found, double bins,
                                   const band& wanted, std::size_t most)
{
    std::stable_sort(found.begin(), found.end(),
                     [](const auto& a, const auto& b) { return merit(a) > merit(b); });
    std::vector<feature> best;
    for (feature& one : found) {
        const double turn = std::round(one.where.centre() / bins);
        one.where = { one.where.low / bins - turn, one.where.high / bins - turn };
        one.power /= bins;
        const auto is_same = [&](const feature& kept) { return is_same_hump(one, kept); };
        if (best.size() < most && wanted.contains(one.where.centre()) &&
            std::none_of(best.begin(), best.end(), is_same))
            best.push_back(one);
    }
    return best;
}

bool has_news(const std::vector<feature>& now, const std::vector<feature>& earlier)
{
    return std::any_of(now.begin(), now.end(), [&](const feature& one) {
        return std::none_of(earlier.begin(), earlier.end(), [&](const feature& old) {
            return old.where.widened(old.where.width()).contains(one.where.centre()) &&
                   is_as_strong(one, old);
        });
    });
}

} // namespace

bool is_as_strong(const feature& a, const feature& b)
{
    return a.power < same_level * b.power && b.power < same_level * a.power;
}

bool spectrum_features::differ_from(const spectrum_features& earlier) const
{
    return has_news(tones, earlier.tones) || has_news(humps, earlier.humps);
}

spectrum_features find_features(const series_view& samples, const band& wanted)
{
    averaged_spectrum spectrum(samples.size, bins_for(samples.size));
    if (spectrum.averages == 0)
        return {};
    spectrum.measure(samples);
    const auto bins = static_cast<double>(spectrum.bins);
    auto tones = best_features(spectrum.take_tones(), bins, wanted, max_tones);
    return { std::move(tones),
             best_features(raised_boxes(spectrum), bins, wanted, max_humps), 1 / bins };
}

std::optional<data_band> find_data_band(const series_view& samples,
                                        const phase_function& mixer)
{
    averaged_spectrum spectrum(samples.size, bins_for(samples.size));
    if (spectrum.averages == 0)
        return std::nullopt;
    const std::size_t bins = spectrum.bins, half = bins / 2;
    // One axis's power less the other's is the size of X(f)·X(−f), at twice its phase.
    std::vector<sample> excess(half);
    std::vector<float> variance(half);
    spectrum.measure(samples, mixer, [&](const sample* x) {
        for (std::size_t bin = 1; bin < half; ++bin)
            excess[bin] += x[bin] * x[bins - bin];
    });
    for (const feature& tone : spectrum.take_tones()) {
        const auto bin = static_cast<std::ptrdiff_t>(std::abs(tone.where.centre()));
        std::fill(excess.begin() + std::max<std::ptrdiff_t>(0, bin - tone_reach),
                  excess.begin() + std::min<std::ptrdiff_t>(half, bin + tone_reach + 1),
                  0);
    }
    // In units of the highest power, so that its square stays in a float's range.
    const float unit = *std::max_element(spectrum.power.begin(), spectrum.power.end());
    for (std::size_t bin = 1; bin < half; ++bin) {
        excess[bin] /= unit;
        variance[bin] = bins_alike * (spectrum.power[bin] / unit) *
                        (spectrum.power[bins - bin] / unit) / (2.0 * spectrum.averages);
    }

    const running_sum<std::complex<double>> excess_in(excess);
    const running_sum<double> variance_in(variance);
    const auto end = static_cast<std::ptrdiff_t>(half);
    std::optional<data_band> best;
    for_each_box(0, end, end, [&](std::ptrdiff_t first, std::ptrdiff_t width) {
        width = std::min(width, end - first);
        const auto sum = excess_in(first, width);
        const feature box{ { 1.0 * first, 1.0 * (first + width) },
                           std::sqrt(std::norm(sum)) };
        if (box.power > min_significance * std::sqrt(variance_in(first, width)) &&
            (!best || merit(box) > merit(*best)))
            best = { box, (std::arg(-sum) + M_PI) / (4 * M_PI) };
    });
    if (best) {
        best->where = best->where.times(1 / (bins * samples.step));
        best->power *= 2.0 * unit / bins;
    }
    return best;
}

double find_centre(const series_view& baseband, double rate)
{
    // About this many bins across the signal are finer than its middle can be told.
    constexpr double bins_across = 64;
    averaged_spectrum spectrum(
        baseband.size,
        std::min(bins_for(baseband.size),
                 power_of_two_above(bins_across / (rate * baseband.step))));
    spectrum.measure(baseband);
    const double width = rate * baseband.step * spectrum.bins;
    const auto reach = static_cast<std::ptrdiff_t>(width * 3 / 4);
    const auto shape = sine_window(2 * reach + 1, 2);
    std::pair<double, std::ptrdiff_t> best;
    for (std::ptrdiff_t centre = -width / 2; centre <= width / 2; ++centre) {
        double power = 0;
        for (auto offset = -reach; offset <= reach; ++offset)
            power += shape[offset + reach] * spectrum.at(centre + offset);
        best = std::max(best, { power, centre });
    }
    return best.second / width * rate;
}

double tonal_share(const series_view& symbols)
{
    // Coarser bins would blur FM's many lines, and finer ones show an idle frame's.
    constexpr std::size_t most_bins = 1024;
    averaged_spectrum spectrum(
        symbols.size, std::min(most_bins, power_of_two_above(symbols.size / 2.0)));
    spectrum.measure(real_part({ { symbols.values, symbols.values + symbols.size } }));
    auto& power = spectrum.power;
    const auto median = power.begin() + spectrum.bins / 2;
    std::nth_element(power.begin(), median, power.end());
    // The median of a mean of exponentials is below their mean, by about this factor.
    const double floor = *median / (1 - 1 / (3.25 * spectrum.averages));
    return 1 - floor * spectrum.bins / std::accumulate(power.begin(), power.end(), 0.0);
}

} // namespace gr::blindturbo::demodulation
