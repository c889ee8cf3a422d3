// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recovery/frame_survey.h"
#include "recovery/llr_table.h"

namespace gr::blindturbo {

//! What the two decoders tell each other. An entry is right if its two rows agree.
struct decoder_messages {
    llr_table of_bit;  //!< the bit's channel LLR plus decoder 1's extrinsic
    llr_table of_step; //!< decoder 2's extrinsic, for its input at each step
};

//! Some frames as decoded with a whole permutation, and how the codewords fit.
struct decoded_words {
    decoder_messages early; //!< after one iteration, before they confirm each other
    llr_table agreement;    //!< in the rows of turbo_llrs::second_channel()
    std::vector<std::vector<std::uint16_t>> bits; //!< [batch][bit] the lanes with a 1
    //! [frame] 1 if the decoders agree on a word and it passes the codeword test.
    std::vector<std::uint8_t> passed;
    std::vector<float> log_likelihood;   //!< [frame] but for a constant of the frame
    std::optional<std::size_t> misfit{}; //!< see codeword_test::first_misfit

    std::size_t passed_count() const
    {
        return std::count(passed.begin(), passed.end(), 1);
    }
};

/*!
 * The LLRs that turbo decoding gives for some frames, under a permutation that may be
 * partial, or wrong here and there. Each decoding starts afresh and replaces the last.
 */
class turbo_llrs
{
public:
    turbo_llrs(recovery_context& context, frame_list frames);

    //! Messages pass through the known entries only. No iterations is decoder 1 alone.
    void decode(const permutation& entries, unsigned iterations);

    //! The same with every entry known, and then the codeword test.
    decoded_words decode_and_test(const permutation& entries, unsigned iterations);

    /*!
     * Learns a prior for each position, and how far each frame follows those, after
     * decoding with no entry known. If the bits look random, it returns false. Otherwise
     * the priors serve every later decoding with unknown entries.
     */
    bool learn_priors();

    //! The evidence that encoder 2's parities give for `entries` in the first batch.
    double trial_fit(const permutation& entries);

    const frame_list& frames() const { return d_frames; }
    //! The number of frames, padded to whole batches.
    std::size_t width() const { return d_second_channel.width(); }
    const decoder_messages& messages() const { return d_messages; }
    //! Encoder 2's channel LLRs: [step][output], and then the inputs of its tail.
    const llr_table& second_channel() const { return d_second_channel; }

private:
    void add_priors(batch_scratch& work, std::size_t batch) const;
    std::uint16_t decode_batch(std::size_t batch, unsigned worker,
                               const permutation& entries, unsigned iterations,
                               std::vector<std::uint16_t>& bits, decoder_messages* early);

    recovery_context& d_context;
    frame_list d_frames;
    llr_table d_second_channel;
    decoder_messages d_messages;
    std::vector<float> d_priors;     //!< [bit] the mean soft bit; empty if unused
    std::vector<float> d_conformity; //!< [frame] from 0 to 1
};

/*!
 * For each candidate and each of the first batch of `frames`, the evidence in nats that
 * encoder 2's parities give for that permutation.
 */
std::vector<kernels::lane_floats>
trial_fits(recovery_context& context, const frame_list& frames,
           const std::vector<const permutation*>& candidates);

//! bcjr::measure_fit(), summed over the lanes.
double total_fit(bcjr& decoder, const aligned_vector<float>& input,
                 const aligned_vector<float>& parity);

} // namespace gr::blindturbo
