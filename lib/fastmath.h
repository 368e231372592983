// Branch-free float functions that the compiler can vectorise. Their relative error is below 3e-6.
#pragma once

#include "kernels.h"

#if JAD_LANES == 16
#include <immintrin.h>
#endif

#define JAD_INLINE inline __attribute__((always_inline))

namespace jad {
namespace {

// Users are taken this many at a time, so that per-link scratch fits on the stack and in the first cache.
constexpr Size chunk = 128;

constexpr Size lanes = JAD_LANES;
using Lanes = float __attribute__((vector_size(4 * lanes)));

constexpr float log2_e = 1.44269504f;
constexpr float qpsk = 0.70710678f;  // B, the size of a symbol's real and imaginary parts

template <class T> JAD_INLINE T least(T a, T b) { return a < b ? a : b; }
template <class T> JAD_INLINE T most(T a, T b) { return a > b ? a : b; }
JAD_INLINE float clip(float x, float bound) { return least(most(x, -bound), bound); }

template <class To, class From> JAD_INLINE To same_bits(From from) {
    To to;
    __builtin_memcpy(&to, &from, sizeof to);
    return to;
}

// A vector of `count` floats, and ones beyond them.
JAD_INLINE Lanes load(const float* from, Size count) {
    Lanes vector = Lanes{} + 1;
    if (count == lanes) __builtin_memcpy(&vector, from, sizeof vector);
#if JAD_LANES == 16
    else vector = _mm512_mask_loadu_ps(vector, (1u << count) - 1, from);
#else
    else for (Size n = 0; n < count; ++n) vector[n] = from[n];
#endif
    return vector;
}

JAD_INLINE void store(Lanes vector, float* to, Size count) {
    if (count == lanes) __builtin_memcpy(to, &vector, sizeof vector);
#if JAD_LANES == 16
    else _mm512_mask_storeu_ps(to, (1u << count) - 1, vector);
#else
    else for (Size n = 0; n < count; ++n) to[n] = vector[n];
#endif
}

JAD_INLINE float sum_of(Lanes vector) {
    using Four = float __attribute__((vector_size(16)));
    Four parts[lanes / 4];
    __builtin_memcpy(parts, &vector, sizeof vector);
    for (Size i = 1; i < lanes / 4; ++i) parts[0] += parts[i];
    return (parts[0][0] + parts[0][2]) + (parts[0][1] + parts[0][3]);
}

// j times each complex number of a vector.
JAD_INLINE Lanes times_j(Lanes vector) {
    using Pairs = unsigned long long __attribute__((vector_size(4 * lanes)));
    const Pairs pairs = same_bits<Pairs>(vector);
    return same_bits<Lanes>((pairs << 32 | pairs >> 32) ^ 0x80000000ull);
}

using LaneBits = unsigned __attribute__((vector_size(4 * lanes)));
JAD_INLINE unsigned bits_of(float x) { return same_bits<unsigned>(x); }
JAD_INLINE LaneBits bits_of(Lanes x) { return same_bits<LaneBits>(x); }

// These three take a float or a vector.
// 2^x for x <= 0. It stops at about e^-40, so that no product of two results is denormal.
template <class T> JAD_INLINE T exp2_negative(T x) {
    // Adding `rounder` leaves the nearest whole power of two in the low bits. The polynomial is a least-squares fit.
    constexpr float rounder = 0x1.8p23f + 127;
    const T power = most(x, T{} - 57.7078f), whole = power + rounder, r = power - (whole - rounder);
    const T rest = 1 + r * (0.693146856f + r * (0.240222380f +
                   r * (0.055508930f + r * (0.009671698f + r * 0.001321867f))));
    return rest * same_bits<T>(bits_of(whole) << 23);
}

template <class T> JAD_INLINE T exp_negative(T x) { return exp2_negative(x * log2_e); }

// ln x for normal x > 0, by the series of artanh on a mantissa within [sqrt(1/2), sqrt(2)).
template <class T> JAD_INLINE T log_positive(T x) {
    const auto bits = bits_of(x) + (0x3f800000u - 0x3f3504f3u);
    const T mantissa = same_bits<T>((bits & 0x007fffffu) + 0x3f3504f3u);
    const T exponent = same_bits<T>((bits >> 23) | bits_of(0x1p23f)) - (0x1p23f + 127);
    const T s = (mantissa - 1) / (mantissa + 1), s2 = s * s;
    return exponent * 0.69314718f + s * (2 + s2 * (2 / 3.f + s2 * (2 / 5.f + s2 * (2 / 7.f))));
}

JAD_INLINE float tanh_fast(float x) {
    const float e = exp_negative(-2 * __builtin_fabsf(x));
    return __builtin_copysignf((1 - e) / (1 + e), x);
}

}  // namespace
}  // namespace jad
