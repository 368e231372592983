// Kernels for phase ramps.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

// Whole turns are taken off in double precision. Taylor's series then give half of the angle, which is doubled.
JAD_INLINE void phasor(double phase, float& re, float& im) {
    constexpr double rounder = 0x1.8p52;
    const double turns = phase * 0.15915494309189535;
    const float x = 3.14159265f * static_cast<float>(turns - ((turns + rounder) - rounder)), q = -x * x;
    const float sine = x + x * q * (1 / 6.f + q * (1 / 120.f + q * (1 / 5040.f + q * (1 / 362880.f + q * (1 / 39916800.f)))));
    const float cosine = 1 + q * (1 / 2.f + q * (1 / 24.f + q * (1 / 720.f +
                         q * (1 / 40320.f + q * (1 / 3628800.f + q * (1 / 479001600.f))))));
    re = (cosine - sine) * (cosine + sine), im = 2 * sine * cosine;
}

void phasors(Size count, const double* phase, float* result) {
#pragma omp simd
    for (Size i = 0; i < count; ++i) phasor(phase[i], result[2 * i], result[2 * i + 1]);
}

// Each ramp serves `in.rows` / `count` rows. `workspace` holds 2 * in.length floats.
void rotate(Rows in, Size count, const double* ramps, const double* axes, float* result, float* workspace) {
    const Size length = in.length;
    float *cosine = workspace, *sine = workspace + length;
    for (Size ramp = 0, row = 0; ramp < count; ++ramp, ramps += 3) {
        // Silent users all have the ramp 0, so the phasors of the one before often serve again.
        if (!ramp || ramps[0] != ramps[-3] || ramps[1] != ramps[-2] || ramps[2] != ramps[-1]) {
#pragma omp simd
            for (Size i = 0; i < length; ++i)
                phasor(ramps[0] * axes[i] + ramps[1] * axes[length + i] + ramps[2] * axes[2 * length + i], cosine[i], sine[i]);
        }
        for (; row < (ramp + 1) * (in.rows / count); ++row, result += 2 * length) {
            const float* from = in.data + 2 * row * in.stride;
#pragma omp simd
            for (Size i = 0; i < length; ++i) {
                result[2 * i] = from[2 * i] * cosine[i] - from[2 * i + 1] * sine[i];
                result[2 * i + 1] = from[2 * i] * sine[i] + from[2 * i + 1] * cosine[i];
            }
        }
    }
}

void phase_slopes(Rows error, Rows reference, const float* axes, float* slope, float* curvature) {
    const float *first = axes, *second = axes + error.length;
    for (Size row = 0; row < error.rows; ++row) {
        const float *e = error.data + 2 * row * error.stride, *x = reference.data + 2 * row * reference.stride;
        float a = 0, b = 0, c = 0, d = 0;
#pragma omp simd reduction(+ : a, b, c, d)
        for (Size i = 0; i < error.length; ++i) {
            const float cross = e[2 * i + 1] * x[2 * i] - e[2 * i] * x[2 * i + 1];
            const float power = x[2 * i] * x[2 * i] + x[2 * i + 1] * x[2 * i + 1];
            a += first[i] * cross, c += first[i] * first[i] * power;
            b += second[i] * cross, d += second[i] * second[i] * power;
        }
        slope[2 * row] = a, slope[2 * row + 1] = b, curvature[2 * row] = c, curvature[2 * row + 1] = d;
    }
}

void qpsk_harmonic(Size count, const float* extrinsic, float* harmonic) {
#pragma omp simd
    for (Size i = 0; i < count; ++i) {
        const float x = extrinsic[2 * i], y = extrinsic[2 * i + 1], power = x * x + y * y, re = x * x - y * y, im = 2 * x * y;
        const float gain = -1 / (12 + power * (5 + 4 * __builtin_sqrtf(power)));
        harmonic[2 * i] = (re - im) * gain * (re + im), harmonic[2 * i + 1] = 2 * re * gain * im;
    }
}

}  // namespace
}  // namespace jad
