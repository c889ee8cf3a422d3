// SPDX-License-Identifier: GPL-3.0-or-later
#include "demapper_block.h"

#include "stream_end.h"
#include "unsent_symbols.h"

#include <gnuradio/blindturbo/core/symbols.h>
#include <gnuradio/io_signature.h>

namespace gr::blindturbo {
namespace {

class demapper_block : public gr::block
{
public:
    demapper_block()
        : gr::block("symbol_demapper", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(float)))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    void forecast(int /*room*/, gr_vector_int& required) override
    {
        required[0] = !d_unsent.empty() || input_is_used_up(*this) ? 0 : 1;
    }

    int general_work(int room, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (d_unsent.empty() && available[0] > 0) {
            if (!d_demapper)
                d_demapper.emplace();
            d_unsent.assign(d_demapper->push(static_cast<const gr_complex*>(inputs[0]),
                                             available[0]));
            consume(0, available[0]);
        } else if (d_unsent.empty() && input_is_used_up(*this)) {
            if (!d_demapper)
                return WORK_DONE;
            d_unsent.assign(d_demapper->finish());
            d_demapper.reset();
        }
        return d_unsent.send(outputs[0], room);
    }

private:
    std::optional<symbol_demapper> d_demapper; //!< one for each run's stream
    unsent_symbols d_unsent;
};

} // namespace

gr::block_sptr make_demapper_block() { return std::make_shared<demapper_block>(); }

} // namespace gr::blindturbo
