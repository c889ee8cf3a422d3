// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/following/search_schedule.h"
#include "receiver/interleaver_memory.h"
#include "receiver/known_link.h"

namespace gr::blindturbo {

struct found_link {
    known_link link; //!< its `format.offset` is the place of the first frame that fits
    //! Of the first that is confirmed. Those before it may yet be of another link.
    std::uint64_t confirmed_from = 0;
};

struct search_outcome {
    std::optional<found_link> found;
    //! Unless a link was recalled.
    std::optional<identification_result> identification;
};

/*!
 * One search of a span of the stream: for the links that are remembered, and then for a
 * new one. It has all that it needs, and so may run on any thread while `stream` lasts.
 */
struct BLINDTURBO_API link_search {
    stream_view stream; //!< all that no link explains
    search_span span;
    //! A link that is found may have begun in these, when it was too little to identify.
    std::vector<search_span> earlier_signals;
    std::vector<known_link> remembered;
    identification_hints hints; //!< an offset counts from the start of the whole stream
    interleaver_memory* memory = nullptr;

    search_outcome operator()(const progress_callback& progress) const;
};

} // namespace gr::blindturbo
