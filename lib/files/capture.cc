// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/capture.h>

#include "files/sample_source.h"
#include "files/text_file.h"

#include <boost/algorithm/string/case_conv.hpp>
#include <poll.h>

#include <algorithm>
#include <cstring>
#include <deque>
#include <filesystem>
#include <limits>
#include <map>
#include <set>
#include <vector>

namespace gr::blindturbo {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

// Makes system calls rare, and stays in the second-level cache.
constexpr std::size_t buffer_bytes = std::size_t{ 1 } << 18;

capture_format format_from_extension(const std::string& path)
{
    using format = capture_format;
    static const std::map<format, std::set<std::string>> extensions = {
        // The last three are what a File Sink's output tends to be called.
        { format::f32, { "", ".f32", ".float", ".bin", ".dat", ".raw" } },
        { format::i8, { ".i8", ".s8" } },
        { format::u8, { ".u8" } },
        { format::i16, { ".i16", ".s16" } },
        { format::cf32, { ".cf32", ".fc32", ".c64", ".cfile", ".complex" } },
        { format::npy, { ".npy" } },
        { format::sigmf, { ".sigmf", ".sigmf-meta", ".sigmf-data" } },
    };
    const auto extension =
        boost::to_lower_copy(std::filesystem::path(path).extension().string());
    for (const auto& [candidate, names] : extensions)
        if (names.count(extension) != 0)
            return candidate;
    throw std::invalid_argument("the extension " + excerpt(extension) +
                                " names no format; give one of f32, i8, u8, i16, "
                                "cf32, npy and sigmf");
}

sample_source open_samples(const std::string& path, capture_format format)
{
    const auto raw = [&](sample_type type) {
        return sample_source{ descriptor::open_for_reading(path), type, std::nullopt };
    };
    switch (format) {
    case capture_format::automatic:
        return open_samples(path, format_from_extension(path));
    case capture_format::f32:
        return raw({ number_kind::floating, sizeof(float) });
    case capture_format::i8:
        return raw({ number_kind::signed_integer, 1 });
    case capture_format::u8:
        return raw({ number_kind::offset_binary, 1 });
    case capture_format::i16:
        return raw({ number_kind::signed_integer, 2 });
    case capture_format::cf32:
        return raw({ number_kind::floating, sizeof(float), true });
    case capture_format::npy:
        return open_npy(path);
    case capture_format::sigmf:
        return open_sigmf(path);
    }
    throw std::invalid_argument("unknown capture format");
}

//! The stride is a constant so that the compiler can vectorise the loop.
template <typename Number, std::size_t stride>
void convert_every(const char* bytes, float* symbols, std::size_t count)
{
    constexpr float zero =
        std::is_unsigned_v<Number>
            ? static_cast<float>(std::numeric_limits<Number>::max()) / 2
            : 0.0F;
    for (std::size_t i = 0; i < count; ++i) {
        Number number;
        std::memcpy(&number, bytes + i * stride * sizeof number, sizeof number);
        symbols[i] = static_cast<float>(number) - zero;
    }
}

template <typename Number>
void convert_as(const char* bytes, bool complex, float* symbols, std::size_t count)
{
    if (complex)
        convert_every<Number, 2>(bytes, symbols, count);
    else
        convert_every<Number, 1>(bytes, symbols, count);
}

template <typename Signed>
auto integer_converter(number_kind kind)
{
    return kind == number_kind::signed_integer ? convert_as<Signed>
                                               : convert_as<std::make_unsigned_t<Signed>>;
}

auto converter(const sample_type& type)
{
    if (type.kind == number_kind::floating)
        return type.number_bytes == sizeof(float) ? convert_as<float>
                                                  : convert_as<double>;
    switch (type.number_bytes) {
    case 1:
        return integer_converter<std::int8_t>(type.kind);
    case 2:
        return integer_converter<std::int16_t>(type.kind);
    case 4:
        return integer_converter<std::int32_t>(type.kind);
    default:
        return integer_converter<std::int64_t>(type.kind);
    }
}

} // namespace

class capture_reader::source
{
public:
    explicit source(sample_source samples) : d_samples(std::move(samples))
    {
        if (const auto left = d_samples.file.bytes_left())
            size = std::min(*left, d_samples.declared_bytes.value_or(*left)) /
                   d_samples.type.bytes();
    }

    std::size_t read(float* symbols, std::size_t count,
                     std::chrono::milliseconds patience)
    {
        const auto& type = d_samples.type;
        // Plain floats need no conversion, and go straight to the caller.
        const bool direct = type.kind == number_kind::floating && !type.complex &&
                            type.number_bytes == sizeof(float) && !type.big_endian;
        char* bytes = direct ? reinterpret_cast<char*>(symbols) : d_buffer.data();
        if (!direct)
            count = std::min(count, d_buffer.size() / type.bytes());

        std::size_t filled = d_partial.copy(bytes, d_partial.size());
        while (filled < type.bytes() && !ended && is_readable(patience))
            filled += read_bytes(bytes + filled, count * type.bytes() - filled);
        count = filled / type.bytes();
        const auto used = count * type.bytes();
        d_partial.assign(bytes + used, filled - used);

        if (type.big_endian)
            for (auto* at = bytes; at < bytes + used; at += type.bytes())
                std::reverse(at, at + type.number_bytes);
        if (!direct)
            converter(type)(bytes, type.complex, symbols, count);
        return count;
    }

    bool truncated() const
    {
        return ended && (!d_partial.empty() ||
                         d_bytes_read < d_samples.declared_bytes.value_or(0));
    }

    std::deque<float> put_back;
    std::optional<std::uint64_t> size;
    std::uint64_t position = 0;
    bool ended = false;

private:
    bool is_readable(std::chrono::milliseconds patience) const
    {
        pollfd request{ d_samples.file.get(), POLLIN, 0 };
        return ::poll(&request, 1, static_cast<int>(patience.count())) > 0;
    }

    std::size_t read_bytes(char* bytes, std::uint64_t wanted)
    {
        if (d_samples.declared_bytes)
            wanted = std::min(wanted, *d_samples.declared_bytes - d_bytes_read);
        const auto got = d_samples.file.read(bytes, wanted);
        d_bytes_read += got;
        ended = got == 0;
        return got;
    }

    sample_source d_samples;
    std::vector<char> d_buffer = std::vector<char>(buffer_bytes);
    std::string d_partial; //!< the start of a sample whose rest has not come yet
    std::uint64_t d_bytes_read = 0;
};

capture_reader::capture_reader(const std::string& path, capture_format format)
    : d_source(
          std::make_unique<source>(in_context(path == "-" ? "standard input" : path, [&] {
              return open_samples(path, format);
          })))
{
}

capture_reader::~capture_reader() = default;

std::size_t capture_reader::read(float* symbols, std::size_t count,
                                 std::chrono::milliseconds patience)
{
    auto& put_back = d_source->put_back;
    if (!put_back.empty()) {
        count = std::min(count, put_back.size());
        std::copy_n(put_back.begin(), count, symbols);
        put_back.erase(put_back.begin(), put_back.begin() + count);
    } else if (count > 0) {
        count = d_source->read(symbols, count, patience);
    }
    d_source->position += count;
    return count;
}

void capture_reader::unread(const float* symbols, std::size_t count)
{
    if (count > d_source->position)
        throw std::invalid_argument("cannot put back more symbols than were read");
    d_source->put_back.insert(d_source->put_back.begin(), symbols, symbols + count);
    d_source->position -= count;
}

bool capture_reader::at_end() const
{
    return d_source->ended && d_source->put_back.empty();
}

std::optional<std::uint64_t> capture_reader::size() const { return d_source->size; }

std::uint64_t capture_reader::position() const { return d_source->position; }

bool capture_reader::truncated() const { return d_source->truncated(); }

} // namespace gr::blindturbo
