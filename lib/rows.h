// Kernels on the entries and the rows of any complex matrix.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

// Whole turns are taken off in double precision. Taylor's series then give half of the angle, which is doubled.
void phasors(Size count, const double* phase, float* result) {
    constexpr double rounder = 0x1.8p52;
#pragma omp simd
    for (Size i = 0; i < count; ++i) {
        const double turns = phase[i] * 0.15915494309189535;
        const float x = 3.14159265f * static_cast<float>(turns - ((turns + rounder) - rounder)), q = -x * x;
        const float sine =
            x + x * q * (1 / 6.f + q * (1 / 120.f + q * (1 / 5040.f + q * (1 / 362880.f + q * (1 / 39916800.f)))));
        const float cosine = 1 + q * (1 / 2.f + q * (1 / 24.f + q * (1 / 720.f +
                             q * (1 / 40320.f + q * (1 / 3628800.f + q * (1 / 479001600.f))))));
        result[2 * i] = (cosine - sine) * (cosine + sine), result[2 * i + 1] = 2 * sine * cosine;
    }
}

void scale_rows(Rows in, const float* factor, float* scaled) {
    for (Size r = 0; r < in.rows; ++r) {
#pragma omp simd
        for (Size i = 0; i < 2 * in.length; ++i) scaled[2 * r * in.length + i] = factor[r] * in.data[2 * r * in.stride + i];
    }
}

void take_columns(Rows in, Size count, const int* chosen, float* taken) {
    for (Size r = 0; r < in.rows; ++r) {
#pragma GCC unroll 4
        for (Size c = 0; c < count; ++c)
            __builtin_memcpy(taken + 2 * (r * count + c), in.data + 2 * (r * in.stride + chosen[c]), 2 * sizeof(float));
    }
}

void spread_columns(Rows in, const int* places, Size width, float* whole) {
    for (Size r = 0; r < in.rows; ++r, whole += 2 * width) {
        for (Size i = 0; i < 2 * width; ++i) whole[i] = 0;
#pragma GCC unroll 4
        for (Size c = 0; c < in.length; ++c)
            __builtin_memcpy(whole + 2 * places[c], in.data + 2 * (r * in.stride + c), 2 * sizeof(float));
    }
}

void row_sums(Rows in, float* sums) {
    for (Size r = 0; r < in.rows; ++r) {
        const float* row = in.data + 2 * r * in.stride;
        Lanes pairs = {}, next;
        Size i = 0;
        for (; i + lanes <= 2 * in.length; i += lanes) __builtin_memcpy(&next, row + i, sizeof next), pairs += next;
        float re = 0, im = 0;
        for (; i < 2 * in.length; i += 2) re += row[i], im += row[i + 1];
        for (Size lane = 0; lane < lanes; lane += 2) re += pairs[lane], im += pairs[lane + 1];
        sums[2 * r] = re, sums[2 * r + 1] = im;
    }
}

void row_energy(Rows in, float* energy) {
    for (Size r = 0; r < in.rows; ++r) {
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (Size i = 2 * r * in.stride; i < 2 * (r * in.stride + in.length); ++i) sum += in.data[i] * in.data[i];
        energy[r] = sum;
    }
}

}  // namespace
}  // namespace jad
