// SPDX-License-Identifier: GPL-3.0-or-later
// A SoapySDR driver for tests: `driver=playback,file=PATH` plays complex floats once,
// and then zeros, as a radio never runs out of samples.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <complex>
#include <fstream>
#include <thread>

namespace {

using clock_type = std::chrono::steady_clock;
using std::size_t;

class playback : public SoapySDR::Device
{
public:
    explicit playback(const std::string& path) : d_file(path, std::ios::binary) {}

    size_t getNumChannels(int direction) const override
    {
        return direction == SOAPY_SDR_RX ? 1 : 0;
    }
    std::vector<std::string> listAntennas(int, size_t) const override { return { "RX" }; }
    SoapySDR::Range getGainRange(int, size_t) const override { return { 0, 60 }; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        return { { 1e3, 1e8 } };
    }
    void setSampleRate(int, size_t, double rate) override { d_rate = rate; }
    double getSampleRate(int, size_t) const override { return d_rate; }

    SoapySDR::Stream* setupStream(int, const std::string& format,
                                  const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        if (format != SOAPY_SDR_CF32 || !d_file)
            throw std::runtime_error("playback needs CF32 and a file that can be read");
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int activateStream(SoapySDR::Stream*, int, long long, size_t) override
    {
        d_start = clock_type::now();
        return 0;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t room, int& flags,
                   long long&, long) override
    {
        flags = 0;
        std::fill_n(static_cast<std::complex<float>*>(buffers[0]), room, 0.0F);
        d_file.read(static_cast<char*>(buffers[0]), room * sizeof(std::complex<float>));
        d_played += room;
        std::this_thread::sleep_until(d_start +
                                      std::chrono::duration<double>(d_played / d_rate));
        return static_cast<int>(room);
    }

private:
    std::ifstream d_file;
    double d_rate = 1;
    size_t d_played = 0;
    clock_type::time_point d_start;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& arguments) { return { arguments }; }

SoapySDR::Device* make(const SoapySDR::Kwargs& arguments)
{
    return new playback(arguments.at("file"));
}

const SoapySDR::Registry registration("playback", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
