// Complex matrix products from three real ones (the 3M method), where BLAS spends four.
// With A = a + jb and B = c + jd: AB = (ac - bd) + j((a + b)(c + d) - ac - bd).
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

// A tile's twelve sums and its operands fill the sixteen registers of AVX2.
constexpr Size tile_rows = 6, tile_columns = 2 * lanes;

// The left factor's panel stays in the first cache, and the right factor's block in the second.
constexpr Size most_depth = 256, block_entries = 96 * most_depth;

// Writes the real part, the imaginary part and their sum, `plane` floats apart.
JAD_INLINE void split(const float* from, float sign, float* to, Size plane) {
    const float re = from[0], im = sign * from[1];
    to[0] = re, to[plane] = im, to[2 * plane] = re + im;
}

// The left panel is three planes, laid out as its factor is, so that packing it needs no transposition.
constexpr Size left_plane = 8 * most_depth;
template <bool Adjoint> constexpr Size place(Size row, Size k) { return Adjoint ? 8 * k + row : row * most_depth + k; }

// Rows from `top`, of which `remaining` exist, and inner indices from `start`.
void pack_left(Factor a, Size top, Size remaining, Size start, Size depth, float* __restrict panel) {
    for (Size i = 0; remaining < tile_rows && i < 3 * left_plane; ++i) panel[i] = 0;
    const auto columns = [&](Size count) {
        for (Size k = 0; k < depth; ++k) {
#pragma omp simd
            for (Size r = 0; r < count; ++r)
                split(a.data + 2 * ((start + k) * a.stride + top + r), -1, panel + place<true>(r, k), left_plane);
        }
    };
    if (a.adjoint) return remaining >= 8 ? columns(8) : columns(remaining);
    for (Size r = 0; r < least(remaining, tile_rows); ++r) {
#pragma omp simd
        for (Size k = 0; k < depth; ++k)
            split(a.data + 2 * ((top + r) * a.stride + start + k), 1, panel + place<false>(r, k), left_plane);
    }
}

// Columns from `left`, as three planes of depth by tile_columns.
void pack_right(Factor b, Size left, Size columns, Size start, Size depth, float* __restrict panel) {
    const Size plane = depth * tile_columns;
    for (Size i = 0; columns < tile_columns && i < 3 * plane; ++i) panel[i] = 0;
    for (Size k = 0; k < depth; ++k) {
        float* row = panel + k * tile_columns;
        if (b.adjoint) {
            for (Size c = 0; c < columns; ++c) split(b.data + 2 * ((left + c) * b.stride + start + k), -1, row + c, plane);
        } else {
#pragma omp simd
            for (Size c = 0; c < columns; ++c) split(b.data + 2 * ((start + k) * b.stride + left + c), 1, row + c, plane);
        }
    }
}

// One tile of the result, Width vectors wide: the product, or `base` plus `sign` times it.
// `stride` floats separate the rows of both.
template <Size Width, bool Adjoint>
void multiply_tile(const float* a, const Lanes* b, Size depth, Size rows, Size columns, const float* base, float sign,
                   float* result, Size stride) {
    alignas(Lanes) float parts[3][tile_rows][Width * lanes];
    for (Size part = 0; part < 3; ++part, a += left_plane) {
        Lanes sum[tile_rows][Width] = {};
#pragma GCC unroll 2
        for (Size k = 0; k < depth; ++k, b += tile_columns / lanes)
            for (Size r = 0; r < tile_rows; ++r)
                for (Size w = 0; w < Width; ++w) sum[r][w] += a[place<Adjoint>(r, k)] * b[w];
        for (Size r = 0; r < tile_rows; ++r)
            for (Size w = 0; w < Width; ++w) *reinterpret_cast<Lanes*>(parts[part][r] + w * lanes) = sum[r][w];
    }
    const auto store = [&](Size count, bool onto) {
        for (Size r = 0; r < rows; ++r) {
            const float* from = onto ? base + r * stride : nullptr;
            float* to = result + r * stride;
#pragma omp simd
            for (Size c = 0; c < count; ++c) {
                const float re = parts[0][r][c] - parts[1][r][c], im = parts[2][r][c] - parts[0][r][c] - parts[1][r][c];
                to[2 * c] = onto ? from[2 * c] + sign * re : re;
                to[2 * c + 1] = onto ? from[2 * c + 1] + sign * im : im;
            }
        }
    };
    // Constant arguments give the usual cases straight-line code.
    if (columns == Width * lanes) base ? store(Width * lanes, true) : store(Width * lanes, false);
    else base ? store(columns, true) : store(columns, false);
}

Size product_workspace() { return 3 * (left_plane + block_entries) * sizeof(float); }

// a b, or `minuend` - a b if that is given. `inner` is at least 1.
// A Gram matrix gets only its lower triangle computed, and is then mirrored.
void product(Size rows, Size inner, Size columns, Factor a, Factor b, const float* minuend, float* result,
             void* workspace) {
    float *left = static_cast<float*>(workspace), *right = left + 3 * left_plane;
    const auto wide = a.adjoint ? multiply_tile<2, true> : multiply_tile<2, false>;
    const auto narrow = a.adjoint ? multiply_tile<1, true> : multiply_tile<1, false>;
    const bool gram = !minuend && a.data == b.data && a.stride == b.stride && a.adjoint != b.adjoint && rows == columns;
    const Size layers = (inner + most_depth - 1) / most_depth, step = (inner + layers - 1) / layers;
    const Size width = block_entries / step / tile_columns * tile_columns;
    for (Size first = 0; first < columns; first += width)
        for (Size start = 0; start < inner; start += step) {
            const Size depth = least(step, inner - start), last = least(first + width, columns);
            const float* base = start ? result : minuend;
            const auto panel = [&](Size column) { return right + 3 * depth * (column - first); };
            for (Size c = first; c < last; c += tile_columns)
                pack_right(b, c, least(tile_columns, last - c), start, depth, panel(c));
            for (Size top = gram ? first : 0; top < rows; top += tile_rows) {
                const Size height = least(tile_rows, rows - top), end = gram ? least(last, top + height) : last;
                pack_left(a, top, rows - top, start, depth, left);
                for (Size c = first; c < end; c += tile_columns) {
                    const Size at = 2 * (top * columns + c);
                    (end - c > lanes ? wide : narrow)(
                        left, reinterpret_cast<const Lanes*>(panel(c)), depth, height,
                        least(end - c > lanes ? tile_columns : lanes, last - c), base ? base + at : nullptr,
                        minuend ? -1 : 1, result + at, 2 * columns);
                }
            }
        }
    for (Size r = 0; gram && r < rows; ++r) {
        float* row = result + 2 * r * rows;
        row[2 * r + 1] = 0;
        for (Size c = r + 1; c < rows; ++c)
            row[2 * c] = result[2 * (c * rows + r)], row[2 * c + 1] = -result[2 * (c * rows + r) + 1];
    }
}

}  // namespace
}  // namespace jad
