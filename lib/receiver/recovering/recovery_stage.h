// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "receiver/decoding_stage.h"
#include "receiver/interleaver_memory.h"

namespace gr::blindturbo {

class interleaver_tracker;
enum class frame_supply;

/*!
 * Gives each link an interleaver_tracker, tells it when to search, and reports what it
 * finds.
 *
 * A search is made at the end of a batch, when the source is idle, and after each
 * `stride_frames` of frames that come together. One that is short of frames is abandoned
 * as soon as enough wait behind it, or must be presumed to.
 *
 * The handler gets each permutation, and each failed search while there is none. The
 * first link starts from the interleaver `file`, if there is one. Each success is saved
 * there once it is no longer tentative, with the CRC that its link's first frames pass:
 * the `given_crc`, or else the file's, or else a standard one. If they pass none, the
 * link keeps the CRC that it began with.
 */
class BLINDTURBO_API recovery_stage
{
public:
    //! A search with this many frames is one pass on most links. Fewer can take a hundred
    //! times as long, and more are likelier to span a change of interleaver.
    static constexpr std::size_t stride_frames = 128;

    /*!
     * `progress` must not cancel. It may throw, which loses nothing: the counter `frames`
     * shows how many were taken. `backlog` counts the frames that the caller has yet to
     * hand over, and is asked during searches.
     */
    recovery_stage(const recovery_options& options, std::string file,
                   std::optional<blindturbo::crc> given_crc, receiver_goal goal,
                   std::shared_ptr<interleaver_memory> memory, event_log& events,
                   decltype(receiver_handlers::result) handler,
                   progress_callback progress, std::function<std::size_t()> backlog = {});
    ~recovery_stage();

    //! Returns the permutation that it starts from, if any.
    std::optional<recovery_result> use(const known_link& link);
    //! Before frames of this link. If it is another, the last is finished first.
    void follow(const known_link& link);
    //! For the links that follow.
    void set_options(const recovery_options& options) { d_next_options = options; }
    //! `known` is published once it has decoded a frame.
    void resume(const recovery_result& known);
    //! Forgets the permutation, the frames behind it, and every remembered interleaver.
    void reset();
    const known_link& link() const { return d_link; }

    //! Remembered and standard interleavers are tried at once.
    void add_frames(frames_view frames, std::uint64_t first_frame);
    void end_batch();
    //! No frame waits, and none has come for this long.
    void idle(double seconds);
    //! No frame waits, and there is time for a quick search only.
    void pause();
    void finish();

    //! If not, each batch is searched by itself, and only end_batch() searches.
    bool batches_add_up() const;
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
    //! When the link's searches were made.
    struct schedule {
        std::size_t stride_filled = 0;
        std::uint64_t last_batch = 0; //!< the frame after the last one tried
        std::uint64_t last_pause = 0; //!< the same, of the pauses that had a search
        double silence = 0;           //!< in seconds, since the latest frame
        double last_silence = 0;      //!< before that frame
    };

    void restart(std::optional<recovery_result> known);
    void attempt(frame_supply frames, std::size_t frames_in_hand = 0);
    void attempt_after_batch(std::size_t frames_in_hand);
    bool pause_deserves_search();

    void publish(recovery_result result, std::uint64_t first_frame);
    void note_interleaver(const recovery_result& result, std::uint64_t first_frame);
    void report_failure(const recovery_result& result, std::uint64_t first_frame);
    void log_shortfall(const recovery_result& result);
    void save();

    recovery_options d_options;
    recovery_options d_next_options;
    std::string d_file;
    std::optional<blindturbo::crc> d_given_crc;
    receiver_goal d_goal;
    std::shared_ptr<interleaver_memory> d_memory;
    event_log& d_events;
    decltype(receiver_handlers::result) d_handler;
    progress_callback d_progress;
    std::function<std::size_t()> d_backlog;
    interleaver_memory d_counted; //!< those in the counter `interleavers`
    std::uint64_t d_next_frame = 0;
    std::uint64_t d_caught_up = 0;

    // These start afresh with each link.
    known_link d_link;
    std::unique_ptr<interleaver_tracker> d_tracker;
    std::optional<crc_recognizer> d_recognizer; //!< only if the CRC is to be saved
    std::optional<recovery_result> d_published;
    std::string d_logged_cause;
    std::size_t d_logged_frames = 0;
    schedule d_schedule;

    guarded<recovery_counters> d_counters;
    guarded<std::optional<recovery_result>> d_result;
    guarded<std::string> d_error;
};

} // namespace gr::blindturbo
