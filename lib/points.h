// Kernels on symbols of any constellation, one row a user. Each SIMD lane holds one symbol.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

constexpr Size max_points = Size{1} << max_point_bits;

// Each point's log-likelihood 2 Re(extrinsic x*) - precision |x|^2, for `count` symbols.
JAD_INLINE void score_points(Points p, const float* extrinsic, float precision, Size count, Lanes* score) {
    Lanes re = {}, im = {};
    for (Size lane = 0; lane < count; ++lane) re[lane] = extrinsic[2 * lane], im[lane] = extrinsic[2 * lane + 1];
    for (Size m = 0; m < Size{1} << p.bits; ++m) {
        const float x = p.values[2 * m], y = p.values[2 * m + 1];
        score[m] = 2 * (re * x + im * y) - precision * (x * x + y * y);
    }
}

// The first bit of a symbol is the highest of its point's number.
JAD_INLINE bool has_bit(Points p, Size point, Size bit) { return point >> (p.bits - 1 - bit) & 1; }

void point_posterior(Size users, Size length, Points p, const float* extrinsic, const float* precision,
                     const float* prior, float* mean, float* variance, float* entropy) {
    const Size points = Size{1} << p.bits;
    Lanes score[max_points];
    for (Size n = 0; n < users; ++n) {
        variance[n] = entropy[n] = 0;
        for (Size at = n * length; at < (n + 1) * length; at += lanes) {
            const Size count = least(lanes, (n + 1) * length - at);
            score_points(p, extrinsic + 2 * at, precision[n], count, score);
            for (Size b = 0; prior && b < p.bits; ++b) {
                Lanes llr = {};
                for (Size lane = 0; lane < count; ++lane) llr[lane] = prior[(at + lane) * p.bits + b];
                // Only the less likely value is charged, so that a large LLR does not round the scores away.
                for (Size m = 0; m < points; ++m) score[m] += least(has_bit(p, m, b) ? llr : -llr, Lanes{});
            }
            Lanes peak = score[0], total = {}, re = {}, im = {}, surprise = {}, spread = {};
            for (Size m = 1; m < points; ++m) peak = most(peak, score[m]);
            for (Size m = 0; m < points; ++m) {
                const Lanes below = most(score[m] - peak, Lanes{} - 40.0f), weight = score[m] = exp_negative(below);
                total += weight, surprise -= weight * below;
                re += weight * p.values[2 * m], im += weight * p.values[2 * m + 1];
            }
            re /= total, im /= total;
            for (Size m = 0; m < points; ++m) {
                const Lanes x = re - p.values[2 * m], y = im - p.values[2 * m + 1];
                spread += score[m] * (x * x + y * y);
            }
            const Lanes nats = log_positive(total) + surprise / total;
            for (Size lane = 0; lane < count; ++lane) {
                mean[2 * (at + lane)] = re[lane], mean[2 * (at + lane) + 1] = im[lane];
                variance[n] += spread[lane] / total[lane], entropy[n] += nats[lane];
            }
        }
    }
}

void point_llrs(Size users, Size length, Points p, const float* extrinsic, const float* precision, float* llr) {
    const Size points = Size{1} << p.bits;
    Lanes score[max_points];
    for (Size n = 0; n < users; ++n) {
        for (Size at = n * length; at < (n + 1) * length; at += lanes) {
            const Size count = least(lanes, (n + 1) * length - at);
            score_points(p, extrinsic + 2 * at, precision[n], count, score);
            for (Size b = 0; b < p.bits; ++b) {
                Lanes peak[2] = {score[0], score[points - 1]}, total[2] = {};
                for (Size m = 0; m < points; ++m) peak[has_bit(p, m, b)] = most(peak[has_bit(p, m, b)], score[m]);
                for (Size m = 0; m < points; ++m)
                    total[has_bit(p, m, b)] += exp_negative(score[m] - peak[has_bit(p, m, b)]);
                const Lanes ratio = peak[1] - peak[0] + log_positive(total[1] / total[0]);
                for (Size lane = 0; lane < count; ++lane) llr[(at + lane) * p.bits + b] = ratio[lane];
            }
        }
    }
}

}  // namespace
}  // namespace jad
