#include "dispatch.h"

#include <atomic>
#include <stdexcept>

namespace jad {

extern const Kernels generic;
#ifdef __x86_64__
extern const Kernels avx2, avx512;
#endif

namespace {

std::vector<const Kernels*> supported() {
    std::vector<const Kernels*> sets;
#ifdef __x86_64__
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
        sets.push_back(&avx512);
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) sets.push_back(&avx2);
#endif
    sets.push_back(&generic);
    return sets;
}

std::atomic<const Kernels*> current{supported().front()};

}  // namespace

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const Kernels* set : supported()) names.emplace_back(set->name);
    return names;
}

void use_instruction_set(const std::string& name) {
    std::string known;
    for (const Kernels* set : supported()) {
        if (name == set->name) {
            current = set;
            return;
        }
        known += (known.empty() ? "" : ", ") + std::string(set->name);
    }
    throw std::invalid_argument("instruction set '" + name + "' is not one of this CPU's: " + known);
}

const Kernels& kernels() { return *current; }

}  // namespace jad
