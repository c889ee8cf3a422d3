// SPDX-License-Identifier: GPL-3.0-or-later
// Highway's guard for a header that is compiled once for each instruction set.
#if defined(BLINDTURBO_LANE_MASKS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef BLINDTURBO_LANE_MASKS_INL_H
#undef BLINDTURBO_LANE_MASKS_INL_H
#else
#define BLINDTURBO_LANE_MASKS_INL_H
#endif

#include <hwy/highway.h>

#include <cstdint>
#include <cstring>

HWY_BEFORE_NAMESPACE();
namespace gr::blindturbo::kernels::HWY_NAMESPACE {

//! Bit k is lane k of the mask, for up to 32 lanes.
template <typename Tag>
HWY_INLINE std::uint32_t lane_mask(Tag tag, hwy::HWY_NAMESPACE::Mask<Tag> mask)
{
    std::uint8_t bytes[8] = {};
    StoreMaskBits(tag, mask, bytes);
    std::uint32_t bits = 0;
    std::memcpy(&bits, bytes, (hwy::HWY_NAMESPACE::MaxLanes(tag) + 7) / 8);
    return bits;
}

} // namespace gr::blindturbo::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
