// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/best_method.h"
#include "recovery/paper_method.h"
#include "recovery/request.h"

#include <utility>

namespace gr::blindturbo {
namespace {

// A standard interleaver shows in a few frames, and a try on so few tells how many it
// takes.
constexpr std::size_t first_attempt_frames = 8;
constexpr std::size_t least_capacity = 32;
// After a failure, wait for this share more, so that all the tries cost a few last ones.
constexpr double retry_growth = 0.3;
// The paper's method says nothing of what it needs; it needs this many at the very least.
constexpr std::size_t first_paper_frames = 64;

} // namespace

class recovery_session::state
{
public:
    state(const turbo_code& link_code, const recovery_options& link_options)
        : code(link_code), options(link_options)
    {
        validate_request(code, options);
        const std::size_t frame_bytes = code.frame_length() * sizeof(float);
        capacity = std::max(least_capacity, options.max_held_bytes / frame_bytes);
        due_after =
            is_paper() ? std::min(capacity, first_paper_frames) : first_attempt_frames;
        last = stopped_result(code, "there are no frames");
    }

    bool is_paper() const { return options.method == recovery_method::paper; }
    bool is_finished() const { return last.success && !(fit && fit->has_ties); }

    void add(const float* frame)
    {
        if (held.size() == capacity)
            make_room();
        held.emplace_back(frame, frame + code.frame_length());
        ++fresh;
    }

    void attempt(const progress_callback& progress, recovery_effort effort)
    {
        // Once frames are being passed over, waiting brings little: try hard, once.
        if (d_passed_over != 0 && !std::exchange(d_tried_when_full, true))
            effort = recovery_effort::full;
        const double spent = last.seconds;
        bool cancelled = true;
        auto result = timed(code, [&] {
            auto found =
                is_paper() ? attempt_paper(progress) : attempt_best(progress, effort);
            cancelled = false;
            return found;
        });
        if (cancelled && fit)
            return;
        last = std::move(result);
        last.seconds += spent;
        if (cancelled)
            return;

        fresh = 0;
        could_try_harder = effort == recovery_effort::quick && !fit && !is_paper();
        due_after = 1;
        if (!fit) {
            // While a search is hopeless, tries are cheap, and one may yet find a
            // structure.
            const std::size_t missing =
                last.frames_needed - std::min(last.frames_needed, last.frames_used);
            due_after = std::max<std::size_t>(
                { first_attempt_frames,
                  static_cast<std::size_t>(retry_growth * held.size()),
                  std::min(missing * 2 / 3, 2 * held.size()) });
        }
    }

    const turbo_code code;
    const recovery_options options;
    std::vector<std::vector<float>> held;
    std::size_t capacity;
    std::size_t fresh = 0; //!< frames since the last attempt
    std::size_t due_after;
    bool could_try_harder = false;
    std::optional<earlier_fit> fit;
    recovery_result last;

private:
    std::vector<const float*> sources() const
    {
        std::vector<const float*> frames;
        frames.reserve(held.size());
        for (const auto& frame : held)
            frames.push_back(frame.data());
        return frames;
    }

    void keep(std::vector<std::size_t> indices)
    {
        std::sort(indices.begin(), indices.end());
        std::vector<std::vector<float>> kept;
        kept.reserve(indices.size());
        for (const auto index : indices)
            kept.push_back(std::move(held[index]));
        held = std::move(kept);
    }

    recovery_result attempt_paper(const progress_callback& progress) const
    {
        std::vector<float> symbols;
        symbols.reserve(held.size() * code.frame_length());
        for (const auto& frame : held)
            symbols.insert(symbols.end(), frame.begin(), frame.end());
        return recover_as_published(code,
                                    { symbols.data(), held.size(), code.frame_length() },
                                    options, progress);
    }

    recovery_result attempt_best(const progress_callback& progress,
                                 recovery_effort effort)
    {
        workbench bench(code, options, progress);
        bench.effort = effort;
        const bool was_fitted = fit.has_value();
        auto outcome = fit ? settle_ties(bench, sources(), d_telling, *fit)
                           : recover_best(bench, sources());
        if (!was_fitted)
            outcome.result.frames_used += d_passed_over;
        fit = std::move(outcome.fit);
        if (fit) {
            fit->result = outcome.result;
            keep(outcome.telling);
            d_telling = held.size();
            d_passed_over = 0;
        }
        return outcome.result;
    }

    void make_room()
    {
        // New frames that settle nothing are the cheapest to lose.
        if (fit)
            attempt({}, recovery_effort::quick);
        const std::size_t room_left = capacity * 3 / 4;
        if (held.size() <= room_left)
            return;
        const progress_callback unwatched;
        workbench bench(code, options, unwatched);
        const frame_survey survey(bench, sources());
        std::vector<std::size_t> indices;
        for (const auto* frame :
             novelty_order(survey.frames, bench.bits).first(room_left))
            indices.push_back(frame->index);
        d_passed_over += survey.frames.size() - indices.size();
        keep(indices);
        d_telling = held.size();
    }

    bool d_tried_when_full = false;
    std::size_t d_telling = 0;     //!< how many of `held` came with `fit`
    std::size_t d_passed_over = 0; //!< usable, but too like the others to keep
};

recovery_session::recovery_session(const turbo_code& code,
                                   const recovery_options& options)
    : d_state(std::make_unique<state>(code, options))
{
}

recovery_session::~recovery_session() = default;

void recovery_session::add_frames(frames_view frames)
{
    validate_frames(d_state->code, frames);
    for (std::size_t index = 0; index < frames.count && !d_state->is_finished(); ++index)
        d_state->add(frames.frame(index));
}

bool recovery_session::attempt_is_due() const
{
    return d_state->fresh >= d_state->due_after;
}

recovery_result recovery_session::attempt(const progress_callback& progress,
                                          recovery_effort effort)
{
    const bool harder = effort == recovery_effort::full && d_state->could_try_harder;
    if ((d_state->fresh != 0 || harder) && !d_state->held.empty())
        d_state->attempt(progress, effort);
    return d_state->last;
}

bool recovery_session::wants_frames() const { return !d_state->is_finished(); }

void recovery_session::resume(const permutation& entries,
                              const std::vector<std::int32_t>& ambiguous)
{
    const auto assumed = assumed_result(d_state->code, entries, ambiguous);
    reset();
    if (!assumed.success)
        return;
    d_state->last = assumed;
    if (!d_state->is_paper()) {
        d_state->fit = { assumed, assumed.ambiguous, !assumed.ambiguous.empty() };
        d_state->due_after = 1;
    }
}

void recovery_session::reset()
{
    d_state = std::make_unique<state>(d_state->code, d_state->options);
}

std::size_t recovery_session::frames_held() const { return d_state->held.size(); }

} // namespace gr::blindturbo
