// SPDX-License-Identifier: GPL-3.0-or-later
#include "turbo_decoder_impl.h"

#include <gnuradio/io_signature.h>

#include <utility>

namespace gr::blindturbo {

namespace {

// Enough to keep the worker busy while the supplier wakes up.
constexpr std::size_t slabs_in_hand = 4;
constexpr std::size_t max_failures_listed = 10000;
constexpr unsigned max_gathering_pauses = 10;

} // namespace

turbo_decoder::sptr turbo_decoder::make(const turbo_code& code,
                                        const permutation& interleaver,
                                        const decoder_options& options,
                                        const holding_options& holding)
{
    auto block = std::make_shared<turbo_decoder_impl>(options, holding);
    block->set_code(code, interleaver);
    return block;
}

turbo_decoder_impl::turbo_decoder_impl(const decoder_options& options,
                                       const holding_options& holding)
    : gr::block("turbo_decoder", io_signature::make(0, 0, 0),
                io_signature::make(0, 0, 0)),
      worker_block(port::frames), d_options(options), d_holding(holding)
{
    if (!(holding.patience >= 0))
        throw std::invalid_argument("the patience must be zero or more seconds");
    add_input(port::permutation,
              [this](const pmt::pmt_t& message) { handle_permutation(message); });
    message_port_register_out(port::out);
    message_port_register_out(port::ok);
}

void turbo_decoder_impl::set_code(const turbo_code& code, const permutation& interleaver)
{
    code.validate();
    // Bad options are better refused now than on the worker's thread.
    const frame_decoder trial(
        code,
        interleaver.empty() ? random_interleaver(code.information_bits, 0) : interleaver,
        d_options);
    d_code = code;
    d_history.emplace(code, d_options);
    if (!interleaver.empty())
        d_history->add({ interleaver, 0, std::nullopt });
    create_queue(code.frame_length(), d_holding.memory_bytes, d_holding.disk_bytes);
}

bool turbo_decoder_impl::start()
{
    d_news.recovery_ended = false;
    d_end_of_input.reset();
    return worker_block::start();
}

decoder_counters turbo_decoder_impl::counters() const
{
    const std::lock_guard lock(d_mutex);
    decoder_counters counters = d_counters;
    counters.held = queue() != nullptr ? queue()->size() : 0;
    counters.dropped = dropped();
    counters.malformed = malformed();
    return counters;
}

std::vector<std::uint64_t> turbo_decoder_impl::failed_frames() const
{
    const std::lock_guard lock(d_mutex);
    return d_failed_frames;
}

void turbo_decoder_impl::handle_permutation(const pmt::pmt_t& message)
{
    const std::lock_guard lock(d_mutex);
    wake();
    if (pmt::is_pair(message) && pmt::eq(pmt::car(message), notice::settled)) {
        d_news.settled = pmt::to_uint64(pmt::cdr(message));
        return;
    }
    if (pmt::is_pair(message) && pmt::eq(pmt::car(message), notice::caught_up)) {
        d_news.caught_up = pmt::to_uint64(pmt::cdr(message));
        return;
    }
    if (queue() == nullptr)
        return refuse("the code is not known yet");
    try {
        permutation entries = read_entries(message);
        const pmt::pmt_t fields = pmt::car(message);
        const pmt::pmt_t status = pmt::dict_ref(fields, key::status, pmt::PMT_NIL);
        if (!pmt::is_null(status) && !is_supplied(port::permutation))
            d_news.last_remote_result = clock::now();
        // A permutation with too many ties still decodes frames like those it came from.
        const bool provisional =
            pmt::eq(status, pmt::intern(to_string(recovery_status::needs_more_data)));
        if (!provisional && !read_flag(fields, key::success).value_or(true))
            return;
        if (provisional && std::count(entries.begin(), entries.end(), unknown_entry) != 0)
            return;
        validate_permutation(entries, d_code.information_bits);
        const pmt::pmt_t ties = pmt::dict_ref(fields, key::ambiguous, pmt::PMT_NIL);
        d_news.versions.push_back(
            { std::move(entries), read_count(fields, key::first_frame).value_or(0),
              read_flag(fields, key::inverted),
              pmt::is_s32vector(ties) && pmt::length(ties) > 0, provisional });
    } catch (const std::invalid_argument& error) {
        refuse(error.what());
    }
}

void turbo_decoder_impl::input_ended(const pmt::pmt_t& port)
{
    if (pmt::eq(port, port::permutation)) {
        const std::lock_guard lock(d_mutex);
        d_news.recovery_ended = true;
    }
    worker_block::input_ended(port);
}

bool turbo_decoder_impl::is_behind(bool live) const
{
    if (queue() == nullptr)
        return false;
    if (queue()->full())
        return true;
    // To stall the stream now would starve the recovery that is being waited for.
    if (d_waiting)
        return false;
    return queue()->size() >= (live ? d_arrears + queue()->memory_frames()
                                    : std::min(slabs_in_hand * queue()->slab_frames(),
                                               queue()->memory_frames() / 2));
}

turbo_decoder_impl::news turbo_decoder_impl::take_news()
{
    const std::lock_guard lock(d_mutex);
    auto versions = std::exchange(d_news.versions, {});
    news latest = d_news;
    latest.versions = std::move(versions);
    latest.recovery_is_local = is_supplied(port::permutation);
    return latest;
}

bool turbo_decoder_impl::could_improve(const frame_label& label, const news& latest) const
{
    if (d_decoded.empty() || worth_retrying(d_decoded.front()))
        return true;
    // Recovery that is behind, as on a file, may well have a full permutation soon.
    return d_history->was_provisional() && latest.recovery_is_local &&
           label.index >= latest.caught_up;
}

bool turbo_decoder_impl::may_give_up(const frame_label& label, const news& latest) const
{
    if (queue()->full() || label.index < latest.settled || latest.recovery_ended)
        return true;
    if (latest.recovery_is_local)
        return false;

    // Any recovery is in another process, and only silence shows that it has no more.
    if (!d_history->empty() && !latest.last_remote_result)
        return true;
    if (d_history->empty() && !d_end_of_input)
        return false;
    const auto since = std::max(d_history->empty() ? *d_end_of_input : label.arrival,
                                latest.last_remote_result.value_or(label.arrival));
    return std::chrono::duration<double>(clock::now() - since).count() >=
           d_holding.patience;
}

void turbo_decoder_impl::wait_for_more_frames() const
{
    std::size_t seen = 0;
    for (unsigned pauses = 0; pauses < max_gathering_pauses; ++pauses) {
        const std::size_t queued = queue()->size();
        if (queued == std::exchange(seen, queued) || queued >= queue()->slab_frames())
            return;
        pause();
    }
}

worker_block::step_result turbo_decoder_impl::step()
{
    // What has ended cannot add to the queue or the news after they are read.
    const bool ended = data_has_ended();
    if (ended && !d_end_of_input)
        d_end_of_input = clock::now();
    news latest = take_news();
    for (auto& version : latest.versions) {
        d_history->add(std::move(version));
        d_decoded.clear();
    }

    // Frames that pour in are worth a moment's wait, to fill the decoder's lanes.
    if (!ended && d_decoded.empty())
        wait_for_more_frames();
    const frames_view frames = queue()->front();
    d_arrears = std::min(d_arrears.load(), queue()->size());
    if (frames.count == 0)
        return ended && !latest.recovery_is_local ? step_result::finished
                                                  : step_result::idle;

    if (d_decoded.empty() && !d_history->empty()) {
        d_waiting = false;
        d_has_permutation = true;
        for (auto& frame : d_history->decode(frames, queue()->label(0).index))
            d_decoded.push_back(std::move(frame));
    }
    while (followers_are_behind(port::out, d_code.frame_bytes()) ||
           followers_are_behind(port::ok, d_code.frame_bytes()))
        pause();

    const std::size_t ready = d_history->empty() ? frames.count : d_decoded.size();
    std::vector<std::pair<pmt::pmt_t, bool>> pdus;
    std::size_t taken = 0;
    for (; taken < ready; ++taken) {
        const frame_label label = queue()->label(taken);
        d_waiting = could_improve(label, latest) && !may_give_up(label, latest);
        if (d_waiting)
            break;
        if (d_decoded.empty())
            d_decoded.push_back(undecoded(d_code, frames.frame(taken), false));
        pdus.emplace_back(count_and_wrap(d_decoded.front(), label),
                          d_decoded.front().report.converged);
        d_decoded.pop_front();
    }
    // Posted in one burst, since waking the next block for each would cost more than the
    // PDU.
    for (const auto& [pdu, converged] : pdus) {
        message_port_pub(port::out, pdu);
        if (converged)
            message_port_pub(port::ok, pdu);
    }
    queue()->pop(taken);
    if (taken == ready)
        return step_result::busy;
    d_arrears = queue()->size();
    return step_result::idle;
}

pmt::pmt_t turbo_decoder_impl::count_and_wrap(const decoded_frame& frame,
                                              const frame_label& label)
{
    const frame_report& report = frame.report;
    {
        const std::lock_guard lock(d_mutex);
        if (!report.converged && d_failed_frames.size() < max_failures_listed)
            d_failed_frames.push_back(d_counters.frames);
        ++d_counters.frames;
        d_counters.converged += report.converged ? 1 : 0;
        if (report.bad_symbols > 0 && d_counters.bad_symbols == 0)
            d_logger->warn("frame {} has {} NaN or infinite symbols; all such are erased",
                           label.index, report.bad_symbols);
        d_counters.bad_symbols += report.bad_symbols;
        const std::uint64_t failures = d_counters.frames - d_counters.converged;
        if (!report.converged && (failures & (failures - 1)) == 0)
            d_logger->warn("frame {} {} ({} not decoded so far)", label.index,
                           d_history->empty() ? "is passed on without a permutation"
                                              : "did not converge",
                           failures);
    }

    const auto& received = std::any_cast<const pmt::pmt_t&>(label.metadata);
    // The frame may have been turned once already, when its marker was found.
    const bool turned = read_flag(received, key::inverted).value_or(false);
    const auto metadata = with_fields(
        received, { { key::frame_index, pmt::from_uint64(label.index) },
                    { key::converged, pmt::from_bool(report.converged) },
                    { key::iterations, pmt::from_long(report.iterations) },
                    { key::sigma, pmt::from_double(report.sigma) },
                    { key::inverted, pmt::from_bool(turned != frame.inverted) } });
    return pmt::cons(metadata, pmt::init_u8vector(frame.bytes.size(), frame.bytes));
}

} // namespace gr::blindturbo
