// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <boost/align/aligned_allocator.hpp>

#include <vector>

namespace gr::blindturbo {

//! Aligned to a cache line on every processor, which VOLK's allocator does not promise.
template <typename T>
using aligned_vector = std::vector<T, boost::alignment::aligned_allocator<T, 64>>;

} // namespace gr::blindturbo
