// Exact joint detection of a few users' QPSK symbols. Each SIMD lane holds one symbol time.
// A bit is a sign, first of a symbol's real part and then of its imaginary part. Bit b of a combination's number is set
// where that sign is +, so every table over the combinations is built by doubling it, one bit at a time.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

constexpr Size max_bits = 2 * max_group;

// The log-likelihood of signs s is the sum over b of s[b] (field[b] + the sum over a < b of coupling[b][a] s[a]).
struct Signs {
    Lanes field[max_bits], coupling[max_bits][max_bits];
};

// Symbol times `first` to `first + count`, with each user's turn taken off.
void read_signs(Group g, Size first, Size count, Signs& signs) {
    Lanes re[max_group] = {}, im[max_group] = {};
    for (Size i = 0; i < g.users; ++i) {
        Lanes seen_re = {}, seen_im = {};
        for (Size lane = 0, at = 2 * (i * g.length + first); lane < count; ++lane, at += 2) {
            seen_re[lane] = g.extrinsic[at], seen_im[lane] = g.extrinsic[at + 1];
            re[i][lane] = g.turn[at], im[i][lane] = g.turn[at + 1];
        }
        signs.field[2 * i] = 2 * qpsk * (seen_re * re[i] + seen_im * im[i]);
        signs.field[2 * i + 1] = 2 * qpsk * (seen_im * re[i] - seen_re * im[i]);
        signs.coupling[2 * i + 1][2 * i] = Lanes{};
        for (Size j = 0; j < i; ++j) {
            const float* entry = g.precision + 2 * (i * g.users + j);
            const Lanes c = re[i] * re[j] + im[i] * im[j], s = re[i] * im[j] - im[i] * re[j];
            const Lanes p = entry[0] * c - entry[1] * s, q = entry[0] * s + entry[1] * c;
            signs.coupling[2 * i][2 * j] = signs.coupling[2 * i + 1][2 * j + 1] = -p;
            signs.coupling[2 * i][2 * j + 1] = q, signs.coupling[2 * i + 1][2 * j] = -q;
        }
    }
}

// From a table over the bits below `bit` to one over that bit too, which adds plus or minus term(combination).
template <class Term> JAD_INLINE void extend(Lanes* table, Size bit, Term term) {
    for (Size size = Size{1} << bit, c = 0; c < size; ++c) table[size + c] = table[c] + term(c), table[c] -= term(c);
}

void detect_group(Group g, float* own) {
    const Size bits = 2 * g.users, combinations = Size{1} << bits;
    Signs signs;
    Lanes score[1 << max_bits], field[1 << (max_bits - 1)];
    for (Size first = 0; first < g.length; first += lanes) {
        const Size count = least(lanes, g.length - first);
        read_signs(g, first, count, signs);
        score[0] = Lanes{};
        for (Size b = 0; b < bits; ++b) {
            field[0] = signs.field[b];
            for (Size a = 0; a < b; ++a) extend(field, a, [&](Size) { return signs.coupling[b][a]; });
            extend(score, b, [&](Size c) { return field[c]; });
        }
        Lanes peak = score[0];
        for (Size c = 1; c < combinations; ++c) peak = most(peak, score[c]);
        for (Size c = 0; c < combinations; ++c) score[c] = exp_negative(score[c] - peak);
        // The highest bit's two halves give its odds, and their sum is the table without that bit.
        for (Size b = bits - 1; b >= 0; --b) {
            Lanes minus = {}, plus = {};
            for (Size half = Size{1} << b, c = 0; c < half; ++c)
                minus += score[c], plus += score[half + c], score[c] += score[half + c];
            const Lanes part = log_positive(plus / minus) * (1 / (4 * qpsk));
            for (Size lane = 0; lane < count; ++lane) own[2 * (b / 2 * g.length + first + lane) + b % 2] = part[lane];
        }
    }
}

}  // namespace
}  // namespace jad
