// Kernels on a matrix of QPSK symbols, one row a user.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

void soft_symbols(Size users, Size length, const float* extrinsic, float* mean, float* variance, float* entropy) {
    for (Size n = 0; n < users; ++n, extrinsic += 2 * length, mean += 2 * length) {
        float spread = 0, nats = 0;
#pragma omp simd reduction(+ : spread, nats)
        for (Size i = 0; i < 2 * length; ++i) {
            const float llr = least(4 * qpsk * __builtin_fabsf(extrinsic[i]), 40.0f);
            const float odds = exp_negative(-llr), right = 1 / (1 + odds), wrong = odds * right;
            mean[i] = __builtin_copysignf(qpsk * (right - wrong), extrinsic[i]);
            spread += 2 * right * wrong;
            nats += log_positive(1 + odds) + llr * wrong;
        }
        variance[n] = spread;
        entropy[n] = nats;
    }
}

void swap_parts(Size count, const float* values, float scale, float* swapped) {
#pragma omp simd
    for (Size i = 0; i < count; ++i) swapped[2 * i] = scale * values[2 * i + 1], swapped[2 * i + 1] = scale * values[2 * i];
}

void blend_rows(Size users, Size length, float* target, const float* first, const float* second, const float* keep,
                const float* first_gain, const float* second_gain) {
    for (Size n = 0; n < users; ++n) {
#pragma omp simd
        for (Size i = 2 * n * length; i < 2 * (n + 1) * length; ++i)
            target[i] = keep[n] * target[i] + first_gain[n] * first[i] + second_gain[n] * second[i];
    }
}

void prox_entries(Size floats, float* slope, const float* point, float step, float threshold, float push) {
#pragma omp simd
    for (Size i = 0; i < floats; ++i) {
        const float z = (1 + push) * point[i] + step * slope[i];
        slope[i] = clip(z - clip(z, threshold), qpsk);
    }
}

void prox_rows(Size users, Size length, float* slope, const float* point, float step, float threshold, float push) {
    for (Size n = 0; n < users; ++n, slope += 2 * length, point += 2 * length) {
        float energy = 0;
#pragma omp simd reduction(+ : energy)
        for (Size i = 0; i < 2 * length; ++i) {
            const float u = clip(point[i], qpsk);
            slope[i] = point[i] + step * slope[i] + push * u * (1 - 2 * u * u);
            energy += slope[i] * slope[i];
        }
        // The result is clip(c z), where c = |x| / (|x| + threshold). The c of the case without a box is an upper
        // bound, and from above the iteration falls to the root.
        float c = most(1 - threshold / __builtin_sqrtf(energy + 1e-30f), 0.0f);
        for (int round = 0; round < 100 && c > 0; ++round) {
            float clipped = 0;
#pragma omp simd reduction(+ : clipped)
            for (Size i = 0; i < 2 * length; ++i) clipped += least(c * c * slope[i] * slope[i], 0.5f);
            const float norm = __builtin_sqrtf(clipped), next = norm / (norm + threshold + 1e-30f);
            if (c - next < 1e-6f) break;
            c = next;
        }
#pragma omp simd
        for (Size i = 0; i < 2 * length; ++i) slope[i] = clip(c * slope[i], qpsk);
    }
}

}  // namespace
}  // namespace jad
