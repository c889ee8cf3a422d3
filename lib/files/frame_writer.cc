// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/frame_writer.h>

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <climits>
#include <stdexcept>
#include <system_error>

namespace gr::blindturbo {
namespace {

// How long a stop may have to wait, against how often a stalled writer wakes.
constexpr int stall_milliseconds = 200;

int open_for_writing(const std::string& path, bool append)
{
    constexpr mode_t read_write_for_all = 0666;
    if (path == "-")
        return fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    return open(path.c_str(),
                O_WRONLY | O_CREAT | O_CLOEXEC | (append ? O_APPEND : O_TRUNC),
                read_write_for_all);
}

} // namespace

frame_writer::frame_writer(const std::string& path, bool append)
    : d_failure("cannot write to " + (path == "-" ? "standard output" : path)),
      d_file(open_for_writing(path, append))
{
    struct stat status = {};
    if (d_file < 0 || fstat(d_file, &status) != 0)
        throw std::invalid_argument(d_failure + ": " +
                                    std::generic_category().message(errno));
    d_is_regular = S_ISREG(status.st_mode);
}

frame_writer::~frame_writer() { close(d_file); }

void frame_writer::write(const std::uint8_t* bytes, std::size_t count,
                         const std::function<void()>& stalled)
{
    for (std::size_t done = 0; done < count;) {
        pollfd request{ d_file, POLLOUT, 0 };
        while (!d_is_regular && poll(&request, 1, stall_milliseconds) <= 0)
            if (stalled)
                stalled();
        // A pipe that is ready takes PIPE_BUF bytes without blocking.
        const ssize_t written = ::write(
            d_file, bytes + done,
            d_is_regular ? count - done : std::min<std::size_t>(count - done, PIPE_BUF));
        if (written >= 0) {
            done += written;
        } else if (const int cause = errno; cause != EINTR && cause != EAGAIN) {
            const bool whole =
                done == 0 || (d_is_regular &&
                              ftruncate(d_file, lseek(d_file, 0, SEEK_CUR) - done) == 0);
            throw std::system_error(cause, std::generic_category(),
                                    d_failure +
                                        (whole ? "" : ", and a frame is cut short"));
        }
    }
    ++d_frames_written;
}

} // namespace gr::blindturbo
