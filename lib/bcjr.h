// Max-log BCJR for terminated convolutional codes of constraint length 7. Each SIMD lane decodes one codeword.
#pragma once

#include "fastmath.h"

namespace jad {
namespace {

constexpr Size states = 64, max_patterns = 1 << max_outputs;

// Forward metrics are kept for this many steps. A longer trellis keeps one set a window, and computes the rest twice.
constexpr Size window = 256;

constexpr float impossible = -1e30f;

struct Metrics {
    Lanes of[states];
};

JAD_INLINE Lanes larger(Lanes a, Lanes b) { return a > b ? a : b; }

// A branch is the encoder's register: the state before it, shifted up, and the new bit. Its low bits are the next state.
struct Trellis {
    Size outputs;
    unsigned char pattern[2 * states];

    explicit Trellis(Code code) : outputs(code.outputs) {
        for (int branch = 0; branch < 2 * states; ++branch) {
            pattern[branch] = 0;
            for (Size i = 0; i < outputs; ++i) pattern[branch] |= __builtin_parity(branch & code.generators[i]) << i;
        }
    }

    // Each output pattern's metric: the sum of the LLRs of its ones.
    JAD_INLINE void weigh(const Lanes* llr, Lanes* metric) const {
        metric[0] = Lanes{};
        for (Size i = 0; i < outputs; ++i)
            for (Size low = 0; low < 1 << i; ++low) metric[low + (1 << i)] = metric[low] + llr[i];
    }

    // Metrics are relative to state 0, which can always be reached, so they stay small. `before` and `after` differ.
    JAD_INLINE void forward(const Lanes* llr, const Metrics& before, Metrics& after) const {
        Lanes metric[max_patterns];
        weigh(llr, metric);
        for (Size p = 0; p < 1 << outputs; ++p) metric[p] -= before.of[0];
        for (Size s = 0; s < states; ++s)
            after.of[s] = larger(before.of[s / 2] + metric[pattern[s]],
                                 before.of[(s + states) / 2] + metric[pattern[s + states]]);
    }

    // One step back. Overwrites `llr` with the outputs' posterior LLRs, and returns the input's.
    JAD_INLINE Lanes backward(Lanes* llr, const Metrics& alpha, const Metrics& after, Metrics& before) const {
        Lanes metric[max_patterns], best[max_patterns], input[2] = {Lanes{} + impossible, Lanes{} + impossible};
        weigh(llr, metric);
        for (Size p = 0; p < 1 << outputs; ++p) metric[p] -= after.of[0], best[p] = Lanes{} + impossible;
        for (Size s = 0; s < states; ++s) {
            Lanes onward[2];
            for (Size bit = 0; bit < 2; ++bit) {
                const Size branch = 2 * s + bit, p = pattern[branch];
                onward[bit] = metric[p] + after.of[branch % states];
                const Lanes path = alpha.of[s] + onward[bit];
                best[p] = larger(best[p], path);
                input[bit] = larger(input[bit], path);
            }
            before.of[s] = larger(onward[0], onward[1]);
        }
        for (Size i = 0; i < outputs; ++i) {
            Lanes given[2] = {Lanes{} + impossible, Lanes{} + impossible};
            for (Size p = 0; p < 1 << outputs; ++p) given[p >> i & 1] = larger(given[p >> i & 1], best[p]);
            llr[i] = given[1] - given[0];
        }
        return input[1] - input[0];
    }
};

JAD_INLINE void in_state_zero(Metrics& metrics) {
    for (Size s = 0; s < states; ++s) metrics.of[s] = Lanes{} + (s ? impossible : 0.0f);
}

JAD_INLINE Size windows(Size steps) { return (steps + window - 1) / window; }

Size bcjr_workspace(Code code) {
    return (windows(code.steps) + window + 2) * sizeof(Metrics) + code.steps * (code.outputs + 1) * sizeof(Lanes);
}

void decode_lanes(const Trellis& trellis, Size steps, Lanes* llr, Lanes* input, Metrics* memory) {
    Metrics *alpha = memory, *beta = alpha + window, *checkpoint = beta + 2;
    const auto fill = [&](Size part) {
        alpha[0] = checkpoint[part];
        for (Size t = 1; t < least(window, steps - part * window); ++t)
            trellis.forward(llr + (part * window + t - 1) * trellis.outputs, alpha[t - 1], alpha[t]);
    };
    in_state_zero(checkpoint[0]);
    for (Size part = 1; part < windows(steps); ++part) {
        fill(part - 1);
        trellis.forward(llr + (part * window - 1) * trellis.outputs, alpha[window - 1], checkpoint[part]);
    }
    in_state_zero(beta[steps % 2]);
    for (Size t = steps - 1; t >= 0; --t) {
        if (t == steps - 1 || t % window == window - 1) fill(t / window);
        input[t] = trellis.backward(llr + t * trellis.outputs, alpha[t % window], beta[(t + 1) % 2], beta[t % 2]);
    }
}

void bcjr(Size words, Code code, const float* llr, float* outputs, float* inputs, void* workspace) {
    const Trellis trellis(code);
    const Size length = code.steps * code.outputs;
    Lanes *coded = static_cast<Lanes*>(workspace), *input = coded + length;
    for (Size first = 0; first < words; first += lanes) {
        const Size used = least(lanes, words - first);
        for (Size i = 0; i < length; ++i) coded[i] = Lanes{};
        for (Size lane = 0; lane < used; ++lane)
            for (Size i = 0; i < length; ++i) coded[i][lane] = llr[(first + lane) * length + i];
        decode_lanes(trellis, code.steps, coded, input, reinterpret_cast<Metrics*>(input + code.steps));
        for (Size lane = 0; lane < used; ++lane) {
            for (Size i = 0; i < length; ++i) outputs[(first + lane) * length + i] = coded[i][lane];
            for (Size t = 0; t < code.steps; ++t) inputs[(first + lane) * code.steps + t] = input[t][lane];
        }
    }
}

}  // namespace
}  // namespace jad
