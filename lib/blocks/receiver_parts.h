// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/identification_stage.h"
#include "receiver/known_link.h"

#include <gnuradio/blindturbo/blind_turbo_receiver.h>

namespace gr::blindturbo {

//! One of the receiver's three blocks, which can be made before the link is known.
template <typename Block>
class receiver_part : public Block
{
public:
    //! Once, before the first frame comes; the flowgraph may be running by then.
    virtual void use(const known_link& link) = 0;
};

class buffer_part : public receiver_part<frame_buffer>
{
public:
    //! Holds the stream back until its code is found. `found` must then call use().
    virtual const identification_stage&
    identify_first(const identification_hints& hints,
                   identification_stage::found_handler found) = 0;
};

using recovery_part = receiver_part<interleaver_recovery>;
using decoder_part = receiver_part<turbo_decoder>;

std::shared_ptr<buffer_part> make_buffer_part(const buffer_options& options);
std::shared_ptr<recovery_part> make_recovery_part(const recovery_options& options,
                                                  const std::string& file,
                                                  const std::optional<crc>& given_crc);
std::shared_ptr<decoder_part> make_decoder_part(const decoder_options& options,
                                                const holding_options& holding);

} // namespace gr::blindturbo
