// A SoapySDR driver that stands in for a B210. gr-uhd reaches it through SoapyUHD. docs/testbed.md lists its keys.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <atomic>

#include "air.h"

namespace {

using air::Sample, air::Time, SoapySDR::Kwargs, SoapySDR::Range, SoapySDR::RangeList, SoapySDR::Stream;
using Name = const std::string&;
using Names = std::vector<std::string>;

constexpr size_t packet_len = 2040;
constexpr Time rx_buffer = 0.2L * air::rate, tx_buffer = 0.1L * air::rate;
constexpr double usual_gain_db[2] = {60, 40};  // For transmitting and for receiving.

class Radio : public SoapySDR::Device {
public:
    explicit Radio(const Kwargs& args) : args(args) {
        for (size_t i = 0; i < getNumChannels(0); ++i) antennas.emplace_back(seed * 64 + i, key("offset_hz", 0));
    }

    size_t getNumChannels(int) const override { return static_cast<size_t>(key("channels", 4)); }
    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2", "RX", "A_BALANCED"}; }
    Names listGains(int, size_t) const override { return {"PGA"}; }
    Range getGainRange(int way, size_t, Name) const override { return {0, way == SOAPY_SDR_RX ? 76 : 89.75, 0.25}; }
    void setGain(int way, size_t, Name, double db) override { gain_db[way] = db; }
    double getGain(int way, size_t, Name) const override { return gain_db[way]; }
    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    void setFrequency(int, size_t, Name, double hz, const Kwargs&) override { frequency = hz; }
    double getFrequency(int, size_t, Name) const override { return frequency; }
    RangeList getFrequencyRange(int, size_t, Name) const override { return {{70e6, 6e9}}; }
    RangeList getBandwidthRange(int, size_t) const override { return {{0, 56e6}}; }
    double getBandwidth(int, size_t) const override { return 56e6; }
    RangeList getSampleRateRange(int, size_t) const override { return {{1e5, 61.44e6}}; }
    void setSampleRate(int, size_t, double wanted) override { rate = key("rate", wanted); }
    double getSampleRate(int, size_t) const override { return rate; }
    double getMasterClockRate() const override { return 64 * rate; }
    Names listClockSources() const override { return {"internal", "external"}; }
    Names listTimeSources() const override { return {"internal", "external"}; }

    // The pulse per second follows the computer's clock, even if the air's is slowed.
    bool hasHardwareTime(Name) const override { return true; }
    long long getHardwareTime(Name what) const override {
        return what != "PPS" ? nanoseconds(air::now()) : key("pps", 1) ? nanoseconds(last_pulse()) : 0;
    }
    void setHardwareTime(long long time, Name what) override {
        if (what != "CMD") zero = std::round((what == "PPS" ? last_pulse() + second() : air::now()) - time * 1e-9L * air::rate);
    }

    Stream* setupStream(int way, Name, const std::vector<size_t>& channels, const Kwargs&) override {
        if (way == SOAPY_SDR_RX) receiving = std::max<size_t>(channels.size(), 1);
        else if (!lane) lane = air::claim_lane(), lane->seed = seed;
        if (receiving > antennas.size()) throw std::runtime_error("this radio has too few channels");
        return reinterpret_cast<Stream*>(handles + way);
    }
    size_t getStreamMTU(Stream*) const override { return packet_len; }
    int activateStream(Stream* stream, int flags, long long time, size_t) override {
        if (is_rx(stream)) begin_receiving(flags & SOAPY_SDR_HAS_TIME ? from_nanoseconds(time) : air::now());
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override {
        if (is_rx(stream)) rx_start = 0;
        return 0;
    }

    int readStream(Stream*, void* const* out, size_t count, int& flags, long long& time, long timeout_us) override {
        if (!rx_start) return usleep(timeout_us), SOAPY_SDR_TIMEOUT;
        const Time at = rx_start + taken * Time(step());
        if (air::now() - at > rx_buffer || at - rx_start > key("overflow_every_s", 1e9) * air::rate)
            return begin_receiving(air::now() + 3001), SOAPY_SDR_OVERFLOW;
        count = std::min(count, packet_len - taken % packet_len);
        air::wait_until(at + (packet_len - taken % packet_len) * step());
        for (size_t i = 0; i < receiving; ++i)
            antennas[i].receive(at - filter_len, step(), count, loss(), gain(SOAPY_SDR_RX), static_cast<Sample*>(out[i]));
        flags = SOAPY_SDR_HAS_TIME, time = nanoseconds(at), taken += count;
        return static_cast<int>(count);
    }

    // A late burst is dropped and reported. The last `filter_len` samples of every burst stay in the interpolator.
    int writeStream(Stream*, const void* const* in, size_t count, int& flags, long long time, long) override {
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        if (timed && !in_burst) {
            in_burst = true, begin_sending(from_nanoseconds(time));
            if ((dropping = tx_start < air::now())) late_at = nanoseconds(air::now());
        } else if (!in_burst && (tx_start + sent * Time(step()) < air::now() || is_time_to_underflow())) {
            begin_sending(std::max(air::now(), tx_start + sent * Time(step())) + 0.05L * air::rate);
        }
        if (!dropping) send(static_cast<const Sample*>(in[0]), count);
        if (flags & SOAPY_SDR_END_BURST) in_burst = dropping = false;
        return static_cast<int>(count);
    }

    int readStreamStatus(Stream*, size_t& channels, int& flags, long long& time, long timeout_us) override {
        if (!late_at) usleep(timeout_us);
        channels = 1, flags = SOAPY_SDR_HAS_TIME;
        return (time = late_at.exchange(0)) ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_TIMEOUT;
    }

private:
    double key(const char* name, double otherwise) const { return args.count(name) ? std::stod(args.at(name)) : otherwise; }
    double step() const { return air::rate / rate; }
    float gain(int way) const { return static_cast<float>(std::pow(10, (gain_db[way] - usual_gain_db[way]) / 20)); }
    float loss() const { return static_cast<float>(std::pow(10, -key("loss_db", 0) / 20)); }
    bool is_rx(Stream* stream) { return stream == reinterpret_cast<Stream*>(handles + SOAPY_SDR_RX); }
    bool is_time_to_underflow() const { return sent > key("underflow_every_s", 1e9) * rate; }
    static Time second() { return Time(air::rate) / air::slow(); }
    static Time last_pulse() { return std::floor(air::now() / second()) * second(); }
    long long nanoseconds(Time time) const { return std::llround((time - zero) * 1e9L / air::rate); }
    Time from_nanoseconds(long long time) const { return zero + time * 1e-9L * air::rate; }

    void begin_receiving(Time time) { rx_start = std::round(time), taken = 0; }

    void begin_sending(Time time) {
        tx_start = rate == air::rate ? std::round(time) : time, sent = 0;
        written = static_cast<int64_t>(std::ceil(tx_start));
        line.assign(air::reach + filter_len, 0), line_start = -air::reach;
    }

    void send(const Sample* samples, size_t count) {
        air::wait_until(tx_start + sent * Time(step()) - tx_buffer);
        line.insert(line.end(), samples, samples + count), sent += count;
        air::Carrier carrier(key("offset_hz", 0), written, 1);
        const float level = gain(SOAPY_SDR_TX) * loss();
        const double first = double((written - tx_start) / step() - line_start), pace = 1 / step();
        const double end = double(line.size()) - std::max(filter_len, air::reach + 1);
        double place = first;
        for (int64_t i = 1; place < end; place = first + i++ * pace, ++written)
            lane->cells[written % air::ring] = {level * air::interpolate(line.data(), place) * carrier.next(), air::lap(written)};
        lane->end = written;
        const int64_t used = std::clamp<int64_t>(static_cast<int64_t>(place) - air::reach - 1, 0, line.size());
        line.erase(line.begin(), line.begin() + used), line_start += used;
    }

    const Kwargs args;
    const uint32_t seed = static_cast<uint32_t>(key("serial", getpid()));
    const int filter_len = static_cast<int>(key("filter_len", 20));
    double rate = air::rate, frequency = 0, gain_db[2] = {usual_gain_db[0], usual_gain_db[1]};
    Time zero = std::round(air::now()), rx_start = 0, tx_start = 0;
    size_t receiving = 0, taken = 0, sent = 0;
    int64_t written = 0, line_start = 0;
    bool in_burst = false, dropping = false;
    std::atomic<long long> late_at{0};
    std::vector<air::Antenna> antennas;
    std::vector<Sample> line;
    air::Lane* lane = nullptr;
    char handles[2];
};

SoapySDR::KwargsList find(const Kwargs& args) { return args.count("driver") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{}; }
SoapySDR::Device* make(const Kwargs& args) { return new Radio(args); }
const SoapySDR::Registry entry("standin", &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
