// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::blindturbo::kernels {

/*!
 * A kernel is called like its twin in plain C++, and gives the same result but for
 * rounding. It runs the best version that Highway has built for this processor.
 */
template <auto Twin>
using vectorized = const decltype(Twin);

} // namespace gr::blindturbo::kernels

//! Defines the kernel `name` from the function of that name in each HWY_NAMESPACE.
//! The lambda takes its parameter types, references included, from the twin.
// NOLINTBEGIN(bugprone-macro-parentheses): `name` is being declared
#define BLINDTURBO_DISPATCH(name)                                                        \
    HWY_EXPORT(name);                                                                    \
    decltype(name) name = [](auto... arguments) {                                        \
        return HWY_DYNAMIC_DISPATCH(name)(arguments...);                                 \
    }
// NOLINTEND(bugprone-macro-parentheses)
