// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/sample_type.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace gr::blindturbo {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

struct int24 {
    std::array<std::uint8_t, 2> low;
    std::int8_t high;

    explicit operator float() const { return high * 65536 + low[1] * 256 + low[0]; }
};

template <typename Number>
void convert(const char* bytes, std::size_t count, float zero, float gain, float* numbers)
{
    for (std::size_t i = 0; i < count; ++i) {
        Number number;
        std::memcpy(&number, bytes + i * sizeof number, sizeof number);
        numbers[i] = (static_cast<float>(number) - zero) * gain;
    }
}

template <typename Signed>
auto integer_converter(number_kind kind)
{
    return kind == number_kind::signed_integer ? convert<Signed>
                                               : convert<std::make_unsigned_t<Signed>>;
}

auto converter(const sample_type& type)
{
    if (type.kind == number_kind::floating)
        return type.number_bytes == sizeof(float) ? convert<float> : convert<double>;
    switch (type.number_bytes) {
    case 1:
        return integer_converter<std::int8_t>(type.kind);
    case 2:
        return integer_converter<std::int16_t>(type.kind);
    case 3:
        return convert<int24>;
    case 4:
        return integer_converter<std::int32_t>(type.kind);
    default:
        return integer_converter<std::int64_t>(type.kind);
    }
}

} // namespace

void to_floats(const sample_type& type, char* bytes, std::size_t count, float* numbers)
{
    if (type.big_endian)
        for (auto* at = bytes; at < bytes + count * type.bytes(); at += type.number_bytes)
            std::reverse(at, at + type.number_bytes);

    const float half_range = std::ldexp(0.5F, 8 * static_cast<int>(type.number_bytes));
    const float middle = type.normalized ? half_range : half_range - 0.5F;
    const float zero = type.kind == number_kind::offset_binary ? middle : 0;
    const bool scaled = type.normalized && type.kind != number_kind::floating;
    converter(type)(bytes, count * type.numbers(), zero, scaled ? 1 / half_range : 1,
                    numbers);
}

} // namespace gr::blindturbo
