// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/guarded.h"

#include <gnuradio/blindturbo/capture_source.h>
#include <gnuradio/io_signature.h>

#include <boost/thread/thread.hpp>

#include <atomic>

namespace gr::blindturbo {

namespace {

class capture_source_impl : public capture_source
{
public:
    explicit capture_source_impl(std::shared_ptr<capture_reader> reader)
        : gr::sync_block("capture_source", io_signature::make(0, 0, 0),
                         io_signature::make(1, 1, sizeof(float))),
          d_reader(std::move(reader))
    {
    }

    std::uint64_t symbols_read() const override { return d_symbols_read; }

    std::string error() const override { return d_error.get(); }

    int work(int room, gr_vector_const_void_star& /*unused*/,
             gr_vector_void_star& outputs) override
    {
        try {
            // To return no items would put the block to sleep, whatever the pipe does.
            while (!d_reader->at_end()) {
                const std::size_t count =
                    d_reader->read(static_cast<float*>(outputs[0]), room);
                d_symbols_read += count;
                if (count > 0)
                    return static_cast<int>(count);
                boost::this_thread::interruption_point();
            }
            if (d_reader->truncated())
                d_logger->warn("the capture is truncated, after {} symbols",
                               d_reader->position());
        } catch (const std::exception& failure) {
            d_logger->error("{}", failure.what());
            d_error.set(failure.what());
        }
        return WORK_DONE;
    }

private:
    std::shared_ptr<capture_reader> d_reader;
    std::atomic<std::uint64_t> d_symbols_read{ 0 };
    guarded<std::string> d_error;
};

} // namespace

capture_source::sptr capture_source::make(const std::string& path, capture_format format)
{
    return make(std::make_shared<capture_reader>(path, format));
}

capture_source::sptr capture_source::make(std::shared_ptr<capture_reader> reader)
{
    if (!reader)
        throw std::invalid_argument("the capture source needs a reader");
    return std::make_shared<capture_source_impl>(std::move(reader));
}

} // namespace gr::blindturbo
