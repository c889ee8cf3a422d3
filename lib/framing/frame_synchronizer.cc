// SPDX-License-Identifier: GPL-3.0-or-later
#include "framing/marker_search.h"

#include <gnuradio/blindturbo/core/framing.h>

#include <volk/volk.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>

namespace gr::blindturbo {

namespace {

// A marker that is due must reach this share of the usual score, and this many deviations
// of noise. Both are low, as only one place is tested and a miss starts a new search.
constexpr float due_share = 0.6F;
constexpr float min_due_score = 1.5F;
// The usual score follows a fade over about eight frames.
constexpr float score_tracking = 0.125F;

//! What is known of the markers while they come where they are due.
struct marker_lock {
    std::uint64_t next;      //!< where the next one starts
    std::uint64_t confirmed; //!< the search has vouched for the frames up to here
    float usual_score;
};

} // namespace

/*!
 * Without a marker, frames are counted off from the offset. With one, two modes take
 * turns: search() scores whole periods until the markers stand out, and follow() then
 * delivers frames until a marker is missing. Positions count from the stream's start.
 */
class frame_synchronizer::state
{
public:
    state(std::size_t length, const framing& format, const sync_counters& so_far = {})
        : counters(so_far), d_length(length), d_period(length + format.marker.size()),
          d_format(format), d_search_start(format.offset), d_inverted(format.inverted)
    {
        if (!format.marker.empty())
            d_search.emplace(format.marker, d_period);
        d_signs.fill(format.scrambling().signs(length));
        for (float& sign : d_signs[1])
            sign = -sign;
        if (!format.scrambling())
            d_signs[0].clear();
    }

    void push(const float* symbols, std::size_t count, const frame_handler& handler)
    {
        for (const float* end = symbols + count; symbols != end;) {
            const std::size_t taken = std::min<std::uint64_t>(end - symbols, wanted());
            d_received += taken;
            if (d_received > d_format.offset)
                take(symbols, taken, handler);
            symbols += taken;
        }
    }

    void finish(const frame_handler& handler)
    {
        if (d_search) {
            advance(true, handler);
            // A slip may have brought the last frame forward, so that it is whole.
            if (d_lock && d_last_end) {
                d_lock.reset();
                advance(true, handler);
            }
        }
        counters.leftover_symbols +=
            d_received -
            d_last_end.value_or(std::min<std::uint64_t>(d_received, d_format.offset));
        *this = state(d_length, d_format, counters);
    }

    sync_counters counters;

private:
    //! Symbols up to the offset, or else a period at most, which keeps the window short.
    std::uint64_t wanted() const
    {
        if (d_received < d_format.offset)
            return d_format.offset - d_received;
        return d_search ? d_period : d_period - d_window.size();
    }

    void take(const float* symbols, std::size_t count, const frame_handler& handler)
    {
        if (!d_search && count == d_length) { // a whole frame needs no copy
            deliver(symbols, d_received - d_length, handler);
            return;
        }
        d_window.insert(d_window.end(), symbols, symbols + count);
        if (d_search) {
            advance(false, handler);
        } else if (d_window.size() == d_length) {
            deliver(d_window.data(), d_received - d_length, handler);
            d_window.clear();
        }
    }

    const float* at(std::uint64_t symbol) const
    {
        return d_window.data() + d_window.size() - (d_received - symbol);
    }

    void advance(bool at_end, const frame_handler& handler)
    {
        while (d_lock ? follow(*d_lock, handler) : search(*d_search, at_end)) {
        }
        const auto needed = d_received - std::min(d_received, d_search_start);
        d_window.erase(d_window.begin(), d_window.end() - needed);
    }

    //! Delivers the next frame, or drops the lock. False if symbols are lacking.
    bool follow(marker_lock& lock, const frame_handler& handler)
    {
        if (d_received < lock.next + d_period)
            return false;
        const float score = marker_score(at(lock.next), d_format.marker);
        const float needed = std::max(min_due_score, due_share * lock.usual_score);
        if (lock.next > lock.confirmed && (d_inverted ? -score : score) < needed) {
            d_lock.reset();
            return true;
        }
        if (std::abs(score) >= needed) {
            d_inverted = score < 0;
            lock.usual_score += score_tracking * (std::abs(score) - lock.usual_score);
        }
        d_search_start = lock.next + d_format.marker.size();
        deliver(at(d_search_start), lock.next, handler);
        lock.next += d_period;
        return true;
    }

    //! Scores one more period, and locks if it can. False if symbols are lacking.
    bool search(marker_search& scores, bool at_end)
    {
        const std::uint64_t row = d_search_start + scores.rows() * d_period;
        if (d_received < row + (at_end ? d_period : scores.row_symbols())) {
            if (!at_end || !d_last_end || scores.rows() == 0)
                return false;
            // No more proof will come, so settle for a weak marker near where one is due.
            const std::size_t lag = (d_search_start + d_period - *d_last_end) % d_period;
            lock_on(scores, scores.find_near((d_period - lag) % d_period));
            return d_lock.has_value();
        }
        if (scores.full()) {
            scores.drop_oldest_row();
            d_search_start += d_period;
        }
        scores.add_row(at(row), d_received - row);
        lock_on(scores, scores.find());
        return true;
    }

    void lock_on(marker_search& scores, const std::optional<marker_search::match>& found)
    {
        if (!found)
            return;
        const std::uint64_t oldest = d_search_start + found->column;
        d_lock = { oldest, oldest + (scores.rows() - 1) * d_period,
                   std::abs(found->score) };
        // Where the old rhythm goes on, the frames with faded markers are real too.
        if (d_last_end != oldest) {
            d_lock->next += scores.first_row(*found) * d_period;
            d_inverted = found->score < 0;
        }
        scores.clear();
    }

    //! `start` is where the frame's marker starts, if it has one.
    void deliver(const float* symbols, std::uint64_t start, const frame_handler& handler)
    {
        frame_position position{ start + d_format.marker.size(), d_inverted };
        position.slip = static_cast<std::int64_t>(start - d_last_end.value_or(start));
        if (position.slip > 0)
            position.frames_lost = (position.slip + d_period / 2) / d_period;
        d_last_end = start + d_period;
        ++counters.frames;
        counters.slips += position.slip != 0 ? 1 : 0;
        counters.frames_lost += position.frames_lost;

        if (const auto& signs = d_signs[d_inverted ? 1 : 0]; !signs.empty()) {
            d_frame.resize(d_length);
            volk_32f_x2_multiply_32f(d_frame.data(), symbols, signs.data(), d_length);
            symbols = d_frame.data();
        }
        handler(symbols, position);
    }

    std::size_t d_length;
    std::size_t d_period;
    framing d_format;
    //! Factors that descramble an upright frame and an inverted one; empty if all are 1.
    std::array<std::vector<float>, 2> d_signs;
    std::vector<float> d_frame; //!< room for the product

    std::uint64_t d_received = 0;
    std::vector<float> d_window;             //!< the latest symbols, while still needed
    std::optional<std::uint64_t> d_last_end; //!< of the last frame delivered
    std::optional<marker_search> d_search;   //!< none without a marker
    std::optional<marker_lock> d_lock;       //!< none while searching
    std::uint64_t d_search_start; //!< after the last good marker, or at the oldest row
    bool d_inverted;
};

frame_synchronizer::frame_synchronizer(std::size_t frame_length, const framing& format)
{
    format.validate();
    if (frame_length == 0)
        throw std::invalid_argument("a frame must have at least one symbol");
    d_state = std::make_unique<state>(frame_length, format);
}

frame_synchronizer::~frame_synchronizer() = default;

void frame_synchronizer::push(const float* symbols, std::size_t count,
                              const frame_handler& handler)
{
    d_state->push(symbols, count, handler);
}

void frame_synchronizer::finish(const frame_handler& handler)
{
    d_state->finish(handler);
}

sync_counters frame_synchronizer::counters() const { return d_state->counters; }

} // namespace gr::blindturbo
