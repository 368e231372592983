// Kernels on a channel matrix, whose unit is the link: one user's coefficients at one access point.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

// Calls visit(ap, first user, users, offset in floats of that user on the access point's first row).
template <class Visit> JAD_INLINE void for_chunks(Links s, Visit visit) {
    for (Size ap = 0; ap < s.aps; ++ap)
        for (Size first = 0; first < s.users; first += chunk)
            visit(ap, first, least(chunk, s.users - first), 2 * (ap * s.antennas * s.users + first));
}

JAD_INLINE void chunk_energy(Links s, Size count, const float* rows, float* energy) {
    for (Size n = 0; n < count; ++n) energy[n] = 0;
    for (Size m = 0; m < s.antennas; ++m, rows += 2 * s.users) {
#pragma omp simd
        for (Size n = 0; n < count; ++n) energy[n] += rows[2 * n] * rows[2 * n] + rows[2 * n + 1] * rows[2 * n + 1];
    }
}

JAD_INLINE void shrink_chunk(Links s, Size count, float* rows, float threshold) {
    float energy[chunk], gain[2 * chunk];
    chunk_energy(s, count, rows, energy);
#pragma omp simd
    for (Size n = 0; n < count; ++n)
        gain[2 * n] = gain[2 * n + 1] = most(1 - threshold / __builtin_sqrtf(energy[n] + 1e-30f), 0.0f);
    for (Size m = 0; m < s.antennas; ++m, rows += 2 * s.users) {
#pragma omp simd
        for (Size i = 0; i < 2 * count; ++i) rows[i] *= gain[i];
    }
}

void link_energy(Links s, const float* channel, float* energy) {
    for_chunks(s, [=](Size ap, Size first, Size count, Size at) {
        chunk_energy(s, count, channel + at, energy + ap * s.users + first);
    });
}

void descend_links(Links s, float* channel, float* momentum, const float* slope, float step, float inertia,
                   const float* threshold) {
    for_chunks(s, [=](Size ap, Size, Size count, Size at) {
        for (Size m = 0, row = at; m < s.antennas; ++m, row += 2 * s.users) {
#pragma omp simd
            for (Size i = row; i < row + 2 * count; ++i) {
                momentum[i] = step * slope[i] + inertia * momentum[i];
                channel[i] += momentum[i];
            }
        }
        shrink_chunk(s, count, channel + at, threshold[ap]);
    });
}

void shrink_links(Links s, float* slope, const float* point, float step, float threshold) {
    for_chunks(s, [=](Size, Size, Size count, Size at) {
        for (Size m = 0, row = at; m < s.antennas; ++m, row += 2 * s.users) {
#pragma omp simd
            for (Size i = row; i < row + 2 * count; ++i) slope[i] = point[i] + step * slope[i];
        }
        shrink_chunk(s, count, slope + at, threshold);
    });
}

Progress accelerate(Size floats, float* point, const float* fresh, const float* old, float inertia) {
    float change = 0, norm = 0, overshoot = 0;
#pragma omp simd reduction(+ : change, norm, overshoot)
    for (Size i = 0; i < floats; ++i) {
        const float move = fresh[i] - old[i];
        change += move * move;
        norm += fresh[i] * fresh[i];
        overshoot += (point[i] - fresh[i]) * move;
        point[i] = fresh[i] + inertia * move;
    }
    return {change, norm, overshoot};
}

}  // namespace
}  // namespace jad
