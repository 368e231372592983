// NumPy arrays as the kernels want them, or a ValueError that says what is wrong.
#pragma once

#include <pybind11/numpy.h>

#include <algorithm>
#include <complex>
#include <cstdint>
#include <string>
#include <vector>

#include "kernels.h"

namespace jad {

namespace py = pybind11;
using Shape = std::vector<Size>;
using Sample = std::complex<float>;

inline std::string describe(const Shape& shape) {
    std::string text;
    for (Size size : shape) text += (text.empty() ? "" : ", ") + std::to_string(size);
    return "(" + text + ")";
}

inline Shape shape_of(const py::array& array) { return Shape(array.shape(), array.shape() + array.ndim()); }

inline Shape shape_of(const py::array& array, const char* name, Size dimensions) {
    if (array.ndim() != dimensions)
        throw py::value_error(std::string(name) + " has shape " + describe(shape_of(array)) + "; it needs " +
                              std::to_string(dimensions) + " dimensions");
    return shape_of(array);
}

template <class T> const float* input(const py::array& array, const char* name, const Shape& shape) {
    if (!py::isinstance<py::array_t<T, py::array::c_style>>(array) ||
        reinterpret_cast<std::uintptr_t>(array.data()) % alignof(float))
        throw py::value_error(std::string(name) + " must be a C-contiguous, aligned array of " +
                              (sizeof(T) == sizeof(float) ? "float32" : "complex64"));
    if (shape_of(array) != shape)
        throw py::value_error(std::string(name) + " has shape " + describe(shape_of(array)) + "; it needs " +
                              describe(shape));
    return static_cast<const float*>(array.data());
}

// A complex array that the kernel overwrites. It may share no memory with the kernel's other arrays.
inline float* in_place(py::array& array, const char* name, const Shape& shape, std::initializer_list<py::array> others) {
    input<Sample>(array, name, shape);
    if (!array.writeable()) throw py::value_error(std::string(name) + " must be writable");
    const auto start = [](const py::array& a) { return reinterpret_cast<std::uintptr_t>(a.data()); };
    for (const py::array& other : others)
        if (std::max(start(array), start(other)) < std::min(start(array) + array.nbytes(), start(other) + other.nbytes()))
            throw py::value_error(std::string(name) + " overlaps another argument");
    return static_cast<float*>(array.mutable_data());
}

// A complex matrix, or a range of its columns.
inline Rows rows_of(const py::array& array, const char* name) {
    const Shape shape = shape_of(array, name, 2);
    constexpr Size item = sizeof(Sample);
    const Size stride = shape[0] > 1 && shape[1] > 0 ? array.strides(0) : shape[1] * item;
    const bool adjacent = shape[0] == 0 || shape[1] <= 1 || array.strides(1) == item;
    if (!py::isinstance<py::array_t<Sample>>(array) || !adjacent || stride % item || stride < shape[1] * item ||
        reinterpret_cast<std::uintptr_t>(array.data()) % alignof(float))
        throw py::value_error(std::string(name) + " must be an aligned array of complex64 with contiguous rows");
    return {static_cast<const float*>(array.data()), shape[0], shape[1], stride / item};
}

// A copy of indices, each checked to lie from `start` to below `stop`.
// The caller's array could change while the GIL is released.
inline std::vector<int> indices(const py::object& given, const char* name, const Shape& shape, Size stop, int start = 0) {
    if (!py::isinstance<py::array_t<int, py::array::c_style>>(given) || shape_of(py::array(given)) != shape)
        throw py::value_error(std::string(name) + " must be a C-contiguous array of int32 of shape " + describe(shape));
    const py::array array(given);
    std::vector<int> copy(static_cast<std::size_t>(array.size()));
    std::copy_n(static_cast<const char*>(array.data()), array.nbytes(), reinterpret_cast<char*>(copy.data()));
    int low = start, high = start - 1;
    for (const int index : copy) low = std::min(low, index), high = std::max(high, index);
    if (low < start || high >= stop)
        throw py::value_error(std::string(name) + " must lie from " + std::to_string(start) + " to " + std::to_string(stop - 1));
    return copy;
}

// An array of any other type, converted if need be.
template <class T> using Converted = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T> const T* converted(const Converted<T>& array, const char* name, const Shape& shape) {
    if (shape_of(array) != shape || reinterpret_cast<std::uintptr_t>(array.data()) % alignof(T))
        throw py::value_error(std::string(name) + " must be an aligned array of shape " + describe(shape));
    return array.data();
}

template <class T> struct Output {
    explicit Output(const Shape& shape) : array(shape), data(reinterpret_cast<float*>(array.mutable_data())) {}
    py::array_t<T> array;
    float* data;
};

inline Points points_of(const py::array& array) {
    const Shape shape = shape_of(array, "points", 1);
    for (Size bits = 1; bits <= max_point_bits; ++bits)
        if (shape[0] == Size{1} << bits) return {bits, input<Sample>(array, "points", shape)};
    throw py::value_error("points must number a power of two, from 2 to " + std::to_string(1 << max_point_bits));
}

inline Links links_of(const Shape& shape, Size antennas) {
    if (antennas < 1 || shape[0] % antennas)
        throw py::value_error("antennas is " + std::to_string(antennas) + "; it must divide the " +
                              std::to_string(shape[0]) + " rows");
    return {shape[0] / antennas, antennas, shape[1]};
}

}  // namespace jad
