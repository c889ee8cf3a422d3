// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <vector>

namespace gr::blindturbo {

//! A burst of symbols, on its way out through a buffer that may be smaller.
class unsent_symbols
{
public:
    bool empty() const { return d_next == d_symbols.size(); }

    void assign(std::vector<float> symbols)
    {
        d_symbols = std::move(symbols);
        d_next = 0;
    }

    //! Returns how many were written.
    int send(void* output, int room)
    {
        const std::size_t count = std::min<std::size_t>(room, d_symbols.size() - d_next);
        std::copy_n(d_symbols.data() + d_next, count, static_cast<float*>(output));
        d_next += count;
        return count;
    }

private:
    std::vector<float> d_symbols;
    std::size_t d_next = 0;
};

} // namespace gr::blindturbo
