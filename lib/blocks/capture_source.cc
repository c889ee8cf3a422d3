// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream_marks.h"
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
    capture_source_impl(std::shared_ptr<capture_reader> reader, bool complex_output)
        : gr::sync_block("capture_source", io_signature::make(0, 0, 0),
                         io_signature::make(
                             1, 1, complex_output ? sizeof(gr_complex) : sizeof(float))),
          d_reader(std::move(reader)), d_complex_output(complex_output)
    {
    }

    std::uint64_t symbols_read() const override { return d_symbols_read; }

    std::string error() const override { return d_error.get(); }

    capture_info info() const override { return d_reader->info(); }

    int work(int room, gr_vector_const_void_star& /*unused*/,
             gr_vector_void_star& outputs) override
    {
        try {
            // To return no items would put the block to sleep, whatever the pipe does.
            while (!d_reader->at_end()) {
                const std::size_t count =
                    d_complex_output
                        ? d_reader->read(static_cast<gr_complex*>(outputs[0]), room)
                        : d_reader->read(static_cast<float*>(outputs[0]), room);
                if (count > 0) {
                    tag(count);
                    d_symbols_read += count;
                    return static_cast<int>(count);
                }
                boost::this_thread::interruption_point();
            }
            if (d_reader->truncated())
                d_logger->warn("the capture is truncated, after {} samples",
                               d_reader->position());
        } catch (const std::exception& failure) {
            d_logger->error("{}", failure.what());
            d_error.set(failure.what());
        }
        return WORK_DONE;
    }

private:
    //! The `count` samples that have just been read.
    void tag(std::size_t count)
    {
        for (const stream_mark& mark : d_reader->marks(d_place))
            d_marks.add(mark);
        // Some may have been read before the block was given the reader.
        const std::uint64_t first = d_reader->position() - count;
        d_marks.take(first - std::min(first, d_place), false);
        d_marks.tag(*this, count);
        d_place = std::max(d_place, first) + count;
    }

    std::shared_ptr<capture_reader> d_reader;
    bool d_complex_output;
    output_marks d_marks;
    std::uint64_t d_place = 0; //!< of the next sample, in the capture
    std::atomic<std::uint64_t> d_symbols_read{ 0 };
    guarded<std::string> d_error;
};

} // namespace

capture_source::sptr capture_source::make(const std::string& path, capture_format format)
{
    return make(path, format, false);
}

capture_source::sptr capture_source::make(const std::string& path, capture_format format,
                                          bool complex_output)
{
    return make(std::make_shared<capture_reader>(path, format), complex_output);
}

capture_source::sptr capture_source::make(std::shared_ptr<capture_reader> reader)
{
    return make(std::move(reader), false);
}

capture_source::sptr capture_source::make(std::shared_ptr<capture_reader> reader,
                                          bool complex_output)
{
    if (!reader)
        throw std::invalid_argument("the capture source needs a reader");
    return std::make_shared<capture_source_impl>(std::move(reader), complex_output);
}

} // namespace gr::blindturbo
