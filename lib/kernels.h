// The kernels of one instruction set. Arrays are row-major; a complex number is two adjacent floats.
// module.cpp documents each kernel and checks its arguments.
#pragma once

#include <cstddef>

namespace jad {

using Size = std::ptrdiff_t;

constexpr Size max_levels = 16, max_outputs = 3, max_lanes = 16, max_group = 4, max_point_bits = 4;

// The shape of a channel matrix: (aps * antennas, users).
struct Links {
    Size aps, antennas, users;
};

// A complex matrix whose rows begin `stride` numbers apart.
struct Rows {
    const float* data;
    Size rows, length, stride;
};

// A factor of a product: such a matrix, or its conjugate transpose.
struct Factor {
    const float* data;
    Size stride;
    bool adjoint;
};

// What an accelerated step did: |new - old|^2, |new|^2, and how far the momentum overshot.
struct Progress {
    double change, norm, overshoot;
};

// A link's prior: Gaussian, of one of a few powers.
struct Mixture {
    Size levels;
    const float *level, *log_weight;
};

// The probability that each link's user is active. With a stride of 0, all access points share one row.
struct Activity {
    const float* values;
    Size stride;
};

// Where mixture_posterior writes.
struct Posterior {
    float *evidence, *gain, *power, *share;
};

// What a few users' symbols are seen through: `precision` is users by users, and the others users by length.
struct Group {
    Size users, length;
    const float *precision, *extrinsic, *turn;
};

// A constellation of 2^bits complex values.
struct Points {
    Size bits;
    const float* values;
};

// A convolutional code of constraint length 7, with `outputs` generators, on a trellis of `steps` inputs.
struct Code {
    Size steps, outputs;
    const int* generators;
};

struct Kernels {
    const char* name;

    Size (*product_workspace)();
    void (*product)(Size rows, Size inner, Size columns, Factor left, Factor right, const float* minuend,
                    float* result, void* workspace);

    void (*phasors)(Size count, const double* phase, float* result);
    void (*rotate)(Rows, Size count, const double* ramps, const double* axes, float* result, float* workspace);
    void (*phase_slopes)(Rows error, Rows reference, const float* axes, float* slope, float* curvature);
    void (*qpsk_harmonic)(Size count, const float* extrinsic, float* harmonic);

    void (*scale_rows)(Rows, const float* factor, float* scaled);
    void (*take_columns)(Rows, Size count, const int* chosen, float* taken);
    void (*spread_columns)(Rows, Size lists, const int* places, Size width, float* whole);
    void (*row_sums)(Rows, float* sums);
    void (*row_energy)(Rows, float* energy);
    void (*neighbour_products)(Rows, float* products);
    void (*power_iteration)(Rows, const float* weight, const float* first, Size iterations, float* next, float* vector,
                            float* gains);

    void (*link_energy)(Links, const float* channel, float* energy);
    void (*descend_links)(Links, float* channel, float* momentum, const float* slope, float step, float inertia,
                          const float* threshold);
    void (*shrink_links)(Links, float* slope, const float* point, float step, float threshold);
    Progress (*accelerate)(Size floats, float* point, const float* fresh, const float* old, float inertia);

    void (*mixture_posterior)(Links, Mixture, const float* energy, const float* noise, bool noise_per_link, Posterior,
                              void* workspace);
    void (*observe_links)(Links, float* seen, const float* channel, float* energy);
    void (*denoise_links)(Links, float* channel, const float* seen, const float* energy, const float* gain,
                          const float* power, Activity active, float damping, float* variance);
    void (*amp_residual)(Size aps, Size length, float* residual, float* onsager, const float* samples,
                         const float* fitted, const float* slope, float damping, float* power);

    void (*soft_symbols)(Size users, Size length, const float* extrinsic, float* mean, float* variance, float* entropy);
    void (*swap_parts)(Size count, const float* values, float scale, float* swapped);
    void (*point_posterior)(Size users, Size length, Points, const float* extrinsic, const float* precision,
                            const float* prior, float* mean, float* variance, float* entropy);
    void (*point_llrs)(Size users, Size length, Points, const float* extrinsic, const float* precision, float* llr);
    void (*detect_group)(Group, float* own);
    void (*blend_rows)(Size users, Size length, float* target, const float* first, const float* second,
                       const float* keep, const float* first_gain, const float* second_gain);
    void (*prox_entries)(Size floats, float* slope, const float* point, float step, float threshold, float push);
    void (*prox_rows)(Size users, Size length, float* slope, const float* point, float step, float threshold,
                      float push);

    void (*subtract_listed)(Links, Size length, float* samples, const float* channel, const float* sent, const int* listed);
    void (*correlate_listed)(Links, Size length, const float* samples, const float* sent, const int* listed, float* matched);
    void (*match_listed)(Links, Size length, const float* channel, const float* samples, const int* listed, float* matched,
                        float* workspace);
    void (*largest)(Size rows, Size length, Size count, const float* score, int* places, unsigned* keys);

    Size (*solve_workspace)(Size size);
    void (*solve_shifted)(Size batch, Size sides, Size size, const float* gram, Size width, const int* chosen,
                          const float* shift, const float* rhs, float* solution, float* diagonal, void* workspace);
    Size (*invert_workspace)(Size size);
    void (*invert_shifted)(Size size, const float* gram, const float* shift, float* inverse, double* workspace);

    Size (*bcjr_workspace)(Code);
    void (*bcjr)(Size words, Code, const float* llr, float* outputs, float* inputs, void* workspace);
    Size (*list_viterbi_workspace)(Code, bool tail_biting, Size count);
    Size (*list_viterbi)(Code, bool tail_biting, const float* llr, Size count, unsigned char* inputs, void* workspace);
    void (*crc32)(Size words, Size length, const unsigned char* bytes, unsigned* crc);
    void (*encode)(Size words, Code, const unsigned char* bits, unsigned char* outputs);
    void (*deinterleave)(Size words, Size length, Size outputs, const float* llr, const int* layout, float bound, float* sums);
    void (*interleave)(Size words, Size length, Size outputs, const float* llr, const int* layout, float* sent);
};

}  // namespace jad
