// The denoiser of a link whose power is drawn from a few levels, and the step of AMP that is built on it.
#pragma once

#include "links.h"

namespace jad {
namespace {

// What depends on the noise alone, for each level. A level's log-likelihood in bits is bias - energy * slope.
struct Levels {
    Lanes variance, precision, slope[max_levels], wiener[max_levels], bias[max_levels];

    JAD_INLINE void set(Mixture prior, float antennas, Lanes noise) {
        variance = noise, precision = 1 / noise;
        for (Size l = 0; l < prior.levels; ++l) {
            const Lanes inverse = 1 / (prior.level[l] + noise);
            slope[l] = log2_e * inverse;
            wiener[l] = prior.level[l] * inverse;
            bias[l] = log2_e * (prior.log_weight[l] + antennas * log_positive(noise * inverse));
        }
    }
};

// A link's likelihood is exp(peak) times a total between 1 and max_levels. This many totals are multiplied before their
// logarithm is taken, which cannot overflow.
constexpr Size totals_at_once = 24;

// Each SIMD lane holds one user. `workspace` has room for levels + 2 vectors for each vector of users.
JAD_INLINE void weigh_links(Links s, Mixture prior, const float* energy, const float* noise, bool noise_per_link,
                            Posterior out, void* workspace) {
    const float antennas = static_cast<float>(s.antennas);
    const Size vectors = (s.users + lanes - 1) / lanes;
    Lanes* const evidence = static_cast<Lanes*>(workspace);
    Lanes* const totals = evidence + vectors;
    Lanes* const shares = totals + vectors;
    for (Size v = 0; v < vectors; ++v) evidence[v] = Lanes{}, totals[v] = Lanes{} + 1;
    for (Size i = 0; i < vectors * prior.levels; ++i) shares[i] = Lanes{};
    Levels levels = {};
    for (Size ap = 0; ap < s.aps; ++ap) {
        if (!noise_per_link) levels.set(prior, antennas, Lanes{} + noise[ap]);
        for (Size v = 0; v < vectors; ++v) {
            const Size at = ap * s.users + v * lanes, count = least(lanes, s.users - v * lanes);
            if (noise_per_link) levels.set(prior, antennas, load(noise + at, count));
            const Lanes seen = load(energy + at, count);
            Lanes score[max_levels], peak = Lanes{} - 3e38f, total = {}, g1 = {}, g2 = {};
            for (Size l = 0; l < prior.levels; ++l)
                score[l] = levels.bias[l] - seen * levels.slope[l], peak = most(peak, score[l]);
            for (Size l = 0; l < prior.levels; ++l) {
                score[l] = exp2_negative(score[l] - peak);
                const Lanes gain = score[l] * levels.wiener[l];
                total += score[l], g1 += gain, g2 += gain * levels.wiener[l];
            }
            const Lanes share = 1 / total;
            store(g1 * share, out.gain + at, count);
            store((g1 * levels.variance + g2 * seen * (1 / antennas)) * share, out.power + at, count);
            evidence[v] += peak * (1 / log2_e) + seen * levels.precision;
            totals[v] *= total;
            for (Size l = 0; l < prior.levels; ++l) shares[v * prior.levels + l] += score[l] * share;
        }
        if ((ap + 1) % totals_at_once == 0 || ap + 1 == s.aps)
            for (Size v = 0; v < vectors; ++v) evidence[v] += log_positive(totals[v]), totals[v] = Lanes{} + 1;
    }
    for (Size v = 0; v < vectors; ++v) {
        const Size count = least(lanes, s.users - v * lanes);
        store(evidence[v], out.evidence + v * lanes, count);
        for (Size l = 0; l < prior.levels; ++l) store(shares[v * prior.levels + l], out.share + l * s.users + v * lanes, count);
    }
}

void mixture_posterior(Links s, Mixture prior, const float* energy, const float* noise, bool noise_per_link,
                       Posterior out, void* workspace) {
    // With the number of levels that our prior has as a constant, their loops unroll.
    constexpr Size usual = 10;
    if (prior.levels != usual) return weigh_links(s, prior, energy, noise, noise_per_link, out, workspace);
    weigh_links(s, {usual, prior.level, prior.log_weight}, energy, noise, noise_per_link, out, workspace);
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
                   const float* power, Activity active, float damping, float* variance) {
    for (Size ap = 0; ap < s.aps; ++ap) variance[ap] = 0;
    const float per_antenna = 1.0f / s.antennas;
    for_chunks(s, [=](Size ap, Size first, Size count, Size at) {
        const Size link = ap * s.users + first;
        const float* probability = active.values + ap * active.stride + first;
        float pair[2 * chunk], spread = 0;
#pragma omp simd reduction(+ : spread)
        for (Size n = 0; n < count; ++n) {
            const float mean_gain = probability[n] * gain[link + n], kept = most(mean_gain, 1e-12f);
            pair[2 * n] = pair[2 * n + 1] = damping * mean_gain;
            spread += most(probability[n] * power[link + n] - kept * kept * energy[link + n] * per_antenna, 0.0f);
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
