// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/unpacking.h"

#include "files/descriptor.h"
#include "support/error_text.h"

#include <archive.h>
#include <archive_entry.h>
#include <boost/algorithm/string/predicate.hpp>
#include <zlib.h>

#include <clocale>
#include <filesystem>
#include <vector>

namespace gr::blindturbo {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;

constexpr std::size_t block_bytes = 1 << 16; // makes calls rare, and stays in the cache
constexpr std::size_t tar_header_bytes = 512;

// libarchive's own guesses are too eager for samples: it takes silence for an empty tar.
struct signature {
    std::size_t offset;
    std::string_view bytes;

    bool is_in(std::string_view head) const
    {
        return head.substr(std::min(offset, head.size()), bytes.size()) == bytes;
    }
};
constexpr signature gzip{ 0, "\x1F\x8B\x08" }, xz{ 0, "\xFD\x37zXZ\0"sv },
    bzip2{ 4, "1AY&SY" }, zstd{ 0, "\x28\xB5\x2F\xFD" }, zip{ 0, "PK\3\4" },
    tar{ 257, "ustar" };

bool is_regular(const fs::path& path)
{
    std::error_code ignored;
    return path != "-" && fs::is_regular_file(path, ignored);
}

bool starts_compressed(std::string_view head)
{
    return gzip.is_in(head) || xz.is_in(head) || bzip2.is_in(head) || zstd.is_in(head);
}

bool starts_like_archive(std::string_view head)
{
    return tar.is_in(head) || zip.is_in(head);
}

bool is_compressed(const std::string& path)
{
    return is_regular(path) &&
           starts_compressed(
               descriptor::open_for_reading(path).read_up_to(tar_header_bytes));
}

//! The regular file that stands where `path` has a folder.
std::optional<archive_path> enclosing_file(const std::string& path)
{
    for (auto outer = fs::path(path).parent_path(); outer.has_relative_path();
         outer = outer.parent_path())
        if (is_regular(outer))
            return archive_path{ outer, fs::path(path).lexically_relative(outer) };
    return std::nullopt;
}

//! libarchive has no error code for it. These are its words, and those for xz and zip.
bool means_cut_short(std::string_view message)
{
    return boost::icontains(message, "truncated") ||
           boost::contains(message, "No progress") ||
           boost::contains(message, "decompression failed (-5)");
}

[[noreturn]] void refuse_damage(std::string_view cause)
{
    throw std::invalid_argument("it is damaged, and cannot be unpacked: " +
                                excerpt(cause, cause.size()));
}

//! Reads one member after another. A compressed file counts as an archive of one.
class unpacker : public byte_stream
{
public:
    enum class content { members, one_file };

    unpacker(const std::string& path, content kind)
        : d_file(descriptor::open_for_reading(path))
    {
        auto* reader = d_archive.get();
        archive_read_support_filter_xz(reader);
        archive_read_support_filter_bzip2(reader);
        archive_read_support_filter_zstd(reader);
        archive_read_support_format_empty(reader);
        if (kind == content::members) {
            archive_read_support_format_tar(reader);
            archive_read_support_format_zip(reader);
            // The compression's checksum comes after the tar's end, so read on to it.
            if (is_compressed(path))
                archive_read_set_options(reader, "tar:read_concatenated_archives");
        } else {
            archive_read_support_format_raw(reader);
        }
        // libarchive would not check gzip's CRC, and so would pass damaged samples.
        if (gzip.is_in(d_file.peek(gzip.bytes.size(), 0)))
            d_gzip.reset(gzdopen(::fcntl(d_file.get(), F_DUPFD_CLOEXEC, 0), "rb"));
        if ((d_gzip
                 ? archive_read_open(reader, this, nullptr, inflate_block, nullptr)
                 : archive_read_open_fd(reader, d_file.get(), block_bytes)) != ARCHIVE_OK)
            end_early();
    }

    //! Goes to the next regular file, and returns its name.
    std::optional<std::string> next()
    {
        while (auto* entry = next_entry()) {
            const auto* name = archive_entry_pathname(entry);
            if (name == nullptr || archive_entry_filetype(entry) != AE_IFREG)
                continue;
            d_size.reset();
            if (archive_entry_size_is_set(entry) != 0)
                d_size = archive_entry_size(entry);
            d_position = d_block_start = 0;
            d_block = {};
            d_in_member = true;
            return fs::path(name).lexically_normal().relative_path();
        }
        return std::nullopt;
    }

    origin source() const override { return origin::unpacking; }

    std::size_t read(char* bytes, std::size_t count) override
    {
        while (d_in_member && d_position >= d_block_start && d_block.empty())
            next_block();
        if (d_position < d_block_start) { // a hole in a sparse file
            count = std::min<std::uint64_t>(count, d_block_start - d_position);
            std::fill_n(bytes, count, '\0');
        } else {
            count = d_block.copy(bytes, count);
            d_block.remove_prefix(count);
        }
        d_position += count;
        return count;
    }

    std::optional<std::uint64_t> bytes_left() const override
    {
        if (!d_size)
            return std::nullopt;
        return std::max<la_int64_t>(0, *d_size - d_position);
    }

    bool is_cut_short() const override { return d_cut_short; }

private:
    static la_ssize_t inflate_block(archive* /*unused*/, void* self, const void** block)
    {
        return static_cast<unpacker*>(self)->inflate_block(block);
    }

    la_ssize_t inflate_block(const void** block)
    {
        *block = d_inflated.data();
        const auto got = gzread(d_gzip.get(), d_inflated.data(), block_bytes);
        return got == 0 && gzip_status() != Z_OK ? -1 : got;
    }

    int gzip_status() const
    {
        int status = Z_OK;
        if (d_gzip)
            gzerror(d_gzip.get(), &status);
        return status;
    }

    //! archive_read_data() would drop what it has unpacked when it meets a failure.
    void next_block()
    {
        const void* block = nullptr;
        std::size_t size = 0;
        la_int64_t start = 0;
        const int status =
            archive_read_data_block(d_archive.get(), &block, &size, &start);
        if (status != ARCHIVE_OK && status != ARCHIVE_EOF)
            return end_early();
        d_in_member = status == ARCHIVE_OK;
        d_block = { static_cast<const char*>(block), d_in_member ? size : 0 };
        d_block_start = start;
    }

    archive_entry* next_entry()
    {
        d_in_member = false;
        if (d_cut_short)
            return nullptr;
        // In the locale "C", libarchive drops a name that is not ASCII.
        static const auto utf8 = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
        auto* const callers_locale = ::uselocale(utf8);
        archive_entry* entry = nullptr;
        const int status = archive_read_next_header(d_archive.get(), &entry);
        ::uselocale(callers_locale);
        if (status == ARCHIVE_OK || status == ARCHIVE_WARN)
            return entry;
        if (status != ARCHIVE_EOF)
            end_early();
        return nullptr;
    }

    //! After a failure: notes that the file is cut short, or throws if it is damaged.
    void end_early()
    {
        const auto* message = archive_error_string(d_archive.get());
        const int status = gzip_status();
        if (status != Z_OK && status != Z_BUF_ERROR)
            refuse_damage("invalid gzip data or checksum");
        if (status == Z_OK && message != nullptr && !means_cut_short(message))
            refuse_damage(message);
        d_cut_short = true;
        d_in_member = false;
    }

    descriptor d_file;
    std::unique_ptr<gzFile_s, int (*)(gzFile)> d_gzip{ nullptr, gzclose };
    std::vector<char> d_inflated = std::vector<char>(block_bytes);
    std::unique_ptr<archive, int (*)(archive*)> d_archive{ archive_read_new(),
                                                           archive_read_free };
    std::optional<la_int64_t> d_size;             //!< of this member
    la_int64_t d_position = 0, d_block_start = 0; //!< in this member
    std::string_view d_block;                     //!< what is unpacked and not yet read
    bool d_in_member = false;
    bool d_cut_short = false;
};

std::unique_ptr<byte_stream> open_member(const archive_path& path)
{
    auto reader = std::make_unique<unpacker>(path.archive, unpacker::content::members);
    while (const auto name = reader->next())
        if (*name == path.inside)
            return reader;
    throw std::invalid_argument("the archive has no such file");
}

} // namespace

std::unique_ptr<byte_stream> open_bytes(const std::string& path)
{
    if (const auto member = enclosing_file(path); member && find_archive(path))
        return open_member(*member);
    if (!is_compressed(path))
        return std::make_unique<descriptor>(descriptor::open_for_reading(path));
    auto reader = std::make_unique<unpacker>(path, unpacker::content::one_file);
    if (!reader->next() && reader->is_cut_short())
        throw std::invalid_argument("it is cut short, and none of it can be unpacked");
    return reader;
}

std::string first_bytes(const std::string& path, std::size_t count)
{
    if (path == "-")
        return descriptor::open_for_reading(path).peek(count, 0);
    // To open a named pipe would wait for its writer, and to close it would end that.
    if (!is_regular(path) && !enclosing_file(path))
        return {};
    return open_bytes(path)->read_up_to(count);
}

bool stays_packed(const std::string& path)
{
    const auto head = first_bytes(path, tar_header_bytes);
    return starts_compressed(head) || starts_like_archive(head);
}

std::string without_compression(const std::string& path)
{
    for (const auto* extension : { ".gz", ".xz", ".bz2", ".zst" })
        if (boost::iends_with(path, extension))
            return fs::path(path).replace_extension();
    return path;
}

std::optional<archive_path> find_archive(const std::string& path)
{
    auto found = enclosing_file(path).value_or(archive_path{ path, {} });
    if (!is_regular(found.archive) ||
        !starts_like_archive(first_bytes(found.archive, tar_header_bytes)))
        return std::nullopt;
    return found;
}

bool list_archive(const std::string& path, const member_visitor& visit)
{
    unpacker reader(path, unpacker::content::members);
    while (const auto name = reader.next())
        visit(*name, reader);
    return !reader.is_cut_short();
}

} // namespace gr::blindturbo
