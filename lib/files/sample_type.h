// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::blindturbo {

//! By the letters that NumPy and SigMF both use.
enum class number_kind { floating = 'f', signed_integer = 'i', offset_binary = 'u' };

//! How a file stores a sample: as one number, or as two for I and Q.
struct sample_type {
    number_kind kind = number_kind::floating;
    std::size_t number_bytes = sizeof(float);
    bool complex = false;
    bool big_endian = false;
    //! As in sound files: an integer's full scale is 1, and an offset byte's zero is 128.
    bool normalized = false;

    std::size_t numbers() const { return complex ? 2 : 1; }
    std::size_t bytes() const { return numbers() * number_bytes; }

    //! Whether the bytes are this machine's floats already.
    bool is_native() const
    {
        return kind == number_kind::floating && number_bytes == sizeof(float) &&
               !big_endian;
    }
};

//! Converts `count` samples to one or two floats each. It may change `bytes`.
void to_floats(const sample_type& type, char* bytes, std::size_t count, float* numbers);

} // namespace gr::blindturbo
