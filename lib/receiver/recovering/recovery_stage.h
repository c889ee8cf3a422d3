// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/decoding_stage.h"
#include "receiver/interleaver_memory.h"
#include "recovery/verification/tie_splitter.h"

namespace gr::blindturbo {

/*!
 * Follows a link's interleaver, and decides what a frame that does not decode means.
 *
 * It may break a tie, so it goes to the search that found the permutation. It may start a
 * new interleaver, so it also goes to a fresh search, which is dropped when a later frame
 * decodes. Or it is only noise, and neither search will make anything of it. A search may
 * succeed on part of its frames, so they are all examined again afterwards.
 *
 * The handler gets each permutation, and each failed search while there is none. The
 * stage starts from the interleaver `file`, if there is one, and saves successes to it,
 * with the CRC that their first frames pass: the `given_crc`, or else the file's, or
 * else a standard one. If they pass none, the file keeps the CRC that it began with.
 */
class BLINDTURBO_API recovery_stage
{
public:
    //! `progress` must not cancel; it may throw.
    recovery_stage(const recovery_options& options, std::string file,
                   std::optional<blindturbo::crc> given_crc, receiver_goal goal,
                   std::shared_ptr<interleaver_memory> memory, event_log& events,
                   decltype(receiver_handlers::result) handler,
                   progress_callback progress);

    //! Returns the permutation that it starts from, if any.
    std::optional<recovery_result> use(const known_link& link);
    //! Before frames of this link. If it is another, the last is finished first.
    void follow(const known_link& link);
    //! For the links that follow.
    void set_options(const recovery_options& options) { d_next_options = options; }
    //! `known` is published, as a new interleaver, once it has decoded a frame.
    void resume(const recovery_result& known);
    void reset();
    const known_link& link() const { return d_link; }

    void add_frames(frames_view frames, std::uint64_t first_frame);
    void end_batch();
    //! No frame waits, and none has come for this long.
    void idle(double seconds);
    void finish() { attempt(supply::ended); }

    recovery_horizon horizon() const;
    //! Whether the goal is the interleaver, and no frame could improve it.
    bool is_done() const;
    blindturbo::crc crc() const
    {
        return d_recognizer ? d_recognizer->to_save() : blindturbo::crc();
    }

    // Any thread may ask these.
    recovery_counters counters() const { return d_counters.get(); }
    std::optional<recovery_result> result() const { return d_result.get(); }
    std::string error() const { return d_error.get(); }

private:
    enum class supply {
        flowing, //!< waiting for more frames is cheaper than an attempt that is not due
        paused,  //!< a quick attempt costs nothing that matters
        ended,   //!< nothing but more effort can help
    };

    //! The permutation in force.
    struct current_interleaver {
        recovery_result result;
        std::unique_ptr<recovery_session> search; //!< that found it, while it has ties
        std::unique_ptr<polarity_decoder> decoder;
        std::optional<tie_splitter> ties;
        bool search_is_inverted = false; //!< the polarity of the frames that it holds
        bool published = false;
    };

    bool batches_add_up() const;
    bool is_published() const { return d_current && d_current->published; }
    bool has_ties() const { return d_current && d_current->search; }
    void adopt(const recovery_result& result);
    void publish(std::uint64_t first_frame);
    void save();

    void examine(frames_view frames, const std::vector<std::uint64_t>& indices);
    void note_decoded(std::uint64_t frame, bool inverted);
    void offer_for_ties(frames_view frame, bool inverted);
    void keep_unexplained(const float* frame, std::uint64_t index);
    void examine_unexplained();
    void forget_search();

    void attempt(supply frames);
    bool oldest_suspect_is_stale(supply frames) const;
    void refined(const recovery_result& result);
    void found(const recovery_result& result);
    void failed(const recovery_result& result);

    recovery_options d_options;
    recovery_options d_next_options;
    std::string d_file;
    std::optional<blindturbo::crc> d_given_crc;
    std::optional<blindturbo::crc> d_saved_crc; //!< before this stage saved anything
    receiver_goal d_goal;
    std::shared_ptr<interleaver_memory> d_memory;
    event_log& d_events;
    decltype(receiver_handlers::result) d_handler;
    progress_callback d_progress;
    known_link d_link;
    std::optional<calibrator> d_calibrator;     //!< for its decoder; a search has its own
    std::optional<crc_recognizer> d_recognizer; //!< only if the CRC is to be saved

    std::optional<current_interleaver> d_current;
    std::unique_ptr<recovery_session>
        d_search; //!< for the first interleaver, or the next
    std::unique_ptr<frame_spool> d_unexplained; //!< frames of a search yet to succeed
    std::uint64_t d_next_frame = 0;
    std::uint64_t d_caught_up = 0;
    std::uint64_t d_last_batch_tried = 0; //!< the frame after it
    std::uint64_t d_run_start = 0;        //!< no frame from here on has decoded
    std::deque<std::uint64_t> d_suspects; //!< failed frames that may break ties

    guarded<recovery_counters> d_counters;
    guarded<std::optional<recovery_result>> d_result;
    guarded<std::string> d_error;
};

} // namespace gr::blindturbo
