// SPDX-License-Identifier: GPL-3.0-or-later
#include "recovery/best_method.h"
#include "recovery/novelty_order.h"
#include "recovery/paper/paper_method.h"

#include <utility>

namespace gr::blindturbo {
namespace {

// Fewer frames than this could not tell the positions apart, whatever memory is allowed.
constexpr std::size_t least_capacity = 32;
// Choosing what to keep costs a survey, so a full session makes room for many.
constexpr double kept_share = 0.75;

// A standard interleaver shows in a few frames, and so few tell how many a search needs.
constexpr std::size_t least_wait = 8;
// The paper's method says nothing of what it needs; it needs this many at the very least.
constexpr std::size_t first_paper_wait = 64;
// Waiting for this share more each time makes all the tries cost a few of the last one.
constexpr double least_growth = 0.3;
// The estimate of the frames missing is rough, so only this share is waited for. Hopeless
// tries are cheap and may yet find a structure, so the frames held at most triple.
constexpr double missing_share = 2.0 / 3;
constexpr std::size_t most_growth = 2;

//! The rule for trying again: how many new frames to wait for after a failure.
std::size_t frames_until_retry(const recovery_result& failure, std::size_t held)
{
    const std::size_t missing =
        failure.frames_needed - std::min(failure.frames_needed, failure.frames_used);
    const std::size_t to_succeed = missing_share * missing;
    const std::size_t to_be_worth_it = least_growth * held;
    return std::max(
        { least_wait, to_be_worth_it, std::min(to_succeed, most_growth * held) });
}

} // namespace

class recovery_session::state
{
public:
    state(const turbo_code& code, const recovery_options& options)
        : d_code(code), d_options(options),
          d_last(stopped_result(code, "there are no frames"))
    {
        d_capacity = std::max(least_capacity, options.max_held_bytes /
                                                  (code.frame_length() * sizeof(float)));
        d_wait = is_paper() ? std::min(d_capacity, first_paper_wait) : least_wait;
    }

private:
    friend class recovery_session;

    bool is_paper() const { return d_options.method == recovery_method::paper; }
    bool is_finished() const { return d_last.success && !(d_fit && d_fit->has_ties); }

    void attempt(const progress_callback& progress, recovery_effort effort)
    {
        // Once frames are being passed over, waiting brings little: try hard, once.
        if (d_passed_over != 0 && !std::exchange(d_tried_when_full, true))
            effort = recovery_effort::full;
        bool cancelled = true;
        auto result = timed(d_code, [&] {
            auto found =
                is_paper() ? attempt_paper(progress) : attempt_best(progress, effort);
            cancelled = false;
            return found;
        });
        result.seconds += d_last.seconds;
        if (!cancelled || !d_fit)
            d_last = std::move(result);
        if (cancelled)
            return;
        d_fresh = 0;
        d_wait = frames_until_retry(d_last, d_held.size());
        d_could_try_harder = effort == recovery_effort::quick && !d_fit && !is_paper();
    }

    std::vector<const float*> sources() const
    {
        std::vector<const float*> frames(d_held.size());
        std::transform(d_held.begin(), d_held.end(), frames.begin(),
                       [](const auto& frame) { return frame.data(); });
        return frames;
    }

    void keep(std::vector<std::size_t> indices)
    {
        std::sort(indices.begin(), indices.end());
        for (d_kept = 0; d_kept < indices.size(); ++d_kept)
            d_held[d_kept].swap(d_held[indices[d_kept]]);
        d_held.resize(d_kept);
    }

    recovery_result attempt_paper(const progress_callback& progress) const
    {
        const std::size_t length = d_code.frame_length();
        std::vector<float> symbols;
        symbols.reserve(d_held.size() * length);
        for (const auto& frame : d_held)
            symbols.insert(symbols.end(), frame.begin(), frame.end());
        return recover_as_published(d_code,
                                    { symbols.data(), d_held.size(), length, d_form },
                                    d_options, progress);
    }

    recovery_result attempt_best(const progress_callback& progress,
                                 recovery_effort effort)
    {
        recovery_context context(d_code, d_options, progress, effort);
        const auto frames = context.calibrate(sources(), d_form);
        auto outcome = d_fit ? settle_ties(context, frames, d_kept, d_last, *d_fit)
                             : recover_best(context, frames);
        if (!d_fit)
            outcome.result.frames_used += d_passed_over;
        d_fit = std::move(outcome.fit);
        if (d_fit) {
            keep(outcome.informative);
            d_passed_over = 0;
        }
        return outcome.result;
    }

    void make_room()
    {
        // New frames that settle nothing are the cheapest to lose.
        if (d_fit)
            attempt({}, recovery_effort::quick);
        const std::size_t most = kept_share * d_capacity;
        if (d_held.size() <= most)
            return;
        const progress_callback unwatched;
        recovery_context context(d_code, d_options, unwatched);
        const frame_survey survey(context, context.calibrate(sources(), d_form));
        std::vector<std::size_t> indices;
        for (const auto* frame : novelty_order(survey, context.bits()).first(most))
            indices.push_back(frame->index);
        d_passed_over += survey.frames.size() - indices.size();
        keep(indices);
    }

    const turbo_code d_code;
    const recovery_options d_options;
    recovery_result d_last;
    std::optional<earlier_fit> d_fit; //!< of d_last's permutation

    std::vector<std::vector<float>> d_held;
    symbol_form d_form = symbol_form::unknown; //!< what holds for all of them
    std::size_t d_capacity;
    std::size_t d_kept = 0; //!< how many of d_held were chosen; the rest came since
    std::size_t d_passed_over = 0; //!< usable, but too like the others to keep

    std::size_t d_fresh = 0; //!< frames since the last attempt
    std::size_t d_wait;      //!< for this many, until a permutation fits
    bool d_could_try_harder = false;
    bool d_tried_when_full = false;
};

recovery_session::recovery_session(const turbo_code& code,
                                   const recovery_options& options)
{
    validate_request(code, options);
    d_state = std::make_unique<state>(code, options);
}

recovery_session::~recovery_session() = default;

void recovery_session::add_frames(frames_view frames)
{
    validate_frames(d_state->d_code, frames);
    for (std::size_t index = 0; index < frames.count && wants_frames(); ++index) {
        if (frames_held() == d_state->d_capacity)
            d_state->make_room();
        d_state->d_form =
            frames_held() == 0 ? frames.form : std::min(frames.form, d_state->d_form);
        d_state->d_held.emplace_back(frames.frame(index), frames.frame(index + 1));
        ++d_state->d_fresh;
    }
}

bool recovery_session::attempt_is_due() const
{
    // Any one frame may break a tie, and looking is cheap.
    return d_state->d_fresh >= (d_state->d_fit ? 1 : d_state->d_wait);
}

bool recovery_session::attempt_could_help(recovery_effort effort) const
{
    const bool harder = effort == recovery_effort::full && d_state->d_could_try_harder;
    return (d_state->d_fresh != 0 || harder) && frames_held() != 0;
}

recovery_result recovery_session::attempt(const progress_callback& progress,
                                          recovery_effort effort)
{
    if (attempt_could_help(effort))
        d_state->attempt(progress, effort);
    return d_state->d_last;
}

bool recovery_session::wants_frames() const { return !d_state->is_finished(); }

void recovery_session::resume(const permutation& entries,
                              const std::vector<std::int32_t>& ambiguous)
{
    const auto assumed = assumed_result(d_state->d_code, entries, ambiguous);
    reset();
    if (!assumed.success)
        return;
    d_state->d_last = assumed;
    if (!d_state->is_paper())
        d_state->d_fit = { assumed.ambiguous, !assumed.ambiguous.empty() };
}

void recovery_session::reset()
{
    d_state = std::make_unique<state>(d_state->d_code, d_state->d_options);
}

std::size_t recovery_session::frames_held() const { return d_state->d_held.size(); }

} // namespace gr::blindturbo
