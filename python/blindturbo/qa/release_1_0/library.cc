// SPDX-License-Identifier: GPL-3.0-or-later
// Uses every public header as release 1.0 documents it. Run it in a copy of stored/.
// Structs are filled both in the order of their fields and by name, as users do.
#include <gnuradio/blindturbo/api.h>
#include <gnuradio/blindturbo/blind_turbo_receiver.h>
#include <gnuradio/blindturbo/capture_source.h>
#include <gnuradio/blindturbo/core/capture.h>
#include <gnuradio/blindturbo/core/channel.h>
#include <gnuradio/blindturbo/core/decoder.h>
#include <gnuradio/blindturbo/core/encoder.h>
#include <gnuradio/blindturbo/core/files.h>
#include <gnuradio/blindturbo/core/frames.h>
#include <gnuradio/blindturbo/core/framing.h>
#include <gnuradio/blindturbo/core/identification.h>
#include <gnuradio/blindturbo/core/instruction_set.h>
#include <gnuradio/blindturbo/core/interleavers.h>
#include <gnuradio/blindturbo/core/recovery.h>
#include <gnuradio/blindturbo/core/structure.h>
#include <gnuradio/blindturbo/core/thresholds.h>
#include <gnuradio/blindturbo/core/turbo_code.h>
#include <gnuradio/blindturbo/frame_buffer.h>
#include <gnuradio/blindturbo/frame_sink.h>
#include <gnuradio/blindturbo/interleaver_recovery.h>
#include <gnuradio/blindturbo/turbo_decoder.h>
#include <gnuradio/blindturbo/turbo_encoder.h>
#include <gnuradio/top_block.h>

#include <cmath>
#include <cstdio>
#include <fstream>
#include <stdexcept>

#define CHECK(...) check(static_cast<bool>(__VA_ARGS__), __LINE__)

namespace {

using namespace gr::blindturbo;
using bytes = std::vector<std::uint8_t>;

constexpr std::size_t k = 128, frame_count = 100, length = 396, period = 492,
                      lead_in = 300;

static_assert(min_information_bits == 40 && max_information_bits == 65536);
static_assert(min_encoder_memory == 2 && max_encoder_memory == 6 &&
              max_encoder_parities == 4);
static_assert(min_marker_bits == 8 && max_marker_bits == 1024 && max_searched_b == 32);
static_assert(max_identification_symbols == 1 << 25 && max_batch_bytes == 1 << 30);
static_assert(unknown_entry == -1 && static_cast<int>(termination::none) == 0);

void check(bool holds, int line)
{
    if (!holds)
        throw std::runtime_error("the check on line " + std::to_string(line) + " failed");
}

template <typename Call>
bool is_refused(Call call)
{
    try {
        call();
    } catch (const std::invalid_argument&) {
        return true;
    }
    return false;
}

bool near(double value, double expected) { return std::abs(value / expected - 1) < 0.1; }

bytes content(const std::string& path)
{
    std::ifstream file(path, std::ios::binary);
    return { std::istreambuf_iterator<char>(file), {} };
}

class program
{
public:
    void codes() const
    {
        CHECK(d_code == turbo_code::preset("ccsds-1/3", k, "33/23"));
        CHECK(d_code.information_bits == k && d_code.first == d_code.second);
        CHECK(d_code.pattern.size() == 1 && d_code.tail == termination::shared);
        CHECK(d_code.frame_length() == length && d_code.frame_bytes() == k / 8);
        CHECK(near(d_code.rate(), 1.0 / 3) && turbo_code::preset_names().size() >= 7);
        CHECK(turbo_code::preset("lte", k).tail == termination::separate);
        CHECK(d_encoder == parse_polynomials(to_string(d_encoder)) &&
              d_encoder.memory() == 4);
        CHECK(d_encoder.feedback == 0x19 && d_encoder.forward.at(0) == 0x1B);
        CHECK(is_refused([] { constituent_code{}.validate(); }));
        CHECK(is_refused([] { turbo_code{}.validate(); }));
        CHECK(is_refused([] { validate_information_bits(39); }));
        CHECK(is_refused([] { validate_permutation({ 0, 0 }, 2); }));
        CHECK(random_interleaver(k, 1) == d_secret &&
              inverse(inverse(d_secret)) == d_secret);
        const structured_interleaver lte{ { "QPP",
                                            { { "f1", 3 }, { "f2", 10 }, { "lte", 1 } } },
                                          qpp_interleaver(40, 3, 10) };
        const structured_interleaver match =
            matching_structures(standard_interleaver("lte", 40)).at(0);
        CHECK(match.entries == lte.entries && match.structure.name == lte.structure.name);
        CHECK(match.structure.parameters == lte.structure.parameters);
        CHECK(!instruction_set().empty());
    }

    void files() const
    {
        const code_file stored = load_code_file("link.json");
        CHECK(stored.code == d_code && stored.permutation == d_secret &&
              stored.ambiguous.empty());
        CHECK(!stored.structure && stored.format == d_format);
        const code_file mine{ d_code, d_secret, { 1, 2 }, std::nullopt, d_format };
        save_code_file("new.json", mine);
        CHECK(load_interleaver("new.json", k) == d_secret);
        CHECK(parse_code_file(format_code_file(mine)).ambiguous == mine.ambiguous);
        CHECK(parse_index_list(format_index_list(d_secret, index_format::plain), k) ==
              d_secret);
        save_index_list("new.itl", d_secret, index_format::aff3ct);
        CHECK(content("new.itl") == content("link.itl"));
        for (const auto format :
             { capture_format::automatic, capture_format::f32, capture_format::u8,
               capture_format::i16, capture_format::cf32, capture_format::npy,
               capture_format::sigmf })
            CHECK(is_refused([&] { return capture_reader("absent", format).size(); }));
    }

    void streams() // leaves the stream and its frames for the parts that follow
    {
        capture_reader reader("pass.i8", capture_format::i8);
        d_stream.resize(reader.size().value_or(0));
        reader.unread(d_stream.data(),
                      reader.read(d_stream.data(), 9, std::chrono::milliseconds(10)));
        for (std::size_t at = 0; at < d_stream.size(); at = reader.position())
            CHECK(reader.read(&d_stream[at], d_stream.size() - at) > 0);
        float beyond = 0;
        CHECK(reader.read(&beyond, 1) == 0 && reader.at_end() && !reader.truncated());

        d_format.validate();
        CHECK(d_format.marker == parse_marker(format_marker(d_format.marker)));
        CHECK(d_format.randomized && !d_format.inverted && d_format.offset == lead_in);
        std::vector<float> ones(9, 1);
        derandomize(ones.data(), ones.size());
        CHECK(ones[7] == -1 && ones[8] == 1 && ccsds_randomizer(9)[8] == 0);

        frame_position due{ lead_in + period - length, false, 0, 0 };
        const frame_synchronizer::frame_handler keep = [&](const float* symbols,
                                                           const frame_position& at) {
            CHECK(at.symbol == due.symbol && !at.inverted && at.slip == 0 &&
                  at.frames_lost == 0);
            d_symbols.insert(d_symbols.end(), symbols, symbols + length);
            due.symbol += period;
        };
        frame_synchronizer synchronizer(length, d_format);
        synchronizer.push(d_stream.data(), d_stream.size(), keep);
        synchronizer.finish(keep);
        check_sync(synchronizer.counters());
    }

    void decoding() const
    {
        const channel_estimate truth{ 24, 0.5 };
        const channel_estimate channel =
            estimate_channel(d_symbols.data(), d_symbols.size());
        CHECK(near(channel.level, 24) && near(channel.sigma, 0.5) &&
              near(channel.llr_scale(), truth.llr_scale()));
        const frames_view some = frames().slice(1, 2);
        CHECK(some.symbols == frames().frame(1) && some.count == 2 &&
              some.length == length);
        CHECK(polarity_evidence(d_code, some, truth).at(1) > 0);

        const decoder_options options{ decoder_mode::fast, 7, false, 2, 0.5 };
        CHECK(options.mode != decoder_mode::accurate && options.max_iterations == 7);
        CHECK(!options.early_exit && options.threads == 2 && options.sigma == 0.5);
        frame_decoder decoder(d_code, d_secret, options);
        const decoded_frames decoded = decoder.decode(frames());
        const frame_report report = decoded.reports.at(0), expected{ true, 7, 0.5F, 0 };
        CHECK(decoded.bytes == d_payload && decoder.batch_size() > 0);
        CHECK(report.converged && report.iterations == expected.iterations);
        CHECK(report.sigma == expected.sigma && report.bad_symbols == 0);

        bytes bits(k);
        for (std::size_t index = 0; index < k; ++index)
            bits[index] = packed_bit(d_payload.data(), index);
        const bytes word = encode(d_code, d_secret, bits);
        std::size_t errors = 0;
        for (std::size_t index = 0; index < length; ++index)
            errors += (d_symbols[index] > 0) != (word.at(index) == 1);
        CHECK(errors < length / 20);
    }

    static void thresholds()
    {
        const stopping_thresholds found = thresholds_for_waste(512, 5, 7.5);
        CHECK(near(found.a, 3.478) && found.b == 5 &&
              near(expected_waste(512, found), 7.5));
        CHECK(near(max_expected_loss(512, found), 0.018));
        CHECK(is_refused([] { validate_thresholds({ 3.5, 0 }); }));
        const threshold_range range = thresholds_within(512, 10, 0.02).at(0),
                              wide{ 32, 1, 9 };
        CHECK(range.b <= wide.b && wide.a_min < range.a_min && range.a_max < wide.a_max);
    }

    void recovery() const
    {
        const recovery_options options{
            recovery_method::paper,      true,   false, 1, 0.5,
            stopping_thresholds{ 3, 5 }, 1 << 24
        };
        CHECK(options.method != recovery_method::best && options.early_stop &&
              !options.use_structure);
        CHECK(options.threads == 1 && options.sigma && options.thresholds &&
              options.max_held_bytes == 1 << 24);
        recovery_progress last{ "", 0, 0 };
        const progress_callback watch = [&](const recovery_progress& step) {
            last = step;
            return true;
        };
        const recovery_result result = recover(d_code, frames(), options, watch);
        check_result(result);
        CHECK(result.iterations == k && result.epsilon.size() == k);
        CHECK(*last.stage != 0 && last.done <= last.total);
        const recovery_result mine{ d_secret, false, recovery_status::needs_more_data,
                                    { 0, 1 }, k,     9,
                                    0.5,      1,     std::nullopt,
                                    false,    "why", 20,
                                    {},       { 1 } };
        CHECK(mine.fits() && mine.frames_needed == 20 && mine.evidence.size() == 1);
        CHECK(to_string(recovery_status::stopped) == "stopped");

        recovery_session session(d_code, {});
        session.add_frames(frames());
        CHECK(session.wants_frames() && session.attempt_is_due() &&
              session.frames_held() > 0);
        check_result(session.attempt(watch, recovery_effort::quick));
        session.reset();
        session.resume(d_secret, { 0, 1 });
        session.add_frames(frames());
        CHECK(session.attempt({}, recovery_effort::full).permutation == d_secret);
    }

    void identification() const
    {
        const identification_hints hints{ k,           d_encoder,
                                          d_encoder,   d_code.pattern,
                                          d_code.tail, d_format.marker,
                                          true,        false,
                                          lead_in,     {} };
        CHECK(hints.information_bits == k && hints.first == hints.second &&
              hints.pattern == d_code.pattern);
        CHECK(hints.tail && hints.marker && hints.randomized == true &&
              hints.inverted == false);
        CHECK(hints.offset == lead_in && hints.recovery.early_stop);
        const identification_result found =
            identify(d_stream.data(), d_stream.size(), hints, {});
        CHECK(found.found && found.code == d_code && found.preset == "ccsds-1/3");
        CHECK(found.format == d_format && found.frame_period == period &&
              found.reason.empty());
        CHECK(!found.evidence.empty() && found.symbols_used > 0 && found.seconds > 0);
        check_result(found.recovery);
    }

    void three_blocks() const
    {
        const capture_source::sptr source =
            capture_source::make("pass.i8", capture_format::i8);
        const frame_buffer::sptr buffer =
            frame_buffer::make(d_code, { 40, d_format, "", false });
        const interleaver_recovery::sptr search =
            interleaver_recovery::make(d_code, {}, "saved.json");
        const turbo_decoder::sptr decoder =
            turbo_decoder::make(d_code, {}, {}, { 1 << 22, 1 << 24, 60 });
        const frame_sink::sptr sink = frame_sink::make("frames.u8", false);
        const auto graph = gr::make_top_block("three blocks");
        graph->connect(source, 0, buffer, 0);
        graph->msg_connect(buffer, "batch", search, "batch");
        graph->msg_connect(buffer, "frames", decoder, "frames");
        graph->msg_connect(search, "permutation", decoder, "permutation");
        graph->msg_connect(decoder, "out", sink, "in");
        graph->run();

        CHECK(content("frames.u8") == d_payload &&
              load_interleaver("saved.json") == d_secret);
        CHECK(source->symbols_read() == d_stream.size() &&
              sink->frames_written() == frame_count);
        CHECK(source->error().empty() && search->error().empty() &&
              sink->error().empty());
        const buffer_counters cut = buffer->counters(),
                              no_loss{ { frame_count, 0, 0, 0 }, 0, 0 };
        check_sync(cut);
        CHECK(cut.dropped == no_loss.dropped && cut.malformed == no_loss.malformed);
        const recovery_counters searched = search->counters(), least{ 1, 1, 1, 0 };
        CHECK(searched.frames >= least.frames && searched.attempts >= least.attempts);
        CHECK(searched.interleavers == 1 && searched.malformed == 0 &&
              search->progress().total == 0);
        check_result(search->result().value_or(recovery_result{}));
        const decoder_counters decoded = decoder->counters(),
                               all{ frame_count, frame_count, 0, 0, 0, 0 };
        CHECK(decoded.frames == all.frames && decoded.converged == all.converged);
        CHECK(decoded.held + decoded.dropped + decoded.malformed + decoded.bad_symbols ==
              0);
        CHECK(decoder->failed_frames().empty());
    }

    void receivers() const
    {
        const auto automatic =
            blind_turbo_receiver::make(identification_hints::from_names("ccsds-1/3", ""));
        receive(automatic);
        CHECK(automatic->identification().value_or(identification_result{}).code ==
              d_code);

        const receiver_options known{
            false, d_secret, {}, "", { 8, d_format }, {}, {}, {}
        };
        const blind_turbo_receiver::sptr plain =
            blind_turbo_receiver::make(d_code, known);
        receive(plain);
        CHECK(!plain->recovery());

        receiver_options named;
        CHECK(!named.pdu_input && named.interleaver.empty() && named.ambiguous.empty());
        CHECK(named.interleaver_file.empty() && named.buffer.tag.empty() &&
              !named.buffer.live);
        CHECK(named.buffer.batch_frames == 32 && named.recovery.threads == 0 &&
              named.decoder.threads == 1);
        CHECK(named.holding.memory_bytes < named.holding.disk_bytes &&
              named.holding.patience == 10);
        named.buffer.format = d_format;
        const auto resumed = blind_turbo_receiver::make(d_code, named);
        resumed->recovery()->resume(d_secret, { 0, 1 });
        receive(resumed);

        const turbo_encoder::sptr encoder =
            turbo_encoder::make(d_code, inverse(d_secret), d_format);
        encoder->set_interleaver(d_secret);
        CHECK(is_refused([&] { encoder->set_interleaver({ 0, 1 }); }));
    }

private:
    frames_view frames() const { return { d_symbols.data(), frame_count, length }; }

    static void check_sync(const sync_counters& counters)
    {
        CHECK(counters.frames == frame_count && counters.slips == 0);
        CHECK(counters.frames_lost == 0 && counters.leftover_symbols == 0);
    }

    void check_result(const recovery_result& result) const
    {
        CHECK(result.success && result.fits() &&
              result.status == recovery_status::recovered);
        CHECK(result.permutation == d_secret && result.ambiguous.empty() &&
              !result.structure);
        CHECK(result.frames_used > 0 && near(result.sigma, 0.5) && result.seconds >= 0);
        CHECK(!result.inverted && result.reason.empty());
    }

    void receive(const blind_turbo_receiver::sptr& receiver) const
    {
        const auto graph = gr::make_top_block("receiver");
        graph->connect(capture_source::make(std::make_shared<capture_reader>("pass.i8")),
                       0, receiver, 0);
        graph->msg_connect(receiver, "ok", frame_sink::make("received.u8"), "in");
        graph->run();
        CHECK(content("received.u8") == d_payload);
        CHECK(receiver->buffer()->counters().frames ==
              receiver->decoder()->counters().frames);
    }

    const constituent_code d_encoder{ 0x19, { 0x1B } };
    const turbo_code d_code{
        k, d_encoder, d_encoder, { { 0, 1, 2 } }, termination::shared
    };
    const framing d_format{ ccsds_marker(d_code), true, false, lead_in };
    const permutation d_secret = load_interleaver("pass.i8.perm");
    const bytes d_payload = content("pass.i8.frames");
    std::vector<float> d_stream;
    std::vector<float> d_symbols;
};

} // namespace

int main()
{
    try {
        program all;
        all.codes();
        all.files();
        all.streams();
        all.decoding();
        program::thresholds();
        all.recovery();
        all.identification();
        all.three_blocks();
        all.receivers();
    } catch (const std::exception& failure) {
        std::puts(failure.what());
        return 1;
    }
}
