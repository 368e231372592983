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

// Four sums hide the latency of a multiply-add.
void row_energy(Rows in, float* energy) {
    for (Size r = 0; r < in.rows; ++r) {
        const float *at = in.data + 2 * r * in.stride, *end = at + 2 * in.length;
        Lanes sums[4] = {};
        while (end - at >= 4 * lanes)
            for (Size s = 0; s < 4; ++s, at += lanes) sums[s] += load(at, lanes) * load(at, lanes);
        for (; end - at >= lanes; at += lanes) sums[0] += load(at, lanes) * load(at, lanes);
        float total = sum_of((sums[0] + sums[1]) + (sums[2] + sums[3]));
        for (; at < end; ++at) total += *at * *at;
        energy[r] = total;
    }
}

void neighbour_products(Rows in, float* products) {
    for (Size r = 0; r < in.rows; ++r) {
        const Size length = r + 1 < in.rows ? in.length : 0;
        const float *row = in.data + 2 * r * in.stride, *next = length ? row + 2 * in.stride : row;
        Lanes real = {}, imaginary = {};
        Size i = 0;
        for (; i + lanes <= 2 * length; i += lanes) {
            const Lanes a = load(row + i, lanes), b = load(next + i, lanes);
            real += a * b, imaginary += a * times_j(b);
        }
        float re = sum_of(real), im = sum_of(imaginary);
        for (; i < 2 * length; i += 2) {
            re += row[i] * next[i] + row[i + 1] * next[i + 1];
            im += row[i + 1] * next[i] - row[i] * next[i + 1];
        }
        products[2 * r] = re, products[2 * r + 1] = im;
    }
}

// Count rows' part of one power iteration: their `gains` on the `vector`, and if there is a `next` vector, their share of it.
template <Size Count>
JAD_INLINE void power_step(const float* rows, Size stride, Size floats, const float* weight, const float* vector,
                           float* gains, float* next) {
    const Size whole = floats / lanes * lanes;
    Lanes real[Count] = {}, imaginary[Count] = {};
    for (Size i = 0; i < whole; i += lanes) {
        const Lanes v = load(vector + i, lanes), jv = times_j(v);
        for (Size r = 0; r < Count; ++r) {
            const Lanes row = load(rows + r * stride + i, lanes);
            real[r] += row * v, imaginary[r] += row * jv;
        }
    }
    float re[Count], im[Count];
    for (Size r = 0; r < Count; ++r) {
        const float* row = rows + r * stride;
        re[r] = sum_of(real[r]), im[r] = sum_of(imaginary[r]);
        for (Size i = whole; i < floats; i += 2) {
            re[r] += row[i] * vector[i] + row[i + 1] * vector[i + 1];
            im[r] += row[i + 1] * vector[i] - row[i] * vector[i + 1];
        }
        gains[2 * r] = re[r], gains[2 * r + 1] = im[r];
        re[r] *= weight[r], im[r] *= weight[r];
    }
    if (!next) return;
    for (Size i = 0; i < whole; i += lanes) {
        Lanes by_real = load(next + i, lanes), by_imaginary = {};
        for (Size r = 0; r < Count; ++r) {
            const Lanes row = load(rows + r * stride + i, lanes);
            by_real += re[r] * row, by_imaginary += im[r] * row;
        }
        store(by_real - times_j(by_imaginary), next + i, lanes);
    }
    for (Size r = 0; r < Count; ++r)
        for (Size i = whole; i < floats; i += 2) {
            const float* entry = rows + r * stride + i;
            next[i] += re[r] * entry[0] + im[r] * entry[1], next[i + 1] += re[r] * entry[1] - im[r] * entry[0];
        }
}

// `next` is a workspace of one row.
void power_iteration(Rows in, const float* weight, const float* first, Size iterations, float* next, float* vector,
                     float* gains) {
    const Size floats = 2 * in.length, stride = 2 * in.stride;
    for (Size i = 0; i < floats; ++i) next[i] = first[i];
    for (Size pass = 0; pass <= iterations; ++pass) {
        double energy = 0;
        for (Size i = 0; i < floats; ++i) energy += static_cast<double>(next[i]) * next[i];
        const double scale = energy > 0 ? 1 / __builtin_sqrt(energy) : 0;
        for (Size i = 0; i < floats; ++i) vector[i] = static_cast<float>(scale * next[i]), next[i] = 0;
        float* sum = pass < iterations ? next : nullptr;
        Size r = 0;
        for (; r + 4 <= in.rows; r += 4) power_step<4>(in.data + r * stride, stride, floats, weight + r, vector, gains + 2 * r, sum);
        for (; r < in.rows; ++r) power_step<1>(in.data + r * stride, stride, floats, weight + r, vector, gains + 2 * r, sum);
    }
}

}  // namespace
}  // namespace jad
