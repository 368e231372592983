// Takes the place of librtlsdr under the real SoapyRTLSDR. It has four dongles with the serial numbers 1 to 4.
#include <atomic>
#include <cstdio>
#include <cstring>

#include "air.h"

namespace {
constexpr double offsets_hz[] = {30e3, -50e3, 12e3, -21e3}, usual_gain_db = 30;
struct Dongle {
    uint32_t number, rate = air::rate, frequency = 0;
    int tenths_of_db = 0;
    std::atomic<bool> running{false};
};
}  // namespace

#define API extern "C" int
API rtlsdr_get_device_count() { return 4; }
extern "C" const char* rtlsdr_get_device_name(uint32_t) { return "stand-in"; }
API rtlsdr_get_device_usb_strings(uint32_t number, char* maker, char* product, char* serial) {
    return std::strcpy(maker, "gr-jad"), std::strcpy(product, "stand-in"), std::sprintf(serial, "%u", number + 1), 0;
}
API rtlsdr_get_index_by_serial(const char* serial) { return std::atoi(serial) - 1; }
API rtlsdr_open(Dongle** dongle, uint32_t number) { return number < 4 ? (*dongle = new Dongle{number}, 0) : -1; }
API rtlsdr_close(Dongle* dongle) { return delete dongle, 0; }
API rtlsdr_get_tuner_type(Dongle*) { return 5; }  // An R820T.
API rtlsdr_get_tuner_gains(Dongle*, int* gains) { return gains ? (gains[0] = 0, gains[1] = 496, 2) : 2; }
API rtlsdr_set_tuner_gain(Dongle* dongle, int gain) { return dongle->tenths_of_db = gain, 0; }
API rtlsdr_get_tuner_gain(Dongle* dongle) { return dongle->tenths_of_db; }
API rtlsdr_set_center_freq(Dongle* dongle, uint32_t hz) { return dongle->frequency = hz, 0; }
API rtlsdr_get_center_freq(Dongle* dongle) { return dongle->frequency; }
API rtlsdr_set_sample_rate(Dongle* dongle, uint32_t rate) { return dongle->rate = rate, 0; }
API rtlsdr_get_sample_rate(Dongle* dongle) { return dongle->rate; }
API rtlsdr_cancel_async(Dongle* dongle) { return dongle->running = false, 0; }

#define IDLE(name) API rtlsdr_##name() { return 0; }
IDLE(get_freq_correction) IDLE(reset_buffer) IDLE(set_agc_mode) IDLE(set_bias_tee) IDLE(set_direct_sampling)
IDLE(set_freq_correction) IDLE(set_offset_tuning) IDLE(set_testmode) IDLE(set_tuner_bandwidth)
IDLE(set_tuner_gain_mode) IDLE(set_tuner_if_gain) IDLE(set_dithering)

API rtlsdr_read_async(Dongle* dongle, void (*deliver)(unsigned char*, uint32_t, void*), void* user, uint32_t, uint32_t bytes) {
    air::Antenna antenna(1000 + dongle->number, offsets_hz[dongle->number]);
    std::vector<air::Sample> samples(bytes / 2);
    std::vector<unsigned char> raw(bytes);
    const double step = double(air::rate) / dongle->rate;
    dongle->running = true;
    for (air::Time at = std::round(air::now()); dongle->running; at += samples.size() * step) {
        air::wait_until(at + samples.size() * step);
        const auto gain = static_cast<float>(4 * std::pow(10, (dongle->tenths_of_db / 10.0 - usual_gain_db) / 20));
        antenna.receive(at - 20, step, samples.size(), 1, gain, samples.data());
        for (uint32_t i = 0; i < bytes; ++i)
            raw[i] = static_cast<unsigned char>(reinterpret_cast<float*>(samples.data())[i] * 127.9f + 128);
        deliver(raw.data(), bytes, user);
    }
    return 0;
}
