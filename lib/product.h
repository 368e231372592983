// Matrix products by SciPy's BLAS. Unlike NumPy's matmul, this needs no copy for an adjoint, and takes the GIL back
// as the kernels do.
#pragma once

#include <climits>

#include "arrays.h"
#include "unlocked.h"

namespace jad {

using Gemm = void (*)(const char*, const char*, const int*, const int*, const int*, const float*, const float*,
                      const int*, const float*, const int*, const float*, float*, const int*);

inline Gemm find_gemm() {
    const py::capsule capsule = py::module_::import("scipy.linalg.cython_blas").attr("__pyx_capi__")["cgemm"];
    const std::string signature = capsule.name();
    if (signature.rfind("void (char *, char *, int *", 0) != 0)
        throw py::import_error("SciPy's BLAS must take 32-bit sizes, but its cgemm is " + signature);
    return reinterpret_cast<Gemm>(PyCapsule_GetPointer(capsule.ptr(), capsule.name()));
}

inline py::array product(Gemm gemm, const py::array& left, const py::array& right, bool left_adjoint, bool right_adjoint) {
    const Rows a = rows_of(left, "left"), b = rows_of(right, "right");
    const Size inner = left_adjoint ? a.rows : a.length;
    if (inner != (right_adjoint ? b.length : b.rows))
        throw py::value_error("left and right have shapes " + describe(shape_of(left)) + " and " +
                              describe(shape_of(right)) + ", whose inner sizes differ");
    if (std::max({a.rows, b.rows, a.stride, b.stride}) > INT_MAX) throw py::value_error("left or right is too large");
    const int m = left_adjoint ? a.length : a.rows, n = right_adjoint ? b.rows : b.length, k = inner;
    const int lda = a.stride, ldb = b.stride;
    Output<Sample> result({m, n});
    if (m && n) {
        const Unlocked unlocked;
        const float one[] = {1, 0}, zero[] = {0, 0};
        // BLAS is column-major, so it computes the transposed product.
        if (k)
            gemm(right_adjoint ? "C" : "N", left_adjoint ? "C" : "N", &n, &m, &k, one, b.data, &ldb, a.data, &lda,
                 zero, result.data, &n);
        else
            std::fill_n(result.data, Size{2} * m * n, 0.0f);
    }
    return result.array;
}

}  // namespace jad
