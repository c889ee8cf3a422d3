// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/recovering/recovery_stage.h"
#include "receiver_parts.h"
#include "recovery/request.h"
#include "worker_block.h"

#include <gnuradio/io_signature.h>

namespace gr::blindturbo {
namespace {

// How far the stream runs on during a search: a file, and a source that cannot wait.
constexpr std::uint64_t max_backlog_bytes = std::uint64_t{ 128 } << 20;
constexpr std::uint64_t max_live_backlog_bytes = std::uint64_t{ 1 } << 30;
// A backlog is read only once, so the disk will do. PDUs cannot wait, and may need more.
constexpr std::size_t backlog_memory_bytes = std::size_t{ 24 } << 20;
constexpr std::uint64_t backlog_disk_bytes = std::uint64_t{ 8 } << 30;

// Frames pour in, as from a file, while they come less than this many seconds apart.
// Longer gaps would delay a live link's search; shorter ones occur on a busy machine.
constexpr double pouring_gap = 0.05;
// Seconds for which such frames may wait to be checked together, and for a search. Both
// trade a live link's delay against processor time.
constexpr double max_gathering = 0.1;
constexpr double max_search_delay = 1;
constexpr boost::chrono::milliseconds gathering_pause{ 4 };

//! Abandons a search when `reset` comes.
struct reset_requested {
};

class interleaver_recovery_impl : public recovery_part, public worker_block
{
public:
    interleaver_recovery_impl(const recovery_options& options, const std::string& file,
                              const std::optional<crc>& given_crc,
                              std::shared_ptr<interleaver_memory> memory)
        : gr::block("interleaver_recovery", io_signature::make(0, 0, 0),
                    io_signature::make(0, 0, 0)),
          worker_block(pipeline_place::recovery, port::batch),
          d_stage(
              options, file, given_crc, receiver_goal::frames, std::move(memory),
              d_events, [this](const auto&... result) { publish(result...); },
              [this](const auto& progress) { return note_progress(progress); },
              [this] { return spool().size() - d_frames_in_hand; })
    {
        add_input(port::reset, [this](const pmt::pmt_t&) {
            d_reset_requested = true;
            wake();
        });
        message_port_register_out(port::permutation);
        message_port_register_out(port::success);
    }

    void use(const known_link& link) override
    {
        d_unannounced = d_stage.use(link);
        expect_frames_of(link.code);
    }

    void resume(const permutation& entries,
                const std::vector<std::int32_t>& ambiguous) override
    {
        if (is_running())
            throw std::logic_error("resume() must be called before the flowgraph starts");
        d_unannounced = assumed_result(d_stage.link().code, entries, ambiguous);
        d_stage.resume(*d_unannounced);
    }

    recovery_counters counters() const override
    {
        recovery_counters counters = d_stage.counters();
        counters.malformed = d_events.count(event_kind::malformed_message);
        return counters;
    }

    std::optional<recovery_result> result() const override { return d_stage.result(); }
    recovery_progress progress() const override { return d_progress.get(); }
    std::string error() const override { return d_stage.error(); }

private:
    frame_spool& spool() const override { return d_backlog; }

    void publish(const recovery_result& result, std::uint64_t first_frame)
    {
        message_port_pub(port::permutation,
                         result_message(result, first_frame, d_stage.link().index));
        message_port_pub(port::success, pmt::from_bool(result.success));
    }

    bool note_progress(const recovery_progress& progress)
    {
        boost::this_thread::interruption_point();
        if (d_reset_requested.exchange(false))
            throw reset_requested{};
        d_progress.set(progress);
        return true;
    }

    bool is_behind(bool live) const override
    {
        return (spool().full() ||
                spool().bytes() >= (live ? max_live_backlog_bytes : max_backlog_bytes));
    }

    step_result step() override
    {
        if (d_reset_requested.exchange(false))
            d_stage.reset();
        // It is no success before it has decoded a frame, so only the decoder is told of
        // it.
        if (d_unannounced) {
            post_notice(port::permutation, result_message(*d_unannounced, 0, 0));
            d_unannounced.reset();
        }
        auto result = step_result::busy;
        try {
            result = feed_stage();
        } catch (const reset_requested&) {
            d_stage.reset();
        }
        d_progress.set({});
        announce_horizon();
        return result;
    }

    step_result feed_stage()
    {
        if (d_batch_awaits_search)
            d_stage.end_batch();
        d_batch_awaits_search = false;
        // What has ended cannot add to the backlog after it is read.
        const bool ended = data_has_ended();
        const bool stops = is_stopping();
        const std::size_t waiting = spool().size();
        if (waiting == 0 && ended) {
            d_stage.finish();
            return step_result::finished;
        }
        if (waiting > 0)
            d_last_arrival = spool().label(waiting - 1).arrival;
        const double now = seconds_now();
        const bool is_pouring = !ended && !stops && now - d_last_arrival < pouring_gap;
        if (waiting == 0) {
            if (is_pouring && d_stage.batches_add_up() &&
                now - d_busy_since.value_or(now) < max_search_delay)
                return step_result::idle;
            d_busy_since.reset();
            stops ? d_stage.pause() : d_stage.idle(now - d_last_work);
            return step_result::idle;
        }
        d_busy_since = d_busy_since.value_or(now);
        // More than a slab is not handed over at once, and would only go to the disk.
        const std::size_t enough =
            std::min(recovery_stage::stride_frames, spool().slab_frames());
        if (is_pouring && waiting < enough && !spool().full() &&
            now - spool().label(0).arrival < max_gathering)
            boost::this_thread::sleep_for(gathering_pause);
        else
            hand_over_frames();
        return step_result::busy;
    }

    //! As many as follow one another; but no more than a batch, if each is for itself.
    void hand_over_frames()
    {
        const frames_view frames = spool().front();
        const frame_label first = spool().label(0);
        if (first.link)
            d_stage.follow(*first.link);
        const auto ends_batch = [&](std::size_t position) {
            return !d_stage.batches_add_up() && spool().label(position).ends_batch;
        };
        std::size_t count = 1;
        while (count < frames.count && !ends_batch(count - 1) &&
               spool().label(count).index == first.index + count)
            ++count;
        const bool is_whole_batch = ends_batch(count - 1);

        const std::uint64_t taken_before = d_stage.counters().frames;
        d_frames_in_hand = count;
        const auto release = [this](std::size_t taken) {
            spool().pop(taken);
            d_frames_in_hand = 0;
            d_last_work = seconds_now();
        };
        try {
            d_stage.add_frames(frames.slice(0, count), first.index);
        } catch (const std::exception& error) {
            // Left in the backlog, they would only fail again.
            d_events.add(event_kind::error, error.what(), "; recovery skips ", count,
                         " frames");
        } catch (...) {
            // After a reset or a lock(), the rest are handed over again.
            release(d_stage.counters().frames - taken_before);
            throw;
        }
        release(count);
        d_batch_awaits_search = is_whole_batch;
    }

    void announce_horizon()
    {
        const recovery_horizon now = d_stage.horizon();
        if (now.settled == d_announced.settled && now.caught_up == d_announced.caught_up)
            return;
        post_notice(port::permutation,
                    pmt::cons(notice::horizon,
                              pmt::init_u64vector(2, { now.settled, now.caught_up })));
        d_announced = now;
    }

    recovery_stage d_stage;
    mutable frame_spool d_backlog{ backlog_memory_bytes, backlog_disk_bytes, d_events };
    std::optional<recovery_result>
        d_unannounced; //!< started from, for the decoder to use
    std::atomic<bool> d_reset_requested{ false };
    std::size_t d_frames_in_hand = 0; //!< of the backlog, those that the stage has
    bool d_batch_awaits_search = false;
    double d_last_arrival = 0;
    double d_last_work = 0;
    std::optional<double> d_busy_since; //!< when frames came after the stage was idle
    recovery_horizon d_announced;
    guarded<recovery_progress> d_progress;
};

} // namespace

std::shared_ptr<recovery_part>
make_recovery_part(const recovery_options& options, const std::string& file,
                   const std::optional<crc>& given_crc,
                   std::shared_ptr<interleaver_memory> memory)
{
    return std::make_shared<interleaver_recovery_impl>(options, file, given_crc,
                                                       std::move(memory));
}

interleaver_recovery::sptr interleaver_recovery::make(const turbo_code& code,
                                                      const recovery_options& options,
                                                      const std::string& interleaver_file)
{
    auto block = make_recovery_part(options, interleaver_file, std::nullopt,
                                    std::make_shared<interleaver_memory>());
    receiver_options given;
    given.interleaver_file = interleaver_file;
    block->use(given_link(code, given));
    return block;
}

} // namespace gr::blindturbo
