// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::blindturbo {

/*!
 * Whether the last item of the block's input has been consumed. A block with an output
 * stream is still called then, if its forecast() asks for no input.
 */
inline bool input_is_used_up(gr::block& block)
{
    const auto reader = block.detail()->input(0);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() == 0;
}

} // namespace gr::blindturbo
