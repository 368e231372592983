// The denoiser of a link whose power is drawn from a few levels.
#pragma once

#include "links.h"

namespace jad {
namespace {

void mixture_posterior(Links s, Size levels, const float* energy, const float* noise, const float* level,
                       const float* log_weight, float* evidence, float* gain, float* gain2, float* share) {
    for (Size i = 0; i < levels * s.users; ++i) share[i] = 0;
    const float antennas = static_cast<float>(s.antennas);
    for_chunks(s, [=](Size ap, Size first, Size count, Size) {
        const Size at = ap * s.users + first;
        float score[max_levels][chunk], wiener[max_levels][chunk], peak[chunk], total[chunk], g1[chunk], g2[chunk];
        for (Size n = 0; n < count; ++n) peak[n] = -3e38f, total[n] = g1[n] = g2[n] = 0;
        for (Size l = 0; l < levels; ++l) {
#pragma omp simd
            for (Size n = 0; n < count; ++n) {
                const float inverse = 1 / (level[l] + noise[at + n]);
                wiener[l][n] = level[l] * inverse;
                score[l][n] = log_weight[l] + antennas * log_positive(noise[at + n] * inverse) - energy[at + n] * inverse;
                peak[n] = most(peak[n], score[l][n]);
            }
        }
        for (Size l = 0; l < levels; ++l) {
#pragma omp simd
            for (Size n = 0; n < count; ++n) {
                score[l][n] = exp_negative(score[l][n] - peak[n]);
                total[n] += score[l][n];
                g1[n] += score[l][n] * wiener[l][n];
                g2[n] += score[l][n] * wiener[l][n] * wiener[l][n];
            }
        }
#pragma omp simd
        for (Size n = 0; n < count; ++n) {
            evidence[at + n] = peak[n] + log_positive(total[n]) + energy[at + n] / noise[at + n];
            total[n] = 1 / total[n];
            gain[at + n] = g1[n] * total[n];
            gain2[at + n] = g2[n] * total[n];
        }
        for (Size l = 0; l < levels; ++l) {
#pragma omp simd
            for (Size n = 0; n < count; ++n) share[l * s.users + first + n] += score[l][n] * total[n];
        }
    });
}

}  // namespace
}  // namespace jad
