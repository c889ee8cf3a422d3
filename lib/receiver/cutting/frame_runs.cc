// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver/cutting/frame_runs.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::blindturbo {
namespace {

// Log odds in nats, against a run at any one place far from the known rhythm. Higher ones
// make a wrong move rarer, and a true one later.
constexpr double unbroken_odds = 16;
constexpr double turn_odds = 8;
constexpr double first_turn_odds = 14; // before any frame has shown the arrangement
constexpr double small_slip_odds = 5;
constexpr std::int64_t small_slip = 16;
// In nats: a run begins or ends inside a frame. More would place bursts better, and after
// a slip favour the alias that starts where the slip was.
constexpr double cut_cost = 4;
// In nats. A first frame that fits this much better without its beginning is cut.
constexpr double surely_cut = 10;
// In nats. With the toll, noise fits so well less than once in 10^10 symbols.
constexpr double least_fit = 22;
// Constant bits fit in any place, but encoder 1 then reads other symbols, with other
// noise. This many times the root of the fit covers the difference.
constexpr double noise_allowance = 4;

using state_weights = std::array<float, max_states>;

std::int64_t modulo(std::int64_t value, std::int64_t period)
{
    return (value % period + period) % period;
}

//! One step's branch probabilities, over those of random signs.
class branch_weights
{
public:
    //! `read` gives each bit's expected sign.
    branch_weights(const trellis& machine, const bit_reader& read, const bit_place* bit)
    {
        const float input = read(*bit++);
        d_input = { (1 - input) / 2, (1 + input) / 2 };
        d_parities[0] = 1;
        for (unsigned known = 1; known < 1U << machine.parities; known *= 2) {
            const float parity = read(*bit++);
            for (unsigned word = 0; word < known; ++word) {
                d_parities[known + word] = d_parities[word] * (1 + parity);
                d_parities[word] *= 1 - parity;
            }
        }
    }

    float operator()(unsigned input, trellis::branch branch) const
    {
        return d_input[input] * d_parities[branch.parities];
    }

private:
    std::array<float, 2> d_input{};
    std::array<float, 1U << max_encoder_parities> d_parities{};
};

//! A frame at one alias, and its best parts.
struct frame_fit {
    double whole;
    double opening; //!< the evidence of the state at its start
    double closing; //!< and at its end
    double head;    //!< from its start up to `head_end`
    double rest;    //!< from `rest_begin` up to its end
    std::int64_t head_end;
    std::int64_t rest_begin;
};

//! BCJR along an endless frame, which passes through each alias of its start.
class sliding_fit
{
public:
    sliding_fit(const frame_model& model, const stream_view& signs, double toll)
        : d_model(model), d_machine(model.machine), d_signs(signs), d_toll(toll),
          d_alpha((model.endless_steps + 1) * d_machine.states),
          d_sums(model.endless_steps + 1), d_openings(model.endless_steps + 1)
    {
    }

    std::vector<frame_fit> operator()(frame_guess guess)
    {
        const bit_reader read(d_signs, guess);
        forward(read, guess.start);
        backward(read);

        // Every frame has step K or nearly, so its extremes are those on either side.
        const std::int64_t pivot = d_model.bits;
        std::vector<std::int64_t> lowest(d_sums.size(), pivot);
        std::vector<std::int64_t> highest = lowest;
        const auto is_lower = [this](auto a, auto b) { return d_sums[a] < d_sums[b]; };
        const auto extend = [&](std::int64_t step, std::int64_t from) {
            lowest[step] = std::min(step, lowest[from], is_lower);
            highest[step] = std::max(step, highest[from], is_lower);
        };
        for (std::int64_t step = pivot; step-- > 0;)
            extend(step, step + 1);
        for (std::int64_t step = pivot + 1; step <= d_model.endless_steps; ++step)
            extend(step, step - 1);

        std::vector<frame_fit> fits;
        const std::int64_t origin = guess.start;
        for (std::int64_t alias = 0; alias < d_model.aliases; ++alias) {
            const std::int64_t first = alias * d_model.cycle_steps;
            const std::int64_t last = first + d_model.bits;
            const std::int64_t side = std::min(first, pivot);
            const auto low = std::min(lowest[side], lowest[last], is_lower);
            const auto high = std::max(highest[side], highest[last], is_lower);
            guess.start = origin + alias * d_model.cycle;
            const double start = d_openings[first] - d_sums[first];
            const double end = d_sums[last] + tail_fit(guess, last);
            fits.push_back({ start + end, d_openings[first],
                             end - d_sums[last + d_machine.boundary.tail_steps],
                             start + d_sums[high], end - d_sums[low],
                             place_of(origin, high), place_of(origin, low) });
        }
        return fits;
    }

    //! The best that any stretch has fitted so far, with no frame's end in it.
    double endless_fit() const { return d_endless_fit; }

private:
    std::int64_t place_of(std::int64_t origin, std::int64_t step) const
    {
        return origin + step * d_model.cycle / d_model.cycle_steps;
    }

    void forward(const bit_reader& read, std::int64_t origin)
    {
        const unsigned states = d_machine.states;
        std::fill_n(d_alpha.begin(), states, 1.0F / states);
        double lowest = 0;
        for (std::int64_t step = 0; step < d_model.endless_steps; ++step) {
            const float* alpha = &d_alpha[step * states];
            const branch_weights weight(d_machine, read, d_model.endless_step(step));
            state_weights next{};
            for (unsigned state = 0; state < states; ++state)
                for (const unsigned input : { 0, 1 }) {
                    const auto branch = d_machine.branches[state][input];
                    next[branch.next] += alpha[state] * weight(input, branch);
                }
            const float sum = std::reduce(next.begin(), next.begin() + states);
            std::transform(next.begin(), next.begin() + states,
                           &d_alpha[(step + 1) * states],
                           [scale = 1 / sum](float each) { return each * scale; });
            const std::int64_t place = place_of(origin, step);
            const bool has_come = place >= d_signs.begin && place < d_signs.end;
            d_sums[step + 1] = d_sums[step] + std::log(sum) - (has_come ? d_toll : 0);
            lowest = std::min(lowest, d_sums[step + 1]);
            d_endless_fit = std::max(d_endless_fit, d_sums[step + 1] - lowest);
        }
    }

    void backward(const bit_reader& read)
    {
        const unsigned states = d_machine.states;
        const std::int64_t last_start = (d_model.aliases - 1) * d_model.cycle_steps;
        state_weights beta;
        beta.fill(1);
        for (std::int64_t step = last_start + d_model.bits / 2; step-- > 0;) {
            const branch_weights weight(d_machine, read, d_model.endless_step(step));
            state_weights earlier{};
            for (unsigned state = 0; state < states; ++state)
                for (const unsigned input : { 0, 1 }) {
                    const auto branch = d_machine.branches[state][input];
                    earlier[state] += weight(input, branch) * beta[branch.next];
                }
            const float sum = std::transform_reduce(
                earlier.begin(), earlier.begin() + states, &d_alpha[step * states], 0.0F);
            std::transform(earlier.begin(), earlier.begin() + states, beta.begin(),
                           [scale = 1 / sum](float each) { return each * scale; });
            d_openings[step] = std::log(beta[0]);
        }
    }

    double tail_fit(const frame_guess& frame, std::int64_t last_step) const
    {
        const bit_reader read(d_signs, frame);
        state_weights alpha{};
        std::copy_n(&d_alpha[last_step * d_machine.states], d_machine.states,
                    alpha.begin());
        for (unsigned step = 0; step < d_machine.boundary.tail_steps; ++step) {
            const branch_weights weight(d_machine, read,
                                        d_model.frame_step(d_model.bits + step));
            state_weights next{};
            for (unsigned state = 0; state < d_machine.states; ++state) {
                const unsigned input = d_machine.flush_input[state];
                const auto branch = d_machine.branches[state][input];
                next[branch.next] += 2 * alpha[state] * weight(input, branch);
            }
            alpha = next;
        }
        return std::log(std::reduce(alpha.begin(), alpha.begin() + d_machine.states));
    }

    const frame_model& d_model;
    const trellis& d_machine;
    stream_view d_signs;
    double d_toll;
    std::vector<float> d_alpha;    //!< [step][state]
    std::vector<double> d_sums;    //!< [step] the fit up to there
    std::vector<float> d_openings; //!< [step] the evidence for the empty state
    double d_endless_fit = 0;
};

struct scored_run : frame_run {
    double odds = 0; //!< before any symbol is read
    double ends = 0; //!< the part of `fit` that tells it from its aliases

    double score() const { return odds + fit; }
};

//! Takes the frames at one place in the frame's length, and keeps their best run.
class column
{
public:
    column(const frame_guess& first, const stream_view& stream, std::int64_t length,
           double odds, double first_odds)
        : d_next(first), d_stream(stream), d_length(length), d_odds(odds)
    {
        d_open = best = { { first, 0, stream.begin, stream.begin }, first_odds };
    }

    void add(const frame_fit& fit)
    {
        const frame_guess frame = d_next;
        d_next.start += d_length;
        if (frame.start >= d_stream.end)
            return;
        if (frame.start >= d_stream.begin && d_open.score() < d_odds)
            d_open = { { frame, 0, frame.start }, d_odds, cut_cost };

        scored_run cut = d_open;
        cut.fit += fit.head - cut_cost;
        cut.ends += fit.opening;
        cut.end = fit.head_end;
        keep(cut);

        d_open.fit += fit.whole;
        d_open.ends += fit.opening + fit.closing;
        const bool has_start = frame.start >= d_stream.begin;
        bool is_whole = has_start;
        if (d_odds + fit.rest - cut_cost > d_open.score()) {
            d_open = { { frame, 0, fit.rest_begin, 0, fit.rest - cut_cost },
                       d_odds,
                       fit.closing };
            is_whole &= fit.whole > std::max(fit.rest - surely_cut, fit.rest / 2);
        }
        if (!is_whole)
            d_open.first = d_next;
        else if (d_next.start <= d_stream.end)
            ++d_open.frames;
        d_open.end = std::min(d_next.start, d_stream.end);
        scored_run closed = d_open;
        closed.ends += d_next.start < d_stream.end ? cut_cost : 0;
        keep(closed);
    }

    scored_run best;

private:
    void keep(const scored_run& run)
    {
        if (run.score() > best.score())
            best = run;
    }

    frame_guess d_next;
    stream_view d_stream;
    std::int64_t d_length;
    double d_odds;
    scored_run d_open; //!< the best that reaches d_next
};

class run_contest
{
public:
    run_contest(const frame_model& model, const stream_view& signs, double toll,
                const std::optional<known_rhythm>& rhythm)
        : d_model(model), d_signs(signs), d_rhythm(rhythm), d_fit(model, signs, toll)
    {
    }

    //! With its aliases. Most lie before it, as a seed is found from the symbols after.
    void enter(frame_guess seed)
    {
        if (std::any_of(d_runs.begin(), d_runs.end(), [&](const scored_run& run) {
                return cuts_alike(run.first, seed) && run.first.inverted == seed.inverted;
            }))
            return;
        const std::int64_t length = d_model.length;
        const std::int64_t spread = (d_model.aliases - 1) * d_model.cycle;
        seed.start -= d_model.aliases * 3 / 4 * d_model.cycle;
        seed.start =
            d_signs.begin - spread - modulo(d_signs.begin - spread - seed.start, length);
        std::vector<column> columns;
        for (frame_guess alias = seed; alias.start <= seed.start + spread;
             alias.start += d_model.cycle)
            columns.emplace_back(alias, d_signs, length, odds(alias, false),
                                 odds(alias, d_rhythm && d_rhythm->reaches_stream));
        for (; seed.start < d_signs.end; seed.start += length) {
            const auto fits = d_fit(seed);
            for (std::size_t alias = 0; alias < fits.size(); ++alias)
                columns[alias].add(fits[alias]);
        }
        for (const column& each : columns)
            d_runs.push_back(each.best);
    }

    std::optional<frame_run> winner() const
    {
        std::optional<frame_run> first;
        for (const scored_run* run = best_before(nullptr); run != nullptr;
             run = best_before(run))
            if (const double lead = lead_of(*run); !first || lead >= least_lead)
                first.emplace(*run).lead = lead;
        return first;
    }

private:
    std::int64_t distance(const frame_guess& one, const frame_guess& other) const
    {
        const std::int64_t half = d_model.length / 2;
        return modulo(one.start - other.start + half, d_model.length) - half;
    }

    bool cuts_alike(const frame_guess& one, const frame_guess& other) const
    {
        return distance(one, other) == 0 && one.arrangement == other.arrangement;
    }

    double odds(const frame_guess& guess, bool is_unbroken) const
    {
        if (!d_rhythm || std::abs(distance(guess, d_rhythm->frame)) > small_slip)
            return 0;
        if (!is_unbroken || distance(guess, d_rhythm->frame) != 0)
            return small_slip_odds;
        return cuts_alike(guess, d_rhythm->frame) ? unbroken_odds
               : d_rhythm->is_arranged            ? turn_odds
                                                  : first_turn_odds;
    }

    bool precedes(const frame_run& one, const frame_run& other) const
    {
        return one.end < other.first.start + d_model.length / 2;
    }

    const scored_run* best_before(const scored_run* later) const
    {
        const scored_run* best = nullptr;
        for (const scored_run& run : d_runs)
            if (run.frames > 0 && run.fit >= least_fit &&
                (later == nullptr ||
                 (precedes(run, *later) && run.first.start < later->first.start)) &&
                (best == nullptr || run.score() > best->score()))
                best = &run;
        return best;
    }

    double lead_of(const scored_run& run) const
    {
        double rivals = 0;
        for (const scored_run& other : d_runs) {
            if (cuts_alike(other.first, run.first) || precedes(other, run) ||
                other.begin >= run.end)
                continue;
            const bool reads_alike =
                distance(run.first, other.first) % d_model.cycle == 0 &&
                is_swapped(run.first.arrangement) == is_swapped(other.first.arrangement);
            const double allowance =
                other.odds == unbroken_odds && !reads_alike
                    ? noise_allowance * std::sqrt(std::max(0.0, other.fit))
                    : 0;
            rivals += std::exp(other.score() + allowance - run.score());
        }
        // The encoder fits too if its frames have another length, and end elsewhere.
        const double endless =
            std::max(run.fit - run.ends, d_fit.endless_fit() - 2 * cut_cost);
        return -std::log(rivals + d_model.aliases * std::exp(endless - run.score()));
    }

    const frame_model& d_model;
    stream_view d_signs;
    std::optional<known_rhythm> d_rhythm;
    sliding_fit d_fit;
    std::vector<scored_run> d_runs; //!< the best of each column
};

} // namespace

std::optional<frame_run> first_run(const frame_model& model, const stream_view& llrs,
                                   float gain, std::vector<frame_guess> seeds,
                                   double toll, const std::optional<known_rhythm>& rhythm)
{
    // No bit is taken as surer than this, so that no weight underflows.
    constexpr float surest = 0.999F;
    std::vector<float> signs(llrs.end - llrs.begin);
    std::transform(llrs.symbols, llrs.symbols + signs.size(), signs.begin(),
                   [=](float llr) { return surest * std::tanh(gain * llr / 2); });
    run_contest contest(model, { signs.data(), llrs.begin, llrs.end }, toll, rhythm);
    if (rhythm)
        seeds.push_back(rhythm->frame);
    for (const frame_guess& seed : seeds)
        contest.enter(seed);
    return contest.winner();
}

} // namespace gr::blindturbo
