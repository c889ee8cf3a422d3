// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/blindturbo/core/receiver.h>

#include "receiver/framing_stage.h"
#include "receiver/identification_stage.h"
#include "receiver/link_success.h"
#include "receiver/recovery_stage.h"

namespace gr::blindturbo {
namespace {

// A larger batch reaches recovery in parts. That bounds memory, at the price of emptier
// lanes in recovery's decoder for the longest frames.
constexpr std::size_t max_gathered_symbols = std::size_t{ 1 } << 22;

} // namespace

class receiver::stages
{
public:
    stages(const receiver_options& options, receiver_handlers handlers,
           receiver_goal goal)
        : d_options(with_saved_crc(options)), d_goal(goal),
          d_handlers(std::move(handlers)), d_events(d_handlers.event),
          d_progress([this](const recovery_progress& progress) {
              if (d_handlers.progress)
                  d_handlers.progress(progress);
              return true;
          }),
          d_framing(options.buffer, d_events,
                    [this](const float* symbols, const frame_label& label) {
                        hold(symbols, label);
                    })
    {
        if (options.pdu_input || !options.buffer.tag.empty() || options.buffer.live)
            throw std::invalid_argument("PDU input, tags and `live` need a flowgraph");
        if (goal == receiver_goal::frames)
            d_decoding.emplace(d_options.decoder, options.holding, d_events);
        make_recovery();
    }

    void start_from(const known_link& link)
    {
        d_options.buffer.format = link.format;
        d_framing.use(link);
        const auto start = d_recovery ? d_recovery->use(link) : link.interleaver;
        if (d_decoding)
            d_decoding->use({ link.code, link.format, start });
    }

    void start_from(const identification_hints& hints)
    {
        d_identification.emplace(
            hints, d_options.buffer.aligned, d_events,
            [this](const identification_result& found) {
                if (d_handlers.identified) {
                    d_handlers.identified(found, d_options);
                    make_recovery();
                }
                known_link link = identified_link(found);
                if (!d_options.interleaver.empty())
                    link.interleaver = given_link(found.code, d_options).interleaver;
                start_from(link);
            });
    }

    //! An exception leaves the stages half way through a frame, and so closes them.
    template <typename Work>
    void run(const Work& work, bool closes = false)
    {
        if (std::exchange(d_closed, true))
            throw std::logic_error(
                "this receiver has finished or failed; make a new one");
        work();
        d_closed = closes;
    }

    void push(const float* symbols, std::size_t count)
    {
        while (count > 0 && is_identifying()) {
            const std::size_t piece = std::min(count, d_identification->room());
            d_identification->hold(symbols, piece);
            symbols += piece;
            count -= piece;
            identify(false);
        }
        if (is_identifying())
            return;
        d_framing.push(symbols, count);
        deliver();
        // One bad frame must not hold up the output until the batch is full.
        if (d_decoding && d_decoding->is_waiting() && d_decoding->has_permutation())
            d_framing.flush_batch();
    }

    void push(const std::complex<float>* symbols, std::size_t count)
    {
        const auto soft = d_demapper.push(symbols, count);
        push(soft.data(), soft.size());
    }

    void idle(double seconds)
    {
        if (is_identifying() || !d_recovery)
            return;
        d_framing.flush_batch();
        d_recovery->idle(seconds);
        deliver();
    }

    void finish()
    {
        if (const auto soft = d_demapper.finish(); !soft.empty())
            push(soft.data(), soft.size());
        if (is_identifying()) {
            identify(true);
            d_identification->finish();
        }
        if (is_identifying())
            return;
        d_framing.finish();
        // No attempt is made at this batch's end: the one that follows tries harder.
        d_framing.flush_batch();
        if (d_recovery)
            d_recovery->finish();
        deliver({ recovery_horizon::all });
    }

    bool wants_symbols() const { return !(d_recovery && d_recovery->is_done()); }

    receiver_report report() const
    {
        receiver_report report;
        report.sync = d_framing.counters();
        report.symbols = d_demapper.found();
        report.input = is_identifying() ? d_identification->input() : d_framing.input();
        if (d_identification)
            report.identification = d_identification->result();
        if (d_recovery) {
            report.recovery = d_recovery->result();
            report.interleavers = d_recovery->counters().interleavers;
            report.crc = d_options.decoder.crc.value_or(d_recovery->crc());
        }
        if (!report.recovery && report.identification)
            report.recovery = report.identification->recovery;
        if (d_decoding) {
            report.decoder = d_decoding->counters();
            report.decoder.held = report.sync.frames - report.decoder.frames;
            report.failed_frames = d_decoding->failed_frames();
            report.crc = d_decoding->crc();
        }
        report.reason = is_identifying() && !report.identification
                            ? "the code has not been identified yet"
                            : reason_for_failure(report, d_options, d_goal);
        report.success = report.reason.empty();
        return report;
    }

private:
    void make_recovery()
    {
        d_recovery.reset();
        d_framing.on_batch({});
        if (!needs_recovery(d_options) && d_decoding)
            return;
        const auto on_result = [this](const recovery_result& result,
                                      std::uint64_t first_frame) {
            if (d_decoding && result.fits())
                d_decoding->add({ result, first_frame });
            if (d_handlers.result)
                d_handlers.result(result, first_frame);
        };
        d_recovery.emplace(d_options.recovery, d_options.interleaver_file,
                           d_options.decoder.crc, d_goal, d_events, on_result,
                           d_progress);
        d_framing.on_batch(
            [this](frames_view frames, std::uint64_t first_frame, bool ends_batch) {
                if (!wants_symbols())
                    return;
                d_recovery->add_frames(frames, first_frame);
                if (ends_batch)
                    d_recovery->end_batch();
                deliver();
            });
    }

    bool is_identifying() const { return d_identification && !d_identification->found(); }

    void identify(bool stream_ended)
    {
        if (!d_identification->trial_is_due(stream_ended))
            return;
        d_identification->finish_trial(d_identification->start_trial()(d_progress));
        while (d_identification->has_symbols_to_release())
            d_identification->release([this](const float* symbols, std::size_t count) {
                d_framing.push(symbols, count);
            });
        // The caller may stop here, and the report should have the CRC of these frames.
        if (d_goal == receiver_goal::interleaver && !is_identifying())
            d_framing.flush_batch();
    }

    void hold(const float* symbols, const frame_label& label)
    {
        if (d_framing.gathered_symbols() >= max_gathered_symbols)
            d_framing.flush_batch();
        if (!d_decoding)
            return;
        frame_spool& held = d_decoding->held();
        while (!held.push(symbols, label))
            deliver();
        if (held.size() >= held.slab_frames() && !d_decoding->is_waiting())
            deliver();
    }

    void deliver()
    {
        deliver(d_recovery ? d_recovery->horizon()
                           : recovery_horizon{ recovery_horizon::all });
    }

    void deliver(const recovery_horizon& horizon)
    {
        while (d_decoding) {
            std::vector<received_frame> frames;
            for (auto& [label, frame] : d_decoding->take(horizon))
                frames.push_back({ label.index, label.symbol_offset.value(),
                                   std::move(frame.bytes), frame.report,
                                   label.inverted != frame.inverted,
                                   std::move(frame.crc) });
            if (frames.empty())
                return;
            if (d_handlers.frames)
                d_handlers.frames(frames);
        }
    }

    receiver_options d_options;
    receiver_goal d_goal;
    receiver_handlers d_handlers;
    event_log d_events;
    progress_callback d_progress;
    bool d_closed = false;
    symbol_demapper d_demapper;
    std::optional<identification_stage> d_identification;
    framing_stage d_framing;
    std::optional<recovery_stage> d_recovery;
    std::optional<decoding_stage> d_decoding;
};

receiver::receiver(const turbo_code& code, const receiver_options& options,
                   receiver_handlers handlers, receiver_goal goal)
    : d_stages(std::make_unique<stages>(options, std::move(handlers), goal))
{
    d_stages->start_from(given_link(code, options));
}

receiver::receiver(const identification_hints& hints, const receiver_options& options,
                   receiver_handlers handlers, receiver_goal goal)
    : d_stages(std::make_unique<stages>(options, std::move(handlers), goal))
{
    std::visit([&](const auto& start) { d_stages->start_from(start); },
               starting_point(hints, options));
}

receiver::~receiver() = default;

void receiver::push(const float* symbols, std::size_t count)
{
    d_stages->run([&] { d_stages->push(symbols, count); });
}

void receiver::push(const std::complex<float>* symbols, std::size_t count)
{
    d_stages->run([&] { d_stages->push(symbols, count); });
}

void receiver::idle(double seconds)
{
    d_stages->run([&] { d_stages->idle(seconds); });
}

void receiver::finish()
{
    d_stages->run([&] { d_stages->finish(); }, true);
}

bool receiver::wants_symbols() const { return d_stages->wants_symbols(); }

receiver_report receiver::report() const { return d_stages->report(); }

} // namespace gr::blindturbo
