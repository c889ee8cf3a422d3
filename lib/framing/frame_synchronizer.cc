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
// In deviations. Beside rival_factor, another arrangement must lead by this much to put
// a due marker in doubt, or noise would often do so to a short one.
constexpr float rival_lead = 1;
// Between two markers that a search has found, one that is in neither's arrangement must
// reach this. Noise does in one frame of 10^4.
constexpr float lone_score = 4.2F;

//! What is known of the markers while they come where they are due.
struct marker_lock {
    std::uint64_t next;      //!< where the next one starts
    std::uint64_t confirmed; //!< the search has vouched for the frames up to here
    float usual_score;
    iq_arrangement arrangement; //!< of the marker at `confirmed`
};

float strongest(const by_arrangement<float>& scores)
{
    const auto [least, most] = std::minmax_element(scores.begin(), scores.end());
    return std::max(-*least, *most);
}

} // namespace

/*!
 * Without a marker, frames are counted off from the offset. With one, two modes take
 * turns: search() scores whole periods until the markers stand out, and follow() then
 * delivers frames until a marker is missing. Values that are off centre may have an
 * offset, or be of bits that are mostly 0, so a marker is scored both ways. Positions
 * count from the stream's start.
 */
class frame_synchronizer::state
{
public:
    state(std::size_t length, const framing& format, const sync_counters& so_far = {})
        : counters(so_far), d_length(length), d_period(length + format.marker.size()),
          d_format(format), d_search_start(format.offset), d_inverted(format.inverted),
          d_arrangement(format.arrangement)
    {
        d_window.drop_before(format.offset);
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
            take(symbols, taken, handler);
            symbols += taken;
        }
    }

    void finish(const frame_handler& handler)
    {
        advance(true, handler);
        // A slip may have brought the last frame forward, so that it is whole.
        if (d_lock && d_last_end) {
            d_lock.reset();
            advance(true, handler);
        }
        counters.leftover_symbols +=
            d_window.end() - std::min(d_window.end(), next_due());
        *this = state(d_length, d_format, counters);
    }

    sync_counters counters;

private:
    std::uint64_t next_due() const { return d_last_end.value_or(d_format.offset); }

    //! Symbols up to the offset, or else a period at most, which keeps the window short.
    std::uint64_t wanted() const
    {
        const std::uint64_t received = d_window.end();
        if (received < d_format.offset)
            return d_format.offset - received;
        return d_search ? d_period : d_period - (received - next_due()) % d_period;
    }

    void take(const float* symbols, std::size_t count, const frame_handler& handler)
    {
        const std::uint64_t start = d_window.end();
        const bool needs_no_copy = !d_search && start == next_due() &&
                                   count == d_length &&
                                   d_arrangement == iq_arrangement::i_q;
        if (needs_no_copy)
            d_window.drop_before(start + count);
        d_window.append(symbols, count);
        if (needs_no_copy)
            deliver(is_scrambled() ? d_centring(symbols, count) : symbols, start,
                    handler);
        else
            advance(false, handler);
    }

    bool is_scrambled() const { return !d_signs[0].empty(); }

    //! The frame at `first`, ready to have its signs changed.
    const float* restored_frame(std::uint64_t first)
    {
        const stream_view source =
            d_window.view().source_of(first, d_length, d_arrangement);
        const bool changes_signs = is_scrambled() || alternates(d_arrangement);
        return d_window.restored(
            changes_signs ? source.centred(d_centring, is_scrambled()) : source, first,
            d_length, d_arrangement);
    }

    //! At the end, a symbol that was swapped with one that never came counts as 0.
    bool has_frame(std::uint64_t start, iq_arrangement arrangement, bool at_end) const
    {
        return d_window.reaches(start + d_period,
                                at_end ? iq_arrangement::i_q : arrangement);
    }

    void advance(bool at_end, const frame_handler& handler)
    {
        if (!d_search) {
            while (has_frame(next_due(), d_arrangement, at_end))
                deliver(restored_frame(next_due()), next_due(), handler);
            return d_window.drop_before(next_due());
        }
        while (d_lock ? follow(*d_lock, at_end, handler) : search(*d_search, at_end)) {
        }
        d_window.drop_before(d_search_start);
    }

    //! The arrangement in use, unless the marker that is due speaks for another.
    iq_arrangement likeliest(const by_arrangement<float>& scores,
                             const marker_lock& lock) const
    {
        const float own = std::abs(scores[d_arrangement]);
        float clear = std::max(rival_factor * own, own + rival_lead);
        if (lock.next <= lock.confirmed)
            clear = std::max(clear, lone_score);
        iq_arrangement best = d_arrangement;
        for (const iq_arrangement each : all_arrangements) {
            const float score = std::abs(scores[each]);
            if (score > std::abs(scores[best]) &&
                (score > clear || each == lock.arrangement))
                best = each;
        }
        return best;
    }

    by_arrangement<float> marker_scores(const stream_view& stream, std::uint64_t start)
    {
        const auto& marker = d_format.marker;
        const float limit = impulse_limit(stream.symbols, stream.end - stream.begin);
        by_arrangement<float> scores{};
        for (const iq_arrangement each : all_arrangements)
            scores[each] = marker_score(
                d_window.restored(stream, start, marker.size(), each), marker, limit);
        return scores;
    }

    by_arrangement<float> due_scores(std::uint64_t start, float needed)
    {
        const stream_view period =
            d_window.view().part(start - start % 2, start + d_period);
        const auto scores = marker_scores(period, start);
        if (std::abs(scores[d_arrangement]) >= needed)
            return scores;
        const auto centred =
            marker_scores(period.centred(d_centring, is_scrambled()), start);
        return strongest(centred) > strongest(scores) ? centred : scores;
    }

    //! Delivers the next frame, or drops the lock. False if symbols are lacking.
    bool follow(marker_lock& lock, bool at_end, const frame_handler& handler)
    {
        if (d_window.end() < lock.next + d_period)
            return false;
        const auto& marker = d_format.marker;
        const float needed = std::max(min_due_score, due_share * lock.usual_score);
        const auto scores = due_scores(lock.next, needed);
        const iq_arrangement arrangement = likeliest(scores, lock);
        const bool has_changed = arrangement != d_arrangement;
        const float score = scores[arrangement];
        // A slip by one symbol looks half like a swap, so only a search can tell them
        // apart.
        if (lock.next > lock.confirmed &&
            (has_changed || (d_inverted ? -score : score) < needed)) {
            d_lock.reset();
            return true;
        }
        if (!has_frame(lock.next, arrangement, at_end))
            return false;
        d_arrangement = arrangement;
        if (std::abs(score) >= needed || has_changed) {
            d_inverted = score < 0;
            lock.usual_score += score_tracking * (std::abs(score) - lock.usual_score);
        }
        d_search_start = lock.next + marker.size();
        deliver(restored_frame(d_search_start), lock.next, handler);
        lock.next += d_period;
        return true;
    }

    //! Scores one more period, and locks if it can. False if symbols are lacking.
    bool search(marker_search& scores, bool at_end)
    {
        const std::uint64_t row = d_search_start + scores.rows() * d_period;
        if (d_window.end() < row + (at_end ? d_period : scores.row_symbols())) {
            if (!at_end || scores.rows() == 0)
                return false;
            lock_on(scores, last_match(scores));
            return d_lock.has_value();
        }
        if (scores.full()) {
            scores.drop_oldest_row();
            d_search_start += d_period;
        }
        scores.add_row(d_window.view(), row);
        const stream_view part =
            d_window.view().part(row - row % 2, row + scores.row_symbols());
        if (const stream_view centred = part.centred(d_centring, is_scrambled());
            centred.symbols != part.symbols)
            scores.rescore_row(centred, row);
        if (const auto found = scores.find(d_arrangement);
            found && !scores.is_contested(*found))
            lock_on(scores, found);
        return true;
    }

    //! No more proof will come, so settle for a contested marker, or a weak one that is
    //! due.
    std::optional<marker_search::match> last_match(const marker_search& scores) const
    {
        if (const auto found = scores.find(d_arrangement); found || !d_last_end)
            return found;
        const std::size_t lag = (d_search_start + d_period - *d_last_end) % d_period;
        return scores.find_near((d_period - lag) % d_period, d_arrangement);
    }

    void lock_on(marker_search& scores, const std::optional<marker_search::match>& found)
    {
        if (!found)
            return;
        const std::uint64_t oldest = d_search_start + found->column;
        d_lock = { oldest, oldest + (scores.rows() - 1) * d_period,
                   std::abs(found->score), found->arrangement };
        // Where the old rhythm goes on, the frames with faded markers are real too.
        if (d_last_end != oldest) {
            const std::size_t reach = d_format.marker.size();
            const bool after_gap = !d_last_end || oldest > *d_last_end + reach ||
                                   oldest + reach < *d_last_end;
            d_lock->next += scores.first_row(*found, after_gap) * d_period;
            d_inverted = found->score < 0;
            d_arrangement = found->arrangement;
        }
        scores.clear();
    }

    //! `start` is where the frame's marker starts, if it has one.
    void deliver(const float* symbols, std::uint64_t start, const frame_handler& handler)
    {
        frame_position position{ start + d_format.marker.size(), d_inverted };
        set_slip(position, start - d_last_end.value_or(start), d_period);
        position.arrangement = d_arrangement;
        d_last_end = start + d_period;
        count_frame(counters, position);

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

    stream_window d_window;
    centring d_centring;
    std::optional<std::uint64_t> d_last_end; //!< of the last frame delivered
    std::optional<marker_search> d_search;   //!< none without a marker
    std::optional<marker_lock> d_lock;       //!< none while searching
    std::uint64_t d_search_start; //!< after the last good marker, or at the oldest row
    bool d_inverted;
    iq_arrangement d_arrangement;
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

void frame_synchronizer::flush(const frame_handler&) {}

std::size_t frame_synchronizer::held() const { return 0; }

void frame_synchronizer::finish(const frame_handler& handler)
{
    d_state->finish(handler);
}

sync_counters frame_synchronizer::counters() const { return d_state->counters; }

} // namespace gr::blindturbo
