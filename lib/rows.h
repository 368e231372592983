// Kernels on the rows of any complex matrix.
#pragma once

#include "kernels.h"

namespace jad {
namespace {

void scale_rows(Rows in, const float* factor, float* scaled) {
    for (Size r = 0; r < in.rows; ++r) {
#pragma omp simd
        for (Size i = 0; i < 2 * in.length; ++i) scaled[2 * r * in.length + i] = factor[r] * in.data[2 * r * in.stride + i];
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
