// Which instruction set the kernels run with.
#pragma once

#include <string>
#include <vector>

#include "kernels.h"

namespace jad {

// The instruction sets that this CPU has, best first.
std::vector<std::string> instruction_sets();

// Switch every later call to one of them; throws std::invalid_argument for any other name.
void use_instruction_set(const std::string& name);

const Kernels& kernels();

}  // namespace jad
