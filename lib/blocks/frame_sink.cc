// SPDX-License-Identifier: GPL-3.0-or-later
#include "messages.h"
#include "pipeline_block.h"

#include <gnuradio/blindturbo/frame_sink.h>
#include <gnuradio/io_signature.h>

#include <boost/thread/thread.hpp>

#include <climits>
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <mutex>
#include <system_error>

namespace gr::blindturbo {

namespace {

constexpr int stall_milliseconds = 200;
constexpr mode_t read_write_for_all = 0666;

class frame_sink_impl : public frame_sink, public pipeline_block
{
public:
    frame_sink_impl(const std::string& path, bool append)
        : gr::block("frame_sink", io_signature::make(0, 0, 0),
                    io_signature::make(0, 0, 0)),
          pipeline_block(port::in), d_path(path == "-" ? "standard output" : path),
          d_file(path == "-" ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
                             : open(path.c_str(),
                                    O_WRONLY | O_CREAT | O_CLOEXEC |
                                        (append ? O_APPEND : O_TRUNC),
                                    read_write_for_all))
    {
        struct stat status {
        };
        if (d_file < 0 || fstat(d_file, &status) != 0)
            throw std::invalid_argument(describe(errno));
        d_is_regular = S_ISREG(status.st_mode);
        add_input(port::in, [this](const pmt::pmt_t& pdu) { handle_pdu(pdu); });
    }

    ~frame_sink_impl() override { close(d_file); }

    std::uint64_t frames_written() const override { return d_frames_written; }

    std::string error() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_error;
    }

private:
    void input_ended(const pmt::pmt_t& /*port*/) override { complete(); }

    std::string describe(int cause) const
    {
        return "cannot write to " + d_path + ": " +
               std::generic_category().message(cause);
    }

    void handle_pdu(const pmt::pmt_t& pdu)
    {
        try {
            const auto [bytes, count] = read_bytes(pdu);
            if (error().empty())
                write_frame(bytes, count);
        } catch (const std::invalid_argument& failure) {
            d_logger->warn("dropped a message: {}", failure.what());
        }
    }

    void write_frame(const std::uint8_t* bytes, std::size_t count)
    {
        for (std::size_t done = 0; done < count;) {
            // Only a reader that has stalled lets a stop cut a frame short.
            pollfd request{ d_file, POLLOUT, 0 };
            while (!d_is_regular && poll(&request, 1, stall_milliseconds) <= 0)
                boost::this_thread::interruption_point();
            const std::size_t piece = d_is_regular
                                          ? count - done
                                          : std::min<std::size_t>(count - done, PIPE_BUF);
            const ssize_t written = write(d_file, bytes + done, piece);
            if (written >= 0)
                done += written;
            else if (errno != EINTR && errno != EAGAIN)
                return fail(describe(errno), done);
        }
        ++d_frames_written;
    }

    void fail(std::string failure, std::size_t partial_bytes)
    {
        if (partial_bytes > 0 &&
            (!d_is_regular ||
             ftruncate(d_file, lseek(d_file, 0, SEEK_CUR) - partial_bytes) != 0))
            failure += "; the last frame is cut short";
        d_logger->error("{}", failure);
        const std::lock_guard lock(d_mutex);
        d_error = std::move(failure);
    }

    std::string d_path;
    int d_file;
    bool d_is_regular = false;
    std::atomic<std::uint64_t> d_frames_written{ 0 };
    mutable std::mutex d_mutex;
    std::string d_error;
};

} // namespace

frame_sink::sptr frame_sink::make(const std::string& path, bool append)
{
    return std::make_shared<frame_sink_impl>(path, append);
}

} // namespace gr::blindturbo
