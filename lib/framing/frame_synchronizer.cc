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

// A marker that is due must score this share of the usual, and stand out from noise.
constexpr float due_share = 0.6F;
constexpr float min_due_score = 1.5F;
constexpr float score_tracking = 0.125F;

} // namespace

class frame_synchronizer::state
{
public:
    state(std::size_t length, const framing& format)
        : d_length(length), d_period(length + format.marker.size()), d_format(format)
    {
        if (!format.marker.empty())
            d_search.emplace(format.marker, d_period);
        d_signs.fill(format.scrambling().signs(length));
        for (float& sign : d_signs[1])
            sign = -sign;
        if (!format.scrambling())
            d_signs[0].clear();
        restart();
    }

    void push(const float* symbols, std::size_t count, const frame_handler& handler)
    {
        const float* end = symbols + count;
        if (d_received < d_format.offset)
            symbols += skip(std::min<std::uint64_t>(count, d_format.offset - d_received));
        while (symbols != end) {
            const std::size_t left = end - symbols;
            if (!d_search && d_window.empty() && left >= d_length) {
                deliver(symbols, d_received, handler);
                symbols += skip(d_length);
                continue;
            }
            const std::size_t taken =
                std::min(left, d_search ? d_period : d_length - d_window.size());
            d_window.insert(d_window.end(), symbols, symbols + taken);
            symbols += taken;
            d_received += taken;
            advance(false, handler);
        }
    }

    void finish(const frame_handler& handler)
    {
        advance(true, handler);
        // A slip may have brought the last frame forward, so that it is whole after all.
        if (d_locked && d_due) {
            d_locked = false;
            advance(true, handler);
        }
        counters.leftover_symbols +=
            d_received -
            d_due.value_or(std::min<std::uint64_t>(d_received, d_format.offset));
        restart();
    }

    sync_counters counters;

private:
    void restart()
    {
        d_window.clear();
        d_received = 0;
        d_origin = d_format.offset;
        d_due.reset();
        d_locked = false;
        d_inverted = d_format.inverted;
        if (d_search)
            d_search->clear();
    }

    std::size_t skip(std::size_t count)
    {
        d_received += count;
        return count;
    }

    const float* at(std::uint64_t symbol) const
    {
        return d_window.data() + d_window.size() - (d_received - symbol);
    }

    void advance(bool at_end, const frame_handler& handler)
    {
        if (!d_search) {
            if (d_window.size() == d_length) {
                deliver(d_window.data(), d_received - d_length, handler);
                d_window.clear();
            }
            return;
        }
        while (d_locked ? follow(handler) : search(at_end)) {
        }
        d_window.erase(d_window.begin(), d_window.end() - (d_received - d_origin));
    }

    //! Delivers the next frame, or falls back to searching. False if symbols are lacking.
    bool follow(const frame_handler& handler)
    {
        if (d_received < d_next + d_period)
            return false;
        const float score = d_search->score(at(d_next));
        const float needed = std::max(min_due_score, due_share * d_usual_score);
        if (d_next > d_confirmed && (d_inverted ? -score : score) < needed) {
            d_locked = false;
            return true;
        }
        if (std::abs(score) >= needed) {
            d_inverted = score < 0;
            d_usual_score += score_tracking * (std::abs(score) - d_usual_score);
        }
        d_origin = d_next + d_format.marker.size();
        deliver(at(d_origin), d_next, handler);
        d_next += d_period;
        return true;
    }

    //! Scores one more period. False if symbols are lacking.
    bool search(bool at_end)
    {
        const std::uint64_t row = d_origin + d_search->rows() * d_period;
        if (d_received < row + (at_end ? d_period : d_search->row_symbols())) {
            if (!at_end || !d_due || d_search->rows() == 0)
                return false;
            const std::size_t lag = (d_origin + d_period - *d_due) % d_period;
            return lock(d_search->find_near((d_period - lag) % d_period));
        }
        if (d_search->full()) {
            d_search->drop_oldest_row();
            d_origin += d_period;
        }
        d_search->add_row(at(row), d_received - row);
        lock(d_search->find());
        return true;
    }

    bool lock(const std::optional<marker_search::match>& found)
    {
        if (!found)
            return false;
        const std::uint64_t oldest = d_origin + found->column;
        // Where the old rhythm goes on, the frames with faded markers are real too.
        if (d_due == oldest) {
            d_next = oldest;
        } else {
            d_next = oldest + d_search->first_row(*found) * d_period;
            d_inverted = found->score < 0;
        }
        d_confirmed = oldest + (d_search->rows() - 1) * d_period;
        d_usual_score = std::abs(found->score);
        d_search->clear();
        d_locked = true;
        return true;
    }

    //! `start` is where the frame's marker starts, if it has one.
    void deliver(const float* symbols, std::uint64_t start, const frame_handler& handler)
    {
        frame_position position{ start + d_format.marker.size(), d_inverted };
        position.slip = static_cast<std::int64_t>(start - d_due.value_or(start));
        if (position.slip > 0)
            position.frames_lost = (position.slip + d_period / 2) / d_period;
        d_due = start + d_period;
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
    std::optional<marker_search> d_search;
    std::vector<float> d_window; //!< the latest symbols
    std::vector<float> d_frame;
    //! Factors that descramble an upright frame and an inverted one; empty if all are 1.
    std::array<std::vector<float>, 2> d_signs;

    // Positions count symbols from the start of the stream.
    std::uint64_t d_received = 0;
    std::uint64_t d_origin = 0;         //!< where a search starts, or its oldest row
    std::uint64_t d_next = 0;           //!< the next marker, when locked
    std::uint64_t d_confirmed = 0;      //!< markers up to here need no check
    std::optional<std::uint64_t> d_due; //!< the end of the last frame delivered
    bool d_locked = false;
    bool d_inverted = false;
    float d_usual_score = 0;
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
