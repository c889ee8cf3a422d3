// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/blindturbo/core/turbo_code.h>

#include <algorithm>

namespace gr::blindturbo {

//! Every preset's encoders, which have kernels of their own, and some that have none.
inline std::vector<constituent_code> some_encoders()
{
    std::vector<constituent_code> encoders{ { 0x7, { 0x5 } },
                                            { 0x7, { 0x0b } }, // feedback of lower degree
                                            { 0x25, { 0x3d, 0x2b } },
                                            { 0x43, { 0x6d, 0x4f, 0x57, 0x79 } } };
    for (const auto& name : turbo_code::preset_names()) {
        const auto code = turbo_code::preset(name, 1784);
        for (const auto& encoder : { code.first, code.second })
            if (std::count(encoders.begin(), encoders.end(), encoder) == 0)
                encoders.push_back(encoder);
    }
    return encoders;
}

} // namespace gr::blindturbo
