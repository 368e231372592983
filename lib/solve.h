// Hermitian systems that share one Gram matrix and differ on the diagonal. Each SIMD lane factors one of them.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

struct Complex {
    Lanes re, im;
};

// Rows are solved four at a time: eight accumulators hide the latency of a multiply-add.
constexpr Size group = 4;

// Rounding can leave a singular Gram matrix slightly indefinite. Its diagonal is raised by this share, and no pivot
// falls below it, so that the solution stays finite.
constexpr float loading = 4e-6f;

JAD_INLINE Size padded(Size size) { return (size + group - 1) / group * group; }
JAD_INLINE Size triangle(Size row) { return row * (row + 1) / 2; }

// sum -= a * conj(b)
JAD_INLINE void subtract_product(Complex& sum, const Complex& a, const Complex& b) {
    sum.re -= a.re * b.re;
    sum.re -= a.im * b.im;
    sum.im -= a.im * b.re;
    sum.im += a.re * b.im;
}

// Overwrites columns [first, last) of Count rows b with v, where v L^H = b and v is zero before `first`.
// `factor` is L, packed by rows, with the reciprocal on its diagonal.
template <Size Count> JAD_INLINE void forward(const Complex* factor, Complex* const* rows, Size first, Size last) {
    for (Size j = first; j < last; ++j) {
        const Complex* l = factor + triangle(j);
        Complex sum[Count];
        for (Size r = 0; r < Count; ++r) sum[r].re = rows[r][j].re, sum[r].im = rows[r][j].im;
        for (Size k = first; k < j; ++k)
            for (Size r = 0; r < Count; ++r) subtract_product(sum[r], rows[r][k], l[k]);
        for (Size r = 0; r < Count; ++r) rows[r][j] = {sum[r].re * l[j].re, sum[r].im * l[j].re};
    }
}

// Overwrites Count rows v with x, where x L = v.
template <Size Count> JAD_INLINE void backward(const Complex* factor, Complex* const* rows, Size size) {
    for (Size j = size - 1; j >= 0; --j) {
        const Complex* l = factor + triangle(j);
        Complex conjugate[Count];
        for (Size r = 0; r < Count; ++r) {
            rows[r][j] = {rows[r][j].re * l[j].re, rows[r][j].im * l[j].re};
            conjugate[r] = {rows[r][j].re, -rows[r][j].im};
        }
        for (Size k = 0; k < j; ++k) {
            const Complex entry = {l[k].re, l[k].im};
            for (Size r = 0; r < Count; ++r) subtract_product(rows[r][k], entry, conjugate[r]);
        }
    }
}

// Cholesky's factorisation, in place on the packed lower triangle.
void factorise(Complex* factor, Size size) {
    for (Size top = 0; top < size; top += group) {
        Complex* rows[group];
        for (Size r = 0; r < group; ++r) rows[r] = factor + triangle(top + r);
        forward<group>(factor, rows, 0, top);
        for (Size r = 0; r < group; ++r) {
            Complex* row = rows[r];
            const Size i = top + r;
            for (Size j = top; j < i; ++j) {
                const Complex* l = factor + triangle(j);
                Complex sum = {row[j].re, row[j].im};
                for (Size k = 0; k < j; ++k) subtract_product(sum, row[k], l[k]);
                row[j] = {sum.re * l[j].re, sum.im * l[j].re};
            }
            Lanes pivot = row[i].re;
            for (Size k = 0; k < i; ++k) pivot -= row[k].re * row[k].re + row[k].im * row[k].im;
            const Lanes floor = loading * row[i].re + 1e-30f;
            pivot = pivot > floor ? pivot : floor;
            for (Size lane = 0; lane < lanes; ++lane) row[i].re[lane] = 1 / __builtin_sqrtf(pivot[lane]);
        }
    }
}

// Solves Count right-hand sides of each of `used` systems; `stride` floats separate two systems' sides.
template <Size Count>
JAD_INLINE void solve_sides(const Complex* factor, Complex* const* rows, Size size, Size used, Size stride,
                            const float* rhs, float* solution) {
    for (Size r = 0; r < Count; ++r) {
        for (Size j = 0; j < size; ++j) rows[r][j] = Complex{};
        for (Size lane = 0; lane < used; ++lane) {
            const float* from = rhs + lane * stride + 2 * r * size;
            for (Size j = 0; j < size; ++j) rows[r][j].re[lane] = from[2 * j], rows[r][j].im[lane] = from[2 * j + 1];
        }
    }
    forward<Count>(factor, rows, 0, size);
    backward<Count>(factor, rows, size);
    for (Size r = 0; r < Count; ++r)
        for (Size lane = 0; lane < used; ++lane) {
            float* to = solution + lane * stride + 2 * r * size;
            for (Size j = 0; j < size; ++j) to[2 * j] = rows[r][j].re[lane], to[2 * j + 1] = rows[r][j].im[lane];
        }
}

// Entry c of the inverse's diagonal is the energy of column c of L's inverse.
void inverse_diagonal(const Complex* factor, Complex* const* rows, Size size, Size used, float* diagonal) {
    const Size full = padded(size);
    for (Size top = 0; top < size; top += group) {
        for (Size r = 0; r < group; ++r) {
            for (Size j = top; j < full; ++j) rows[r][j] = Complex{};
            rows[r][top + r].re += 1.0f;
        }
        forward<group>(factor, rows, top, size);
        for (Size r = 0; r < least(group, size - top); ++r) {
            Lanes energy = {};
            for (Size j = top; j < size; ++j) energy += rows[r][j].re * rows[r][j].re + rows[r][j].im * rows[r][j].im;
            for (Size lane = 0; lane < used; ++lane) diagonal[lane * size + top + r] = energy[lane];
        }
    }
}

Size solve_workspace(Size size) {
    return (triangle(padded(size)) + group * padded(size)) * static_cast<Size>(sizeof(Complex));
}

// `gram` is width by width. With `chosen`, each system takes `size` of its rows and columns.
void solve_shifted(Size batch, Size sides, Size size, const float* gram, Size width, const int* chosen,
                   const float* shift, const float* rhs, float* solution, float* diagonal, void* workspace) {
    const Size full = padded(size), stride = 2 * sides * size;
    Complex* factor = static_cast<Complex*>(workspace);
    Complex* rows[group];
    for (Size r = 0; r < group; ++r) rows[r] = factor + triangle(full) + r * full;

    for (Size first = 0; first < batch; first += lanes) {
        const Size used = least(lanes, batch - first);
        for (Size i = 0; i < size; ++i) {
            Complex* row = factor + triangle(i);
            for (Size lane = 0; chosen && lane < lanes; ++lane) {
                const int* own = chosen + (first + least(lane, used - 1)) * size;
                const float* from = gram + 2 * width * own[i];
                for (Size j = 0; j <= i; ++j) row[j].re[lane] = from[2 * own[j]], row[j].im[lane] = from[2 * own[j] + 1];
            }
            const float* from = gram + (chosen ? 0 : 2 * i * width);
            for (Size j = 0; !chosen && j <= i; ++j) row[j] = {Lanes{} + from[2 * j], Lanes{} + from[2 * j + 1]};
            row[i].re *= 1 + loading;
            for (Size lane = 0; lane < lanes; ++lane) row[i].re[lane] += shift[(first + least(lane, used - 1)) * size + i];
        }
        for (Size i = size; i < full; ++i)
            for (Size j = 0; j <= i; ++j) factor[triangle(i) + j] = {Lanes{} + (i == j ? 1.0f : 0.0f), Lanes{}};
        factorise(factor, full);
        inverse_diagonal(factor, rows, size, used, diagonal + first * size);
        Size side = 0;
        const auto at = [&] { return first * stride + 2 * side * size; };
        for (; side + group <= sides; side += group)
            solve_sides<group>(factor, rows, size, used, stride, rhs + at(), solution + at());
        for (; side < sides; ++side) solve_sides<1>(factor, rows, size, used, stride, rhs + at(), solution + at());
    }
}

// Sweeps are applied this many at a time, which takes a quarter of the loads and stores.
constexpr Size delayed = 4;

// Real and imaginary parts are kept apart, in rows padded to a multiple of 8 doubles.
JAD_INLINE Size split_width(Size size) { return (size + 7) / 8 * 8; }

Size invert_workspace(Size size) { return 2 * (size + delayed + 1) * split_width(size) * sizeof(double); }

// One system's whole inverse, by Gauss-Jordan sweeps of the lower triangle in double precision. With a unit diagonal,
// the sweep on a pivot d = A[k][k] can be written A -= v^H v / d + 2 e_k^T e_k, where v is row k of A less e_k.
void invert_shifted(Size size, const float* gram, const float* shift, float* inverse, double* workspace) {
    const Size width = split_width(size);
    const auto real = [=](Size i) { return workspace + 2 * i * width; };
    double *pending = real(size), *norm = real(size + delayed);
    const auto diagonal = [=](Size i) { return (1.0 + loading) * gram[2 * i * (size + 1)] + shift[i]; };
    for (Size i = 0; i < size; ++i) norm[i] = 1 / __builtin_sqrt(most(diagonal(i), 1e-30));
    for (Size i = 0; i < size; ++i) {
        double *re = real(i), *im = re + width;
        for (Size j = 0; j < i; ++j)
            re[j] = gram[2 * (i * size + j)] * norm[i] * norm[j], im[j] = gram[2 * (i * size + j) + 1] * norm[i] * norm[j];
        for (Size j = i; j < split_width(i + 1); ++j) re[j] = j == i, im[j] = 0;
    }
    for (Size first = 0; first < size; first += delayed) {
        double scale[delayed] = {};
        for (Size j = 0; j < 2 * delayed * width; ++j) pending[j] = 0;
        for (Size p = 0, k = first; p < delayed && k < size; ++p, ++k) {
            double *re = real(size + p), *im = re + width;
            for (Size j = 0; j <= k; ++j) re[j] = real(k)[j], im[j] = real(k)[width + j];
            for (Size j = k + 1; j < size; ++j) re[j] = real(j)[k], im[j] = -real(j)[width + k];
            for (Size q = 0; q < p; ++q) {
                const double *vr = real(size + q), *vi = vr + width, fr = vr[k] * scale[q], fi = -vi[k] * scale[q];
#pragma omp simd
                for (Size j = 0; j < width; ++j) re[j] -= fr * vr[j] - fi * vi[j], im[j] -= fr * vi[j] + fi * vr[j];
            }
            const double pivot = most<double>(re[k], loading);
            real(k)[k] += pivot - re[k] - 2;
            scale[p] = 1 / pivot, re[k] = pivot - 1, im[k] = 0;
        }
        for (Size i = 0; i < size; ++i) {
            double *re = real(i), *im = re + width, fr[delayed], fi[delayed];
            for (Size p = 0; p < delayed; ++p)
                fr[p] = real(size + p)[i] * scale[p], fi[p] = -real(size + p)[width + i] * scale[p];
            const Size end = split_width(i + 1);
#pragma omp simd
            for (Size j = 0; j < end; ++j) {
                double a = re[j], b = im[j];
#pragma GCC unroll 4
                for (Size p = 0; p < delayed; ++p) {
                    const double vr = pending[2 * p * width + j], vi = pending[(2 * p + 1) * width + j];
                    a = a - fr[p] * vr + fi[p] * vi, b = b - fr[p] * vi - fi[p] * vr;
                }
                re[j] = a, im[j] = b;
            }
        }
    }
    // A full set of sweeps leaves minus the inverse.
    for (Size i = 0; i < size; ++i)
        for (Size j = 0; j <= i; ++j) {
            const double factor = -norm[i] * norm[j];
            const float re = static_cast<float>(factor * real(i)[j]);
            const float im = j < i ? static_cast<float>(factor * real(i)[width + j]) : 0;
            inverse[2 * (j * size + i)] = inverse[2 * (i * size + j)] = re;
            inverse[2 * (j * size + i) + 1] = -im;
            inverse[2 * (i * size + j) + 1] = im;
        }
}

}  // namespace
}  // namespace jad
