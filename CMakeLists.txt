cmake_minimum_required(VERSION 3.18)
project(gr-jad LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
option(JAD_SANITIZE "Build the kernels with the address and undefined-behaviour sanitizers" OFF)

# GNU Radio imports only in the interpreter it was built for, which need not be the first on PATH.
if(NOT SKBUILD AND NOT Python_EXECUTABLE)
  execute_process(COMMAND sh "${PROJECT_SOURCE_DIR}/scripts/find-python"
                  OUTPUT_VARIABLE found_python OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(found_python)
    set(Python_EXECUTABLE "${found_python}" CACHE FILEPATH "GNU Radio's interpreter")
  endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m pybind11 --cmakedir
                OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 CONFIG REQUIRED HINTS "${pybind11_hint}")

if(SKBUILD)
  set(package_dir gnuradio/jad)
else()
  execute_process(COMMAND "${Python_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/site_dir.py" "${CMAKE_INSTALL_PREFIX}"
                  OUTPUT_VARIABLE site_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
  set(GR_PYTHON_DIR "${site_dir}" CACHE STRING "Where Python packages go, relative to the prefix")
  set(package_dir "${GR_PYTHON_DIR}/gnuradio/jad")

  file(RELATIVE_PATH bin_to_site "/prefix/bin" "/prefix/${GR_PYTHON_DIR}")
  if(IS_ABSOLUTE "${GR_PYTHON_DIR}")
    set(bin_to_site "${GR_PYTHON_DIR}")
  endif()
  configure_file(cmake/jad.in jad @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/jad" DESTINATION bin)
  install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
  install(FILES MANIFEST.yml DESTINATION share/gnuradio/manifests/jad)

  foreach(module numpy scipy click rich threadpoolctl)
    execute_process(COMMAND "${Python_EXECUTABLE}" -c "import ${module}" RESULT_VARIABLE missing ERROR_QUIET)
    if(missing)
      message(WARNING "${Python_EXECUTABLE} lacks ${module}, which gr-jad needs to run (Debian: python3-${module}).")
    endif()
  endforeach()
endif()

add_subdirectory(lib)

install(TARGETS _kernels LIBRARY DESTINATION "${package_dir}")
install(DIRECTORY python/jad/ DESTINATION "${package_dir}" USE_SOURCE_PERMISSIONS
        PATTERN __pycache__ EXCLUDE PATTERN "*.so" EXCLUDE)
install(DIRECTORY grc examples DESTINATION "${package_dir}/share" PATTERN __pycache__ EXCLUDE)
