// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/text_file.h"

#include "files/descriptor.h"

#include <boost/algorithm/string/predicate.hpp>
#include <boost/locale/encoding_utf.hpp>

#include <atomic>
#include <charconv>
#include <filesystem>

namespace gr::blindturbo {
namespace {

// Four times the longest permutation, even as UTF-16 with 25 digits an entry.
constexpr std::size_t max_text_bytes = std::size_t{ 16 } << 20;

std::string from_utf16(std::string_view bytes, bool big_endian)
{
    std::u16string units(bytes.size() / 2, u'\0');
    for (std::size_t i = 0; i < units.size(); ++i) {
        const auto high = static_cast<unsigned char>(bytes[2 * i + (big_endian ? 0 : 1)]);
        const auto low = static_cast<unsigned char>(bytes[2 * i + (big_endian ? 1 : 0)]);
        units[i] = static_cast<char16_t>(high << 8 | low);
    }
    return boost::locale::conv::utf_to_utf<char>(units);
}

[[noreturn]] void fail_to_write(const std::string& path)
{
    throw std::system_error(errno, std::generic_category(), "cannot write " + path);
}

void write_all(const descriptor& file, std::string_view text, const std::string& path)
{
    if (!file.is_open())
        fail_to_write(path);
    while (!text.empty()) {
        const auto written = ::write(file.get(), text.data(), text.size());
        if (written >= 0)
            text.remove_prefix(written);
        else if (errno != EINTR)
            fail_to_write(path);
    }
}

} // namespace

std::string read_small_file(const std::string& path)
{
    auto file = descriptor::open_for_reading(path);
    return read_small_file(file);
}

std::string read_small_file(byte_stream& file)
{
    auto text = file.read_up_to(max_text_bytes + 1);
    if (text.size() > max_text_bytes)
        throw std::invalid_argument("larger than " +
                                    std::to_string(max_text_bytes >> 20) +
                                    " MB, so not a code file, index list or metadata");
    return text;
}

std::string to_utf8(std::string_view bytes)
{
    std::string text(bytes);
    // Without a mark, UTF-16 shows by the zero half of its first character.
    if (boost::starts_with(bytes, "\xFE\xFF") || (bytes.size() > 1 && bytes[0] == '\0'))
        text = from_utf16(bytes, true);
    else if (boost::starts_with(bytes, "\xFF\xFE") ||
             (bytes.size() > 1 && bytes[1] == '\0'))
        text = from_utf16(bytes, false);
    while (boost::starts_with(text, byte_order_mark))
        text.erase(0, byte_order_mark.size());
    return text;
}

std::optional<double> parse_number(std::string_view word)
{
    if (word.size() > 1 && word.front() == '+')
        word.remove_prefix(1);
    double value = 0;
    const auto* end = word.data() + word.size();
    const auto result = std::from_chars(word.data(), end, value);
    if (result.ec != std::errc() || result.ptr != end)
        return std::nullopt;
    return value;
}

void write_atomically(const std::string& path, std::string_view text)
{
    struct stat old = {};
    const bool exists = ::stat(path.c_str(), &old) == 0;
    if (exists && !S_ISREG(old.st_mode)) {
        // A device or a pipe must be written to, not replaced.
        write_all(descriptor(::open(path.c_str(), O_WRONLY | O_CLOEXEC)), text, path);
        return;
    }

    static std::atomic<unsigned> serial{ 0 };
    const std::string target = exists ? std::filesystem::canonical(path).string() : path;
    const auto draft =
        target + ".tmp" + std::to_string(::getpid()) + "-" + std::to_string(serial++);
    const descriptor file(
        ::open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, DEFFILEMODE));
    if (!file.is_open())
        fail_to_write(path);
    try {
        write_all(file, text, path);
        if (exists)
            ::fchmod(file.get(), old.st_mode); // not every file system can
        if (::fsync(file.get()) != 0 || ::rename(draft.c_str(), target.c_str()) != 0)
            fail_to_write(path);
    } catch (const std::system_error&) {
        ::unlink(draft.c_str());
        throw;
    }
}

} // namespace gr::blindturbo
