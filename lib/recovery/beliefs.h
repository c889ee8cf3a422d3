// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "decoding/codeword_test.h"
#include "recovery/frame_survey.h"
#include "recovery/ratio_table.h"

namespace gr::blindturbo {

/*!
 * What each encoder says of each bit of some frames, under a permutation that may be
 * partial, or wrong here and there.
 */
class beliefs
{
public:
    beliefs(workbench& bench, frame_list frames);

    /*!
     * Turbo-decodes afresh, passing messages through the known entries only. If all are
     * known it also fills in `decoded`, `likelihood`, `agreement` and the early tables.
     */
    void infer(const permutation& entries, unsigned iterations);

    /*!
     * Learns how each position leans, and how far each frame follows that, from beliefs
     * inferred with no entry known. False if none leans; otherwise it serves every later
     * inference with unknown entries.
     */
    bool learn_priors();

    //! What encoder 2's parities make of `entries`, in nats, from the first batch.
    double trial_fit(const permutation& entries);

    std::size_t decoded_count() const;

    /*!
     * A place in the frame that, over the decoded frames, does not follow the code. Each
     * frame alone takes a few such symbols for noise.
     */
    std::optional<std::size_t> misfit_place() const;

    bool decision(std::size_t frame, std::size_t bit) const
    {
        return (decisions[frame / batch_lanes * d_bench.bits + bit] >>
                    frame % batch_lanes &
                1) != 0;
    }

    const frame_list frames;
    const std::size_t width; //!< the frames, padded to whole batches

    ratio_table of_bit;  //!< from the bit's own symbol and encoder 1
    ratio_table of_step; //!< from encoder 2, for its input at each step
    //! The same two after one iteration, before they confirm each other.
    ratio_table early_of_bit;
    ratio_table early_of_step;
    //! Encoder 2's symbols: [step][output], and then the inputs of its tail.
    ratio_table heard;
    //! `heard`, signed so that a symbol is positive where the re-encoded frame has it.
    ratio_table agreement;
    //! Both encoders settled on one word, and that word, re-encoded, fits the symbols.
    std::vector<std::uint8_t> decoded;
    //! The log-likelihood of that word, but for a constant of the frame.
    std::vector<float> likelihood;
    //! For each batch and bit, the decisions: bit `lane` of the mask is that lane's.
    std::vector<std::uint16_t> decisions;

private:
    using scratch = batch_scratch;

    scratch& load(std::size_t batch, unsigned worker);
    void add_priors(scratch& work, std::size_t batch) const;
    void run_first(scratch& work, const permutation& entries) const;
    void gather_second(scratch& work, const permutation& entries) const;
    void check(unsigned worker, std::size_t batch, std::uint16_t agreed);

    workbench& d_bench;
    std::vector<codeword_test> d_tests; //!< [worker]
    std::vector<float> d_leanings;      //!< [bit] the mean soft bit; empty if none leans
    std::vector<float> d_conformity;    //!< [frame] from 0 to 1
};

} // namespace gr::blindturbo
