// Products for a large network, where an access point hears few of the users.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

// Terms are taken four at a time, which saves loads and stores, and hides the latency of a sum.

// `workspace` holds 2 * length floats.
void sparse_product(Size rows, Size inner, Size length, const float* left, const float* right, float* result,
                    float* workspace) {
    for (Size row = 0; row < rows; ++row, left += 2 * inner, result += 2 * length) {
        // The sums of the real parts' terms and of the imaginary parts' need no shuffle until the end.
        for (Size i = 0; i < 2 * length; ++i) result[i] = 0;
        bool any = false;
        for (Size n = 0; n < inner;) {
            float re[4] = {}, im[4] = {};
            const float* x[4] = {right, right, right, right};
            Size count = 0;
            for (; n < inner && count < 4; ++n) {
                re[count] = left[2 * n], im[count] = left[2 * n + 1], x[count] = right + 2 * n * length;
                count += (re[count] != 0) | (im[count] != 0);
            }
            if (!count) break;
            for (Size i = 0; !any && i < 2 * length; ++i) workspace[i] = 0;
            any = true;
#pragma omp simd
            for (Size i = 0; i < 2 * length; ++i) {
                result[i] += re[0] * x[0][i] + re[1] * x[1][i] + re[2] * x[2][i] + re[3] * x[3][i];
                workspace[i] += im[0] * x[0][i] + im[1] * x[1][i] + im[2] * x[2][i] + im[3] * x[3][i];
            }
        }
        for (Size i = 0; any && i < 2 * length; i += 2) result[i] -= workspace[i + 1], result[i + 1] += workspace[i];
    }
}

// `s.users` is the length of an access point's list. `workspace` holds 2 * length floats.
void correlate_heard(Links s, Size length, const float* samples, const float* sent, const int* heard, float* matched,
                     float* workspace) {
    for (Size row = 0; row < s.aps * s.antennas; ++row, samples += 2 * length, matched += 2 * s.users) {
        for (Size i = 0; i < 2 * length; i += 2) workspace[i] = samples[i + 1], workspace[i + 1] = -samples[i];
        for (Size n = 0; n < s.users; n += 4) {
            const float* x[4];
            for (Size k = 0; k < 4; ++k)
                x[k] = sent + 2 * length * heard[row / s.antennas * s.users + least(n + k, s.users - 1)];
            float a = 0, b = 0, c = 0, d = 0, e = 0, f = 0, g = 0, h = 0;
#pragma omp simd reduction(+ : a, b, c, d, e, f, g, h)
            for (Size i = 0; i < 2 * length; ++i) {
                a += samples[i] * x[0][i], b += workspace[i] * x[0][i];
                c += samples[i] * x[1][i], d += workspace[i] * x[1][i];
                e += samples[i] * x[2][i], f += workspace[i] * x[2][i];
                g += samples[i] * x[3][i], h += workspace[i] * x[3][i];
            }
            const float sums[8] = {a, b, c, d, e, f, g, h};
            for (Size k = 0; k < 2 * least<Size>(4, s.users - n); ++k) matched[2 * n + k] = sums[k];
        }
    }
}

}  // namespace
}  // namespace jad
