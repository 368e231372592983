// Serial list Viterbi decoding: the codewords of a convolutional code, from the likeliest on.
//
// A forward pass gives the best metric of each state at each step. A tail-biting code has one such pass for each start
// state. Every other path is a listed path with one detour: at one step it takes the worse branch into its state, and
// before that it follows the survivors. Its loss against the best path is that of its parent plus the two branches'
// difference. So a heap of detours gives the paths in order, and each costs one pass over the steps.
#pragma once

#include "bcjr.h"

namespace jad {
namespace {

constexpr float no_detour = 1e30f;

// The path `parent` with a detour at `step`. A path without a parent is the best one that ends in the state `step`.
struct Detour {
    float loss;
    int parent, step;
};

struct Heap {
    Detour* entries;
    Size size;

    void push(Detour entry) {
        Size at = size++;
        for (; at && entries[(at - 1) / 2].loss > entry.loss; at = (at - 1) / 2) entries[at] = entries[(at - 1) / 2];
        entries[at] = entry;
    }

    Detour pop() {
        const Detour top = entries[0], last = entries[--size];
        Size at = 0;
        for (Size child = 1; child < size; at = child, child = 2 * at + 1) {
            child += child + 1 < size && entries[child + 1].loss < entries[child].loss;
            if (entries[child].loss >= last.loss) break;
            entries[at] = entries[child];
        }
        entries[at] = last;
        return top;
    }
};

// The forward metrics, as (steps + 1, states, starts), and the metric of each step's output patterns.
template <Size starts> struct Forward {
    const Trellis& trellis;
    float *metrics, *patterns;

    float* at(Size step, Size state) const { return metrics + (step * states + state) * starts; }
    float of_branch(Size step, Size branch) const { return patterns[step * max_patterns + trellis.pattern[branch]]; }

    void run(Size steps, const float* llr) const {
        for (Size state = 0; state < states; ++state)
            for (Size start = 0; start < starts; ++start) at(0, state)[start] = state == start ? 0 : impossible;
        for (Size step = 0; step < steps; ++step, llr += trellis.outputs) {
            float* metric = patterns + step * max_patterns;
            for (Size pattern = 0; pattern < Size{1} << trellis.outputs; ++pattern) {
                metric[pattern] = 0;
                for (Size i = 0; i < trellis.outputs; ++i) metric[pattern] -= (pattern >> i & 1) == (llr[i] > 0) ? 0 : __builtin_fabsf(llr[i]);
            }
            for (Size state = 0; state < states; ++state) {
                const float *low = at(step, state / 2), *high = at(step, (state + states) / 2);
                const float from_low = of_branch(step, state), from_high = of_branch(step, state + states);
                float* next = at(step + 1, state);
#pragma omp simd
                for (Size start = 0; start < starts; ++start) {
                    const float a = low[start] + from_low, b = high[start] + from_high;
                    next[start] = a > b ? a : b;
                }
            }
        }
    }
};

Size list_viterbi_workspace(Code code, bool tail_biting, Size count) {
    const Size floats = (code.steps + 1) * states * (tail_biting ? states : 1) + code.steps * max_patterns + count * (code.steps + 1);
    return floats * sizeof(float) + (states + 2 * count) * sizeof(Detour) + count * (code.steps + 1);
}

template <Size starts> Size list_paths(Code code, const float* llr, Size count, unsigned char* inputs, void* workspace) {
    const Trellis trellis(code);
    const Size steps = code.steps;
    float* const metrics = static_cast<float*>(workspace);
    const Forward<starts> forward{trellis, metrics, metrics + (steps + 1) * states * starts};
    // For each listed path: its own loss, the losses of its detours that are not yet in the heap, and its states.
    float *const losses = forward.patterns + steps * max_patterns, *const detours = losses + count;
    Heap heap{reinterpret_cast<Detour*>(detours + count * steps), 0};
    unsigned char* const paths = reinterpret_cast<unsigned char*>(heap.entries + states + 2 * count);

    // Each path has only its best remaining detour in the heap.
    const auto offer_a_detour = [&](int path) {
        float* own = detours + path * steps;
        float smallest = no_detour;
#pragma omp simd reduction(min : smallest)
        for (Size step = 0; step < steps; ++step) smallest = own[step] < smallest ? own[step] : smallest;
        if (!(smallest < no_detour / 2)) return;
        int step = 0;
        while (step + 1 < steps && own[step] != smallest) ++step;
        heap.push({losses[path] + smallest, path, step});
        own[step] = no_detour;
    };

    forward.run(steps, llr);
    for (int state = 0; state < starts; ++state)
        if (forward.at(steps, state)[state] > impossible / 2) heap.push({-forward.at(steps, state)[state], -1, state});
    int listed = 0;
    for (; listed < count && heap.size; ++listed) {
        const Detour detour = heap.pop();
        unsigned char* path = paths + listed * (steps + 1);
        float* own = detours + listed * steps;
        const Size turn = detour.parent < 0 ? steps : detour.step;
        path[steps] = static_cast<unsigned char>(detour.step);
        if (detour.parent >= 0) __builtin_memcpy(path, paths + detour.parent * (steps + 1), steps + 1);
        const Size start = starts > 1 ? path[steps] : 0;
        for (Size step = turn; step < steps; ++step) own[step] = no_detour;
        for (Size step = least(turn, steps - 1); step >= 0; --step) {
            const Size state = path[step + 1];
            const float low = forward.at(step, state / 2)[start] + forward.of_branch(step, state);
            const float high = forward.at(step, (state + states) / 2)[start] + forward.of_branch(step, state + states);
            path[step] = static_cast<unsigned char>((state + ((high > low) != (step == turn)) * states) / 2);
            if (step < turn) own[step] = __builtin_fabsf(high - low);
        }
        for (Size step = 0; step < steps; ++step) *inputs++ = path[step + 1] & 1;
        losses[listed] = detour.loss;
        offer_a_detour(listed);
        if (detour.parent >= 0) offer_a_detour(detour.parent);
    }
    return listed;
}

// Writes the `inputs` (listed, steps) of at most `count` codewords, and returns their number.
Size list_viterbi(Code code, bool tail_biting, const float* llr, Size count, unsigned char* inputs, void* workspace) {
    return (tail_biting ? list_paths<states> : list_paths<1>)(code, llr, count, inputs, workspace);
}

}  // namespace
}  // namespace jad
