// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/segmented_file.h"

#include <utility>

namespace gr::blindturbo {
namespace {

using std::chrono::milliseconds;

// A pipe may never end. One read passes one mark, so only a caller that looks back
// further than this misses any.
constexpr std::size_t max_marks = std::size_t{ 1 } << 16;

class segmented_file : public sample_bytes
{
public:
    segmented_file(std::unique_ptr<byte_stream> file, const segment& first,
                   segment_rule next, header_reader read_header)
        : d_file(std::move(file)), d_next(std::move(next)),
          d_read_header(std::move(read_header)), d_segment(first), d_left(first)
    {
        is_pipe = d_file->source() == byte_stream::origin::pipe;
        if (const auto file_size = d_file->bytes_left();
            file_size && (!d_next || d_file->source() == byte_stream::origin::file))
            size = count_sample_bytes(*file_size);
    }

    std::size_t read(char* bytes, std::size_t count, milliseconds patience) override
    {
        while (!ended) {
            const bool in_header = d_left.header_size > 0;
            auto& left = in_header ? d_left.header_size : d_left.samples_size;
            if (left == 0) {
                if (!start_next_segment(patience))
                    break;
                continue;
            }
            if (d_ahead.empty() && !d_file->is_readable(patience))
                break;
            const auto got = take(bytes, std::min<std::uint64_t>(count, left));
            left -= got;
            ended = got == 0;
            truncated = ended && (d_segment.kind == segment::extent::exact ||
                                  d_file->is_cut_short());
            if (!in_header) {
                d_given += got;
                return got;
            }
            if (d_read_header)
                add_to_header({ bytes, got });
        }
        return 0;
    }

private:
    void add_to_header(std::string_view bytes)
    {
        d_header += bytes;
        if (d_left.header_size > 0)
            return;
        if (const auto mark = d_read_header(std::exchange(d_header, {}), d_given))
            marks.push_back(*mark);
        if (marks.size() > max_marks)
            marks.pop_front();
    }

    segment after(const segment& previous, std::string_view ahead) const
    {
        return d_next && !ahead.empty() ? d_next(previous, ahead) : segment{};
    }

    std::uint64_t count_sample_bytes(std::uint64_t file_size) const
    {
        std::uint64_t offset = 0, total = 0;
        for (auto part = d_segment; !part.is_last();
             part = after(part, d_file->peek(signature_bytes, offset))) {
            offset += std::min(part.header_size, file_size - offset);
            const auto present = std::min(part.samples_size, file_size - offset);
            total += present;
            offset += present;
            if (offset == file_size)
                break;
        }
        return total;
    }

    //! False if a pipe fell silent before it showed what comes next.
    bool start_next_segment(milliseconds patience)
    {
        while (d_next && d_ahead.size() < signature_bytes) {
            if (!d_file->is_readable(patience))
                return false;
            std::array<char, signature_bytes> more{};
            const auto got = d_file->read(more.data(), signature_bytes - d_ahead.size());
            if (got == 0)
                break;
            d_ahead.append(more.data(), got);
        }
        d_left = d_segment = after(d_segment, d_ahead);
        ended = d_segment.is_last();
        truncated = d_segment.kind == segment::extent::damaged || d_file->is_cut_short();
        return true;
    }

    std::size_t take(char* bytes, std::size_t count)
    {
        if (d_ahead.empty())
            return d_file->read(bytes, count);
        count = d_ahead.copy(bytes, count);
        d_ahead.erase(0, count);
        return count;
    }

    std::unique_ptr<byte_stream> d_file;
    segment_rule d_next;
    header_reader d_read_header;
    std::string d_header;      //!< as much as has been read, for d_read_header
    std::uint64_t d_given = 0; //!< bytes of samples
    segment d_segment;
    segment d_left;      //!< what has not been read of it
    std::string d_ahead; //!< read from the file for the rule to see, and not yet taken
};

} // namespace

std::unique_ptr<sample_bytes> segments_of(std::unique_ptr<byte_stream> file,
                                          const segment& first, segment_rule next,
                                          header_reader read_header)
{
    return std::make_unique<segmented_file>(std::move(file), first, std::move(next),
                                            std::move(read_header));
}

std::unique_ptr<sample_bytes> segments_of(std::unique_ptr<byte_stream> file,
                                          std::vector<segment> parts)
{
    for (std::size_t i = 0; i < parts.size(); ++i)
        parts[i].number = i;
    const auto first = parts.at(0);
    return segments_of(
        std::move(file), first,
        [parts = std::move(parts)](const segment& previous, auto /*ahead*/) {
            const auto next = previous.number + 1;
            return next < parts.size() ? parts[next] : segment{};
        });
}

std::unique_ptr<sample_bytes> rest_of(std::unique_ptr<byte_stream> file,
                                      std::optional<std::uint64_t> size)
{
    const auto kind = size ? segment::extent::exact : segment::extent::at_most;
    return segments_of(std::move(file), { kind, 0, size.value_or(segment::unlimited) },
                       nullptr);
}

} // namespace gr::blindturbo
