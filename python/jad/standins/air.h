// One air for all the stand-in radios of a machine. It is a mapped file with a ring of samples for each transmitter.
// Time is counted in samples of the air. It follows the computer's clock, slowed by $JAD_SLOW.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <complex>
#include <cstdint>
#include <cstdlib>
#include <random>
#include <stdexcept>
#include <vector>

namespace air {

using Sample = std::complex<float>;
using Time = long double;
constexpr int64_t rate = 960000, ring = 1 << 19, lanes = 16;
constexpr float noise_rms = 0.003f, path_gain = 0.1f;

inline int slow() {
    static const int factor = std::getenv("JAD_SLOW") ? std::atoi(std::getenv("JAD_SLOW")) : 1;
    return factor;
}

inline Time now() {
    timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    return (time.tv_sec + time.tv_nsec * 1e-9L) * rate / slow();
}

inline void wait_until(Time time) {
    for (Time left; (left = time - now()) > 0;) usleep(static_cast<unsigned>(std::min<Time>(left * slow() * 1e6L / rate, 1e5)) + 20);
}

// A cell counts only in the lap of the ring in which it was written, so silence needs no writing.
struct Cell { Sample value; uint32_t lap; };
struct Lane { int64_t end; uint32_t seed; Cell cells[ring]; };
inline uint32_t lap(int64_t index) { return static_cast<uint32_t>(index / ring); }

inline int open_file() {
    const char* path = std::getenv("JAD_AIR");
    const int file = path ? open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600) : -1;
    if (file < 0 || ftruncate(file, sizeof(Lane) * lanes)) throw std::runtime_error("cannot open the file $JAD_AIR");
    return file;
}

inline Lane* all_lanes() {
    static void* mapped = mmap(nullptr, sizeof(Lane) * lanes, PROT_READ | PROT_WRITE, MAP_SHARED, open_file(), 0);
    if (mapped == MAP_FAILED) throw std::runtime_error("cannot map the file $JAD_AIR");
    return static_cast<Lane*>(mapped);
}

// A free lane. Its lock ends with the process.
inline Lane* claim_lane() {
    const int file = open_file();
    for (int lane = 0; lane < lanes; ++lane) {
        flock lock = {F_WRLCK, SEEK_SET, lane, 1, 0};
        if (!fcntl(file, F_OFD_SETLK, &lock)) return all_lanes() + lane;
    }
    throw std::runtime_error("the stand-ins' air has room for only 16 transmitters");
}

// The value at a fractional `place` of `samples`, by a windowed sinc that reads `reach` samples on each side.
constexpr int reach = 8, phases = 512;
inline Sample interpolate(const Sample* samples, double place) {
    static const auto table = [] {
        std::vector<std::array<float, 2 * reach>> taps(phases + 1);
        for (int phase = 0; phase <= phases; ++phase)
            for (int tap = 0; tap < 2 * reach; ++tap) {
                const double x = M_PI * (tap + 1 - reach - double(phase) / phases) + 1e-9;
                taps[phase][tap] = static_cast<float>(std::sin(x) / x * std::pow(std::cos(x / (2 * reach + 1)), 2));
            }
        return taps;
    }();
    const int whole = static_cast<int>(place), phase = static_cast<int>((place - whole) * phases + 0.5);
    if (!phase) return samples[whole];
    Sample sum = 0;
    for (int tap = 0; tap < 2 * reach; ++tap) sum += table[phase][tap] * samples[whole + 1 - reach + tap];
    return sum;
}

// A carrier that is `hz` off, from the time `first` on, in steps of `step` samples of the air.
struct Carrier {
    Carrier(double hz, Time first, double step)
        : phasor(std::polar(1.0, 2 * M_PI * double(std::fmod(hz * std::fmod(first, Time(rate) * 1000) / rate, 1.0L)))),
          turn(std::polar(1.0, 2 * M_PI * hz * step / rate)) {}
    Sample next() { const Sample value(phasor); return phasor *= turn, value; }
    std::complex<double> phasor, turn;
};

// A receiving antenna. Each transmitter reaches it with a phase of its own.
class Antenna {
public:
    Antenna(uint32_t seed, double offset_hz) : seed(seed), hz(offset_hz), noise(1 << 12) {
        std::mt19937 pick(seed);
        std::normal_distribution<float> normal(0, noise_rms * 0.7071f);
        for (Sample& each : noise) each = {normal(pick), normal(pick)};
    }

    // `count` samples from the time `first` on, `step` apart. `loss` scales the signal, and `gain` also the noise.
    void receive(Time first, double step, size_t count, float loss, float gain, Sample* out) {
        const int64_t start = static_cast<int64_t>(first) - reach;
        sum.assign(static_cast<size_t>(count * step) + 2 * reach + 3, 0);
        for (const Lane* lane = all_lanes(); lane < all_lanes() + lanes; ++lane) {
            if (lane->end < start) continue;
            const uint32_t mixed = (seed * 2654435761u ^ lane->seed) * 2246822519u;
            const Sample path = std::polar(path_gain * loss, float((mixed ^ mixed >> 15) * 3266489917u >> 16) / 10430);
            for (size_t i = 0; i < sum.size(); ++i)
                if (const Cell& cell = lane->cells[(start + i) % ring]; cell.lap == lap(start + i)) sum[i] += path * cell.value;
        }
        Carrier carrier(-hz, first, step);
        for (size_t i = 0; i < count; ++i) {
            const Sample value = interpolate(sum.data(), double(first - start) + i * step) * carrier.next();
            const Sample amplified = gain * (value + noise[(seed_of_noise = seed_of_noise * 6364136223846793005u + 1) >> 52]);
            out[i] = {std::clamp(amplified.real(), -1.f, 1.f), std::clamp(amplified.imag(), -1.f, 1.f)};
        }
    }

private:
    uint32_t seed;
    uint64_t seed_of_noise = seed;
    double hz;
    std::vector<Sample> noise, sum;
};

}  // namespace air
