// The denoiser of a link whose power is drawn from a few levels, and the step of AMP that is built on it.
#pragma once

#include "links.h"

namespace jad {
namespace {

void mixture_posterior(Links s, Mixture prior, const float* energy, const float* noise, bool noise_per_link,
                       Posterior out) {
    for (Size i = 0; i < prior.levels * s.users; ++i) out.share[i] = 0;
    for (Size n = 0; n < s.users; ++n) out.evidence[n] = 0;
    const float antennas = static_cast<float>(s.antennas);
    for_chunks(s, [=](Size ap, Size first, Size count, Size) {
        const Size at = ap * s.users + first;
        float score[max_levels][chunk], wiener[max_levels][chunk];
        float variance[chunk], peak[chunk], total[chunk], g1[chunk], g2[chunk];
        for (Size n = 0; n < count; ++n) variance[n] = noise[noise_per_link ? at + n : ap];
        for (Size n = 0; n < count; ++n) peak[n] = -3e38f, total[n] = g1[n] = g2[n] = 0;
        for (Size l = 0; l < prior.levels; ++l) {
            const float level = prior.level[l], log_weight = prior.log_weight[l];
            const auto weigh = [&](Size n, float inverse, float bias) {
                wiener[l][n] = level * inverse;
                score[l][n] = bias - energy[at + n] * inverse;
                peak[n] = most(peak[n], score[l][n]);
            };
            if (noise_per_link) {
#pragma omp simd
                for (Size n = 0; n < count; ++n) {
                    const float inverse = 1 / (level + variance[n]);
                    weigh(n, inverse, log_weight + antennas * log_positive(variance[n] * inverse));
                }
            } else {
                const float inverse = 1 / (level + noise[ap]);
                const float bias = log_weight + antennas * log_positive(noise[ap] * inverse);
#pragma omp simd
                for (Size n = 0; n < count; ++n) weigh(n, inverse, bias);
            }
        }
        for (Size l = 0; l < prior.levels; ++l) {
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
            out.evidence[first + n] += peak[n] + log_positive(total[n]) + energy[at + n] / variance[n];
            total[n] = 1 / total[n];
            out.gain[at + n] = g1[n] * total[n];
            out.power[at + n] = (g1[n] * variance[n] + g2[n] * energy[at + n] / antennas) * total[n];
        }
        for (Size l = 0; l < prior.levels; ++l) {
#pragma omp simd
            for (Size n = 0; n < count; ++n) out.share[l * s.users + first + n] += score[l][n] * total[n];
        }
    });
}

void observe_links(Links s, float* seen, const float* channel, float* energy) {
    for_chunks(s, [=](Size ap, Size first, Size count, Size at) {
        for (Size m = 0, row = at; m < s.antennas; ++m, row += 2 * s.users) {
#pragma omp simd
            for (Size i = row; i < row + 2 * count; ++i) seen[i] += channel[i];
        }
        chunk_energy(s, count, seen + at, energy + ap * s.users + first);
    });
}

void denoise_links(Links s, float* channel, const float* seen, const float* energy, const float* gain,
                   const float* power, const float* active, float damping, float* variance) {
    for (Size ap = 0; ap < s.aps; ++ap) variance[ap] = 0;
    const float per_antenna = 1.0f / s.antennas;
    for_chunks(s, [=](Size ap, Size first, Size count, Size at) {
        const Size link = ap * s.users + first;
        float pair[2 * chunk], spread = 0;
#pragma omp simd reduction(+ : spread)
        for (Size n = 0; n < count; ++n) {
            const float mean_gain = active[first + n] * gain[link + n], kept = most(mean_gain, 1e-12f);
            pair[2 * n] = pair[2 * n + 1] = damping * mean_gain;
            spread += most(active[first + n] * power[link + n] - kept * kept * energy[link + n] * per_antenna, 0.0f);
        }
        variance[ap] += spread;
        for (Size m = 0; m < s.antennas; ++m, at += 2 * s.users) {
#pragma omp simd
            for (Size i = 0; i < 2 * count; ++i) {
                const float value = (1 - damping) * channel[at + i] + pair[i] * seen[at + i];
                channel[at + i] = __builtin_fabsf(value) < 1e-15f ? 0.0f : value;  // Denormals are slow.
            }
        }
    });
}

void amp_residual(Size aps, Size length, float* residual, float* onsager, const float* samples, const float* fitted,
                  const float* slope, float damping, float* power) {
    for (Size ap = 0; ap < aps; ++ap) {
        float energy = 0;
#pragma omp simd reduction(+ : energy)
        for (Size i = 2 * ap * length; i < 2 * (ap + 1) * length; ++i) {
            onsager[i] += damping * (slope[ap] * residual[i] - onsager[i]);
            residual[i] = samples[i] - fitted[i] + onsager[i];
            energy += residual[i] * residual[i];
        }
        power[ap] = energy / length;
    }
}

}  // namespace
}  // namespace jad
