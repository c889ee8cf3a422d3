// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "files/byte_stream.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <stdexcept>
#include <system_error>
#include <utility>

namespace gr::blindturbo {

//! Owns a POSIX file descriptor. Streams offer neither fsync() nor poll().
class descriptor : public byte_stream
{
public:
    explicit descriptor(int number) : d_number(number) {}
    descriptor(descriptor&& other) noexcept : d_number(std::exchange(other.d_number, -1))
    {
    }
    ~descriptor() override
    {
        if (is_open())
            ::close(d_number);
    }

    //! `-` is standard input. Throws std::invalid_argument with the reason alone.
    static descriptor open_for_reading(const std::string& path)
    {
        descriptor file(path == "-" ? ::fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                    : ::open(path.c_str(), O_RDONLY | O_CLOEXEC));
        struct stat status = {};
        if (!file.is_open() || ::fstat(file.get(), &status) != 0)
            throw std::invalid_argument(std::generic_category().message(errno));
        if (S_ISDIR(status.st_mode))
            throw std::invalid_argument(std::generic_category().message(EISDIR));
        return file;
    }

    bool is_open() const { return d_number >= 0; }
    int get() const { return d_number; }

    origin source() const override { return bytes_left() ? origin::file : origin::pipe; }

    bool is_readable(std::chrono::milliseconds patience) const override
    {
        pollfd request{ d_number, POLLIN, 0 };
        return ::poll(&request, 1, static_cast<int>(patience.count())) > 0;
    }

    std::size_t read(char* bytes, std::size_t count) override
    {
        for (;;) {
            const auto result = ::read(d_number, bytes, count);
            if (result >= 0)
                return result;
            if (errno != EINTR)
                throw std::system_error(errno, std::generic_category(), "cannot read");
        }
    }

    std::string peek(std::size_t count, std::uint64_t distance) const override
    {
        std::string bytes(count, '\0');
        const auto offset = ::lseek(d_number, 0, SEEK_CUR) + static_cast<off_t>(distance);
        bytes.resize(
            std::max<ssize_t>(0, ::pread(d_number, bytes.data(), count, offset)));
        return bytes;
    }

    std::optional<std::uint64_t> bytes_left() const override
    {
        struct stat status = {};
        if (::fstat(d_number, &status) != 0 || !S_ISREG(status.st_mode))
            return std::nullopt;
        const auto position = ::lseek(d_number, 0, SEEK_CUR);
        return position < status.st_size ? status.st_size - position : 0;
    }

private:
    int d_number;
};

} // namespace gr::blindturbo
