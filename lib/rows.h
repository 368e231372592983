// Kernels on the entries and the rows of any complex matrix.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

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

// Each of the `lists` of places serves as many rows.
void spread_columns(Rows in, Size lists, const int* places, Size width, float* whole) {
    for (Size r = 0; r < in.rows; ++r, whole += 2 * width) {
        const int* own = places + r / (in.rows / lists) * in.length;
        for (Size i = 0; i < 2 * width; ++i) whole[i] = 0;
        for (Size c = 0; c < in.length; ++c)
            if (own[c] >= 0) __builtin_memcpy(whole + 2 * own[c], in.data + 2 * (r * in.stride + c), 2 * sizeof(float));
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

void neighbour_products(Rows in, float* products) {
    for (Size r = 0; r < in.rows; ++r) {
        const Size length = r + 1 < in.rows ? in.length : 0;
        const float *row = in.data + 2 * r * in.stride, *next = length ? row + 2 * in.stride : row;
        float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
        for (Size i = 0; i < length; ++i) {
            re += row[2 * i] * next[2 * i] + row[2 * i + 1] * next[2 * i + 1];
            im += row[2 * i + 1] * next[2 * i] - row[2 * i] * next[2 * i + 1];
        }
        products[2 * r] = re, products[2 * r + 1] = im;
    }
}

// With j * course at hand, a complex inner product is two real ones. The next course is likewise kept as two sums,
// by_real - j * by_imaginary. `work` holds these three rows.
void power_iteration(Rows in, const float* weight, const float* first, Size iterations, float* work, float* course,
                     float* gains) {
    const Size floats = 2 * in.length;
    float *rotated = work, *by_real = work + floats, *by_imaginary = work + 2 * floats;
    for (Size i = 0; i < floats; ++i) by_real[i] = first[i], by_imaginary[i] = 0;
    for (Size pass = 0; pass <= iterations; ++pass) {
        double energy = 0;
        for (Size i = 0; i < floats; i += 2) {
            course[i] = by_real[i] + by_imaginary[i + 1], course[i + 1] = by_real[i + 1] - by_imaginary[i];
            energy += static_cast<double>(course[i]) * course[i] + static_cast<double>(course[i + 1]) * course[i + 1];
        }
        const double scale = energy > 0 ? 1 / __builtin_sqrt(energy) : 0;
        for (Size i = 0; i < floats; ++i) course[i] = static_cast<float>(scale * course[i]), by_real[i] = by_imaginary[i] = 0;
        for (Size i = 0; i < floats; i += 2) rotated[i] = -course[i + 1], rotated[i + 1] = course[i];
        for (Size r = 0; r < in.rows; ++r) {
            const float* row = in.data + 2 * r * in.stride;
            float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
            for (Size i = 0; i < floats; ++i) re += row[i] * course[i], im += row[i] * rotated[i];
            gains[2 * r] = re, gains[2 * r + 1] = im;
            if (pass == iterations) continue;
            re *= weight[r], im *= weight[r];
#pragma omp simd
            for (Size i = 0; i < floats; ++i) by_real[i] += re * row[i], by_imaginary[i] += im * row[i];
        }
    }
}

}  // namespace
}  // namespace jad
