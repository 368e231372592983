pybind11_add_module(_kernels NO_EXTRAS module.cpp dispatch.cpp)

set(flags -Wall -Wextra)
if(JAD_SANITIZE)
  list(APPEND flags -g -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_link_options(_kernels PRIVATE -fsanitize=address,undefined)
endif()
target_compile_options(_kernels PRIVATE ${flags})

# kernels.cpp is compiled once for each instruction set; dispatch.cpp picks one at run time.
function(add_instruction_set name lanes)
  add_library(${name} OBJECT kernels.cpp)
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_compile_definitions(${name} PRIVATE JAD_ISA=${name} JAD_LANES=${lanes})
  target_compile_options(${name} PRIVATE
    ${flags} -O3 -fopenmp-simd -fno-math-errno -fno-trapping-math -ffp-contract=fast ${ARGN})
  target_link_libraries(_kernels PRIVATE ${name})
endfunction()

add_instruction_set(generic 4)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_instruction_set(avx2 8 -mavx2 -mfma)
  add_instruction_set(avx512 16 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mprefer-vector-width=512)
endif()
