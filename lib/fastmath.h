// Branch-free float functions that the compiler can vectorise. Their error is a few units in the last place.
#pragma once

#include "kernels.h"

#define JAD_INLINE inline __attribute__((always_inline))

namespace jad {
namespace {

// Users are taken this many at a time, so that per-link scratch fits on the stack and in the first cache.
constexpr Size chunk = 128;

constexpr Size lanes = JAD_LANES;
using Lanes = float __attribute__((vector_size(4 * lanes)));

constexpr float qpsk = 0.70710678f;  // B, the size of a symbol's real and imaginary parts

template <class T> JAD_INLINE T least(T a, T b) { return a < b ? a : b; }
template <class T> JAD_INLINE T most(T a, T b) { return a > b ? a : b; }
JAD_INLINE float clip(float x, float bound) { return least(most(x, -bound), bound); }

template <class To, class From> JAD_INLINE To same_bits(From from) {
    To to;
    __builtin_memcpy(&to, &from, sizeof to);
    return to;
}

// e^x for x <= 0. It stops at e^-40, so that no product of two results is denormal.
JAD_INLINE float exp_negative(float x) {
    x = most(x, -40.0f);
    const int whole = static_cast<int>(x * 1.44269504f - 0.5f);
    const float r = (x - whole * 0.693359375f) + whole * 2.12194440e-4f;
    const float series =
        1 + r * (1 + r * (1 / 2.f + r * (1 / 6.f + r * (1 / 24.f + r * (1 / 120.f + r * (1 / 720.f))))));
    return series * same_bits<float>((whole + 127) << 23);
}

// ln x for normal x > 0, by the series of artanh on a mantissa within [sqrt(1/2), sqrt(2)).
JAD_INLINE float log_positive(float x) {
    const unsigned bits = same_bits<unsigned>(x) + (0x3f800000u - 0x3f3504f3u);
    const float mantissa = same_bits<float>((bits & 0x007fffffu) + 0x3f3504f3u);
    const float s = (mantissa - 1) / (mantissa + 1), s2 = s * s;
    return (static_cast<int>(bits >> 23) - 127) * 0.69314718f + s * (2 + s2 * (2 / 3.f + s2 * (2 / 5.f + s2 * (2 / 7.f))));
}

JAD_INLINE float tanh_fast(float x) {
    const float e = exp_negative(-2 * __builtin_fabsf(x));
    return __builtin_copysignf((1 - e) / (1 + e), x);
}

}  // namespace
}  // namespace jad
