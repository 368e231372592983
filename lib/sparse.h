// Products for a channel matrix that has a list of users for each access point. A negative entry is no user.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

template <Size N> struct Count {
    static constexpr Size value = N;
};

// Calls visit(Count<antennas>, first row, the access point's list). An access point's antennas are taken together, so
// that each row of the symbols is loaded once for all of them.
template <class Visit> JAD_INLINE void for_antennas(Links s, const int* listed, Visit visit) {
    for (Size ap = 0; ap < s.aps; ++ap, listed += s.users) {
        Size row = ap * s.antennas;
        const Size end = row + s.antennas;
        for (; row + 4 <= end; row += 4) visit(Count<4>{}, row, listed);
        for (; row + 2 <= end; row += 2) visit(Count<2>{}, row, listed);
        if (row < end) visit(Count<1>{}, row, listed);
    }
}

// Subtracts `used` rows `x` of the symbols, each times its Count coefficients in `h`, from as many rows of samples.
template <Size Count> void subtract_terms(Size used, const float* const* x, const float* h, Size floats, float* samples) {
    // Two vectors from `at`, of which the first `done` floats have been finished already.
    const auto block = [&](Size at, Size done, Size first, Size second) __attribute__((always_inline)) {
        Lanes sum[Count][2] = {};
        for (Size i = 0; i < used; ++i) {
            const Lanes a = load(x[i] + at, first), b = load(x[i] + at + first, second), ja = times_j(a), jb = times_j(b);
            for (Size r = 0; r < Count; ++r) {
                const float re = h[2 * (i * Count + r)], im = h[2 * (i * Count + r) + 1];
                sum[r][0] += re * a, sum[r][1] += re * b, sum[r][0] += im * ja, sum[r][1] += im * jb;
            }
        }
        for (Size r = 0; r < Count; ++r) {
            float values[2 * lanes], *to = samples + r * floats + at;
            store(sum[r][0], values, lanes), store(sum[r][1], values + lanes, lanes);
#pragma omp simd
            for (Size i = done; i < first + second; ++i) to[i] -= values[i];
        }
    };
    if (floats < 2 * lanes) return block(0, 0, least(floats, lanes), most<Size>(floats - lanes, 0));
    Size at = 0;
    for (; at + 2 * lanes <= floats; at += 2 * lanes) block(at, 0, lanes, lanes);
    if (at < floats) block(floats - 2 * lanes, at - (floats - 2 * lanes), lanes, lanes);
}

// `s.users` is the length of a list. Few rows of the symbols are read at a time, so that the processor can prefetch them.
void subtract_listed(Links s, Size length, float* samples, const float* channel, const float* sent, const int* listed) {
    for_antennas(s, listed, [=](auto count, Size row, const int* list) {
        constexpr Size rows = count.value, terms = 8;
        for (Size n = 0; n < s.users;) {
            const float* x[terms];
            float h[2 * terms * rows];
            Size used = 0;
            for (; n < s.users && used < terms; ++n) {
                if (list[n] < 0) continue;
                for (Size r = 0; r < rows; ++r)
                    __builtin_memcpy(h + 2 * (used * rows + r), channel + 2 * ((row + r) * s.users + n), 2 * sizeof(float));
                x[used++] = sent + 2 * length * list[n];
            }
            if (used) subtract_terms<rows>(used, x, h, 2 * length, samples + 2 * length * row);
        }
    });
}

void correlate_listed(Links s, Size length, const float* samples, const float* sent, const int* listed, float* matched) {
    // The last vector of a row overlaps the one before it, and has zeros there.
    const Size floats = 2 * length, width = least(floats, lanes), last = floats - width, whole = last ? (floats - 1) / lanes * lanes : 0;
    for_antennas(s, listed, [=](auto count, Size row, const int* list) {
        constexpr Size rows = count.value;
        const float* y = samples + row * floats;
        Lanes tail[rows] = {};
        for (Size r = 0; r < rows; ++r)
            for (Size i = whole; i < floats; ++i) tail[r][i - last] = y[r * floats + i];
        for (Size n = 0; n < s.users; ++n) {
            Lanes re[rows] = {}, im[rows] = {};
            if (list[n] >= 0) {
                const float* x = sent + list[n] * floats;
                const Lanes end = load(x + last, width), j_end = times_j(end);
                for (Size r = 0; r < rows; ++r) re[r] = tail[r] * end, im[r] = tail[r] * j_end;
                for (Size i = 0; i < whole; i += lanes) {
                    const Lanes a = load(x + i, lanes), ja = times_j(a);
                    for (Size r = 0; r < rows; ++r) {
                        const Lanes sample = load(y + r * floats + i, lanes);
                        re[r] += sample * a, im[r] += sample * ja;
                    }
                }
            }
            for (Size r = 0; r < rows; ++r) {
                float* to = matched + 2 * ((row + r) * s.users + n);
                to[0] = sum_of(re[r]), to[1] = sum_of(im[r]);
            }
        }
    });
}

// `matched` starts as zeros. `workspace` holds 8 * length floats.
void match_listed(Links s, Size length, const float* channel, const float* samples, const int* listed, float* matched,
                 float* workspace) {
    const Size floats = 2 * length;
    for_antennas(s, listed, [=](auto count, Size row, const int* list) {
        constexpr Size rows = count.value;
        const float* y = samples + row * floats;
        for (Size i = 0; i < rows * floats; i += 2) workspace[i] = y[i + 1], workspace[i + 1] = -y[i];
        for (Size n = 0; n < s.users; ++n) {
            if (list[n] < 0) continue;
            float re[rows], im[rows], *to = matched + list[n] * floats;
            for (Size r = 0; r < rows; ++r)
                re[r] = channel[2 * ((row + r) * s.users + n)], im[r] = channel[2 * ((row + r) * s.users + n) + 1];
#pragma omp simd
            for (Size i = 0; i < floats; ++i) {
                float sum = to[i];
#pragma GCC unroll 4
                for (Size r = 0; r < rows; ++r) sum += re[r] * y[r * floats + i], sum += im[r] * workspace[r * floats + i];
                to[i] = sum;
            }
        }
    });
}

// The places of each row's `count` largest entries, in rising order. Of equal entries, the first are taken.
// The smallest of them is found bit by bit, which takes no branch. `keys` is aligned, and holds `length` + 16 integers.
void largest(Size rows, Size length, Size count, const float* score, int* places, unsigned* keys) {
    for (Size row = 0; row < rows; ++row, score += length, places += count) {
#pragma omp simd
        for (Size i = 0; i < length; ++i) keys[i] = bits_of(score[i]) ^ (-(bits_of(score[i]) >> 31) | 1u << 31);
        for (Size i = length; i % lanes; ++i) keys[i] = 0;
        const auto reaching = [=](unsigned bound) {
            Lanes found = {};
            for (Size i = 0; i < length; i += lanes) found = *reinterpret_cast<const LaneBits*>(keys + i) >= bound ? found + 1 : found;
            return static_cast<Size>(sum_of(found));
        };
        unsigned bound = 0;
        Size found = length;
        for (unsigned bit = 1u << 31; bit && found > count; bit >>= 1)
            if (const Size fewer = reaching(bound | bit); fewer >= count) bound |= bit, found = fewer;
        if (found == count) {
            for (Size i = 0, taken = 0; taken < count; ++i) places[taken] = static_cast<int>(i), taken += keys[i] >= bound;
            continue;
        }
        Size ties = bound == ~0u ? count : count - reaching(bound + 1);
        for (Size i = 0, taken = 0; taken < count; ++i)
            if (keys[i] > bound || (keys[i] == bound && ties-- > 0)) places[taken++] = static_cast<int>(i);
    }
}

}  // namespace
}  // namespace jad
