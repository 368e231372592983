// Releasing the GIL around a kernel, and taking it back without going to sleep.
//
// A thread that finds the GIL taken sleeps, and waking it takes longer than the Python between two kernels does,
// above all in a virtual machine. So a thread that leaves a kernel first waits, awake, until no other thread is
// between kernels. The flag is only a hint: the GIL still does the locking.
#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <thread>

namespace jad {

class Unlocked {
public:
    Unlocked() { between_kernels = false; }

    ~Unlocked() {
        if (!between_kernels.exchange(true)) return;
        const auto deadline = std::chrono::steady_clock::now() + patience;
        while (between_kernels.exchange(true) && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
    }

private:
    // The other thread may have finished its frame, and not be coming back.
    static constexpr std::chrono::microseconds patience{400};
    static inline std::atomic<bool> between_kernels{false};
    pybind11::gil_scoped_release released;
};

}  // namespace jad
