// SPDX-License-Identifier: GPL-3.0-or-later
#include "support/guarded.h"

#include <gnuradio/blindturbo/capture_source.h>
#include <gnuradio/io_signature.h>

#include <boost/thread/thread.hpp>

#include <atomic>
#include <cmath>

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
                if (count > 0 && d_symbols_read == 0)
                    tag_first_item(d_reader->position() - count);
                d_symbols_read += count;
                if (count > 0)
                    return static_cast<int>(count);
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
    //! `skipped` samples had been read before the block was given the reader.
    void tag_first_item(std::uint64_t skipped)
    {
        const auto tag = [this](const char* key, const pmt::pmt_t& value) {
            add_item_tag(0, nitems_written(0), pmt::mp(key), value, alias_pmt());
        };
        const auto known = info();
        if (known.sample_rate)
            tag("rx_rate", pmt::from_double(*known.sample_rate));
        if (known.frequency)
            tag("rx_freq", pmt::from_double(*known.frequency));
        if (known.start_time && (known.sample_rate || skipped == 0)) {
            double seconds = 0;
            const double fraction = std::modf(
                *known.start_time + skipped / known.sample_rate.value_or(1), &seconds);
            tag("rx_time",
                pmt::make_tuple(pmt::from_uint64(seconds), pmt::from_double(fraction)));
        }
    }

    std::shared_ptr<capture_reader> d_reader;
    bool d_complex_output;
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
