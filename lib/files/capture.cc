// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/capture.h>

#include "files/capture_formats.h"
#include "files/recording_info.h"
#include "files/sample_source.h"
#include "support/error_text.h"

#include <algorithm>
#include <deque>
#include <vector>

namespace gr::blindturbo {
namespace {

using std::chrono::milliseconds;

// Converted at a time. Makes system calls rare, and stays in the second-level cache.
constexpr std::size_t buffer_samples = std::size_t{ 1 } << 15;

std::string context_of(const std::string& path)
{
    return path == "-" ? "standard input" : path;
}

//! A sample's width is its count of floats. Between widths, Q is dropped or becomes 0.
void copy_samples(const float* from, std::size_t from_width, std::size_t count, float* to,
                  std::size_t to_width)
{
    for (std::size_t i = 0; i < count; ++i) {
        to[i * to_width] = from[i * from_width];
        if (to_width == 2)
            to[2 * i + 1] = from_width == 2 ? from[2 * i + 1] : 0;
    }
}

} // namespace

class capture_reader::source
{
public:
    explicit source(sample_source opened)
        : info(opened.info), d_path(opened.path), d_format(opened.format),
          d_bytes(std::move(opened.bytes)), d_type(opened.type)
    {
        if (const stream_mark first = mark_of(info, 0); says_anything(first))
            d_bytes->marks.push_front(first);
    }

    std::vector<stream_mark> marks(std::uint64_t first) const
    {
        const auto from = [&all = d_bytes->marks](std::uint64_t place) {
            return std::partition_point(all.begin(), all.end(), [&](const auto& mark) {
                return mark.place < place;
            });
        };
        return { from(std::min(first, position)), from(position) };
    }

    std::size_t read(float* samples, std::size_t width, std::size_t count,
                     milliseconds patience)
    {
        if (count == 0)
            return 0;
        if (width == d_width)
            return read_own_width(samples, count, patience);
        count =
            read_own_width(d_floats.data(), std::min(count, buffer_samples), patience);
        copy_samples(d_floats.data(), d_width, count, samples, width);
        return count;
    }

    void unread(const float* samples, std::size_t width, std::size_t count)
    {
        if (count > position)
            throw std::invalid_argument("cannot put back more samples than were read");
        position -= count;
        while (count > 0) {
            const auto piece = std::min(count, buffer_samples);
            count -= piece;
            copy_samples(samples + count * width, width, piece, d_floats.data(), d_width);
            d_put_back.insert(d_put_back.begin(), d_floats.data(),
                              d_floats.data() + piece * d_width);
        }
    }

    bool at_end() const { return d_bytes->ended && d_put_back.empty(); }

    std::optional<std::uint64_t> size() const
    {
        const auto bytes = d_bytes->size;
        return bytes ? std::optional(*bytes / d_type.bytes()) : std::nullopt;
    }

    bool truncated() const
    {
        return d_bytes->ended && (d_bytes->truncated || !d_partial.empty());
    }

    bool is_pipe() const { return d_bytes->is_pipe; }

    format_check check_format()
    {
        if (!d_check)
            d_check = in_context(context_of(d_path), [&] {
                return blindturbo::check_format(d_path, d_format);
            });
        return *d_check;
    }

    const capture_info info;
    std::uint64_t position = 0;

private:
    std::size_t read_own_width(float* samples, std::size_t count, milliseconds patience)
    {
        if (d_put_back.empty()) {
            count = read_file(samples, count, patience);
        } else {
            count = std::min(count, d_put_back.size() / d_width);
            std::copy_n(d_put_back.begin(), count * d_width, samples);
            d_put_back.erase(d_put_back.begin(), d_put_back.begin() + count * d_width);
        }
        position += count;
        return count;
    }

    std::size_t read_file(float* samples, std::size_t count, milliseconds patience)
    {
        // Plain floats need no conversion, and go straight to the caller.
        const bool direct = d_type.is_native();
        char* bytes = direct ? reinterpret_cast<char*>(samples) : d_buffer.data();
        const auto room =
            (direct ? count : std::min(count, buffer_samples)) * d_type.bytes();

        std::size_t filled = d_partial.copy(bytes, d_partial.size());
        while (filled < d_type.bytes()) {
            const auto more = in_context(context_of(d_path), [&] {
                return d_bytes->read(bytes + filled, room - filled, patience);
            });
            if (more == 0)
                break;
            filled += more;
        }
        count = filled / d_type.bytes();
        d_partial.assign(bytes + count * d_type.bytes(), bytes + filled);
        if (!direct)
            to_floats(d_type, bytes, count, samples);
        return count;
    }

    std::string d_path;
    capture_format d_format;
    std::optional<format_check> d_check;
    std::unique_ptr<sample_bytes> d_bytes;
    sample_type d_type;
    std::size_t d_width = d_type.numbers();
    std::vector<char> d_buffer = std::vector<char>(buffer_samples * d_type.bytes());
    std::vector<float> d_floats = std::vector<float>(buffer_samples * d_width);
    std::string d_partial; //!< the start of a sample whose rest has not come yet
    std::deque<float> d_put_back;
};

capture_reader::capture_reader(const std::string& path, capture_format format)
    : d_source(std::make_unique<source>(
          in_context(context_of(path), [&] { return open_capture(path, format); })))
{
}

capture_reader::~capture_reader() = default;

capture_info capture_reader::info() const { return d_source->info; }

std::vector<stream_mark> capture_reader::marks(std::uint64_t first) const
{
    return d_source->marks(first);
}

std::size_t capture_reader::read(float* symbols, std::size_t count, milliseconds patience)
{
    return d_source->read(symbols, 1, count, patience);
}

std::size_t capture_reader::read(std::complex<float>* samples, std::size_t count,
                                 milliseconds patience)
{
    return d_source->read(reinterpret_cast<float*>(samples), 2, count, patience);
}

void capture_reader::unread(const float* symbols, std::size_t count)
{
    d_source->unread(symbols, 1, count);
}

void capture_reader::unread(const std::complex<float>* samples, std::size_t count)
{
    d_source->unread(reinterpret_cast<const float*>(samples), 2, count);
}

bool capture_reader::at_end() const { return d_source->at_end(); }

std::optional<std::uint64_t> capture_reader::size() const { return d_source->size(); }

std::uint64_t capture_reader::position() const { return d_source->position; }

bool capture_reader::truncated() const { return d_source->truncated(); }

bool capture_reader::is_pipe() const { return d_source->is_pipe(); }

format_check capture_reader::check_format() const { return d_source->check_format(); }

} // namespace gr::blindturbo
