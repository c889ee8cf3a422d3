// SPDX-License-Identifier: GPL-3.0-or-later
#include "demapper_block.h"

#include "soft_symbol_source.h"
#include "stream_end.h"

#include <gnuradio/blindturbo/core/symbols.h>
#include <gnuradio/io_signature.h>

namespace gr::blindturbo {
namespace {

//! Carries marks over from complex symbols to the soft symbols that they give.
class mark_scaler
{
public:
    void add(const stream_mark& mark) { d_marks.add(mark); }

    //! The marks of the next `count` complex symbols, which gave `bits` each.
    std::vector<stream_mark> take(std::uint64_t count, unsigned bits)
    {
        if (count == 0)
            return {};
        auto marks = d_marks.take(count, std::exchange(d_bits, bits) != bits);
        for (stream_mark& mark : marks) {
            mark.place = d_made + mark.place * bits;
            if (mark.rate)
                mark.rate =
                    std::min(*mark.rate * bits, std::numeric_limits<double>::max());
        }
        d_made += count * bits;
        return marks;
    }

private:
    output_marks d_marks;
    unsigned d_bits = 1;
    std::uint64_t d_made = 0;
};

class demapper_block : public gr::block, public soft_symbol_source
{
public:
    demapper_block()
        : gr::block("symbol_demapper", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(float))),
          soft_symbol_source(static_cast<gr::block&>(*this))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    bool start() override
    {
        set_stopped(false);
        return true;
    }

    bool stop() override
    {
        if (!detail()->done()) {
            const auto [symbols, count] = unread_input(*this);
            demap(symbols, count);
            if (d_stream && d_stream->held > 0)
                pass_on(d_stream->demapper.finish());
        }
        set_stopped(true);
        return true;
    }

    void forecast(int /*room*/, gr_vector_int& required) override
    {
        required[0] = has_unsent() || input_is_used_up(*this) ? 0 : 1;
    }

    int general_work(int room, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (!has_unsent() && available[0] > 0) {
            demap(inputs[0], available[0]);
        } else if (!has_unsent() && input_is_used_up(*this)) {
            if (!d_stream)
                return WORK_DONE;
            pass_on(d_stream->demapper.finish());
            d_stream.reset();
        }
        return send(outputs[0], room);
    }

private:
    struct stream {
        symbol_demapper demapper;
        mark_scaler marks;
        std::uint64_t taken = 0; //!< complex symbols
        std::uint64_t held = 0;  //!< of those, by the demapper
    };

    void demap(const void* symbols, int count)
    {
        if (count == 0)
            return;
        if (!d_stream) {
            d_stream = std::make_unique<stream>();
            start_stream();
        }
        for (const stream_mark& mark : read_marks(count, d_stream->taken, *d_logger))
            d_stream->marks.add(mark);
        d_stream->taken += count;
        d_stream->held += count;
        pass_on(d_stream->demapper.push(static_cast<const gr_complex*>(symbols), count));
        consume(0, count);
    }

    //! Once the constellation shows, none is held. Any before that gave one bit each.
    void pass_on(const std::vector<float>& soft)
    {
        const std::uint64_t pairs =
            d_stream->demapper.found() ? soft.size() - d_stream->held : 0;
        const std::uint64_t singles = soft.size() - 2 * pairs;
        d_stream->held -= singles + pairs;
        queue(soft, d_stream->marks.take(singles, 1));
        queue({}, d_stream->marks.take(pairs, 2));
    }

    std::unique_ptr<stream> d_stream; //!< one for each run
};

} // namespace

gr::block_sptr make_demapper_block() { return std::make_shared<demapper_block>(); }

} // namespace gr::blindturbo
