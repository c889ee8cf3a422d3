// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "demodulation/dsp/series.h"

#include <optional>

namespace gr::blindturbo::demodulation {

struct band {
    double low = 0;
    double high = 0;

    double width() const { return high - low; }
    double centre() const { return (low + high) / 2; }
    bool contains(double frequency) const
    {
        return low <= frequency && frequency <= high;
    }
    band times(double factor) const { return { low * factor, high * factor }; }
    band widened(double by) const { return { low - by, high + by }; }
};

//! Something that stands out of a spectrum: a tone, or a hump of any width.
struct feature {
    band where; //!< a tone's is one bin; a hump's is about 0.8 of its symbol rate
    double power = 0;
    double noise_density = 0; //!< beside it
};

//! Whether their powers are the same, as nearly as a spectrum tells.
bool is_as_strong(const feature& a, const feature& b);

//! Each list is short, and has the most prominent first.
struct spectrum_features {
    std::vector<feature> tones;
    std::vector<feature> humps;
    double resolution = 0;

    //! Whether something has appeared, moved or changed its level.
    bool differ_from(const spectrum_features& earlier) const;
};

//! What stands out of the spectrum of the input, with its centre within `wanted`.
spectrum_features find_features(const series_view& samples, const band& wanted);

struct data_band : feature {
    double phase = 0; //!< of the axis that the data is on: up to half a turn
};

/*!
 * Where one axis has more power than the one across it, once `mixer` is taken out. Noise
 * has the same on both, whatever its spectrum, so this is the band of binary data alone.
 */
std::optional<data_band> find_data_band(const series_view& samples,
                                        const phase_function& mixer);

//! Where, within half of `rate` from 0 Hz, a signal of that symbol rate has its middle.
double find_centre(const series_view& baseband, double rate);

//! The share of the real parts' power that is in narrow peaks. Random data has none.
double tonal_share(const series_view& symbols);

} // namespace gr::blindturbo::demodulation
