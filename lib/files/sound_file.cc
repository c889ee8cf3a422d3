// SPDX-License-Identifier: GPL-3.0-or-later
#include "files/sound_file.h"

#include "files/descriptor.h"
#include "files/recording_info.h"

#include <sndfile.h>

#include <map>
#include <mutex>
#include <sstream>

namespace gr::blindturbo {
namespace {

using sound_handle = std::unique_ptr<SNDFILE, int (*)(SNDFILE*)>;

template <typename Open>
sound_handle open_sound(Open open)
{
    // libsndfile keeps the reason for a failure to open in a global variable.
    static std::mutex opening;
    const std::lock_guard lock(opening);
    sound_handle sound(open(), sf_close);
    if (!sound)
        throw std::invalid_argument(
            std::string("not a WAV or other sound file, or its header is damaged: ") +
            sf_strerror(nullptr));
    return sound;
}

capture_info describe(const SF_INFO& sound)
{
    if (sound.channels > 2)
        throw std::invalid_argument("it has " + std::to_string(sound.channels) +
                                    " channels; expected one of audio, or I and Q");
    capture_info info;
    info.sound_file = true;
    info.audio = sound.channels == 1;
    info.sample_rate = if_positive(sound.samplerate);
    return info;
}

SF_INFO parse_in_memory(const std::string& bytes)
{
    static const auto buffer = [](void* data) {
        return static_cast<std::stringbuf*>(data);
    };
    SF_VIRTUAL_IO access = {};
    access.get_filelen = [](void* data) -> sf_count_t {
        return buffer(data)->str().size();
    };
    access.seek = [](sf_count_t offset, int whence, void* data) -> sf_count_t {
        const auto from = whence == SEEK_SET   ? std::ios::beg
                          : whence == SEEK_CUR ? std::ios::cur
                                               : std::ios::end;
        return buffer(data)->pubseekoff(offset, from, std::ios::in);
    };
    access.read = [](void* to, sf_count_t count, void* data) -> sf_count_t {
        return buffer(data)->sgetn(static_cast<char*>(to), count);
    };
    access.tell = [](void* data) -> sf_count_t {
        return buffer(data)->pubseekoff(0, std::ios::cur, std::ios::in);
    };
    std::stringbuf file(bytes, std::ios::in);
    SF_INFO sound = {};
    open_sound([&] { return sf_open_virtual(&access, SFM_READ, &sound, &file); });
    return sound;
}

std::string riff_chunk(const std::string& name, const std::string& content)
{
    auto chunk = name;
    for (int shift = 0; shift < 32; shift += 8)
        chunk += static_cast<char>(content.size() >> shift);
    return chunk + content + std::string(content.size() % 2, '\0');
}

class decoded_sound : public sample_bytes
{
public:
    decoded_sound(sound_handle sound, const SF_INFO& format) : d_sound(std::move(sound))
    {
        // An unfinished FLAC or Ogg file does not say how long it is.
        if (format.frames != SF_COUNT_MAX)
            size = static_cast<std::uint64_t>(format.frames) * format.channels *
                   sizeof(float);
    }

    std::size_t read(char* bytes, std::size_t count,
                     std::chrono::milliseconds /*a regular file never pauses*/) override
    {
        if (ended)
            return 0;
        const std::size_t got =
            sizeof(float) * sf_read_float(d_sound.get(), reinterpret_cast<float*>(bytes),
                                          count / sizeof(float));
        d_bytes_read += got;
        ended = got == 0;
        if (ended && d_bytes_read != size)
            truncated = true;
        return got;
    }

private:
    sound_handle d_sound;
    std::uint64_t d_bytes_read = 0;
};

} // namespace

sound_format parse_wav_format(const std::string& chunk)
{
    static const std::map<int, sample_type> plain_types = {
        { SF_FORMAT_PCM_U8, { number_kind::offset_binary, 1 } },
        { SF_FORMAT_PCM_16, { number_kind::signed_integer, 2 } },
        { SF_FORMAT_PCM_24, { number_kind::signed_integer, 3 } },
        { SF_FORMAT_PCM_32, { number_kind::signed_integer, 4 } },
        { SF_FORMAT_FLOAT, { number_kind::floating, 4 } },
        { SF_FORMAT_DOUBLE, { number_kind::floating, 8 } },
    };
    const auto sound = parse_in_memory(
        riff_chunk("RIFF", "WAVE" + riff_chunk("fmt ", chunk) + riff_chunk("data", "")));
    sound_format format{ std::nullopt, describe(sound) };
    if (const auto plain = plain_types.find(sound.format & SF_FORMAT_SUBMASK);
        plain != plain_types.end()) {
        format.type = plain->second;
        format.type->complex = sound.channels == 2;
        format.type->normalized = true;
    }
    return format;
}

sample_source decode_sound(const byte_stream& bytes)
{
    const auto* file = dynamic_cast<const descriptor*>(&bytes);
    if (file == nullptr || ::lseek(file->get(), 0, SEEK_SET) != 0)
        throw std::invalid_argument(
            "a pipe, an archive or a compressed file must hold a WAV or RF64 of plain "
            "integers or floats; any other sound needs a regular file");
    SF_INFO format = {};
    auto sound = open_sound([&] {
        return sf_open_fd(::fcntl(file->get(), F_DUPFD_CLOEXEC, 0), SFM_READ, &format,
                          SF_TRUE);
    });
    const auto info = describe(format);
    return { std::make_unique<decoded_sound>(std::move(sound), format),
             { number_kind::floating, sizeof(float), format.channels == 2 },
             info };
}

} // namespace gr::blindturbo
