cmake_minimum_required(VERSION 3.20)
project(npasa LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)

# cmeel-eigen unpacks its headers under cmeel.prefix, in whichever folder of sys.path holds it.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import sys; print(';'.join(p + '/cmeel.prefix/include' for p in sys.path))"
  OUTPUT_VARIABLE CMEEL_INCLUDES OUTPUT_STRIP_TRAILING_WHITESPACE)
find_path(EIGEN_HEADERS Eigen/SparseCholesky HINTS ${CMEEL_INCLUDES} PATH_SUFFIXES eigen3 REQUIRED)

# The stable ABI of Python 3.11 needs nanobind 3's split mode, which leaves its runtime to the package nanobind-backend.
if(SKBUILD_SABI_VERSION)
  set(BINDING BACKEND_MODULE nanobind_backend)
endif()

foreach(part tape kernels)
  file(GLOB sources CONFIGURE_DEPENDS npasa_cli/native/${part}/*.cpp)
  nanobind_add_module(_${part} NOMINSIZE ${BINDING} ${sources})
  # Fused multiply-adds would make results depend on the processor.
  target_compile_options(_${part} PRIVATE $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-ffp-contract=off -fno-math-errno>)
  target_compile_options(_${part} PRIVATE $<$<CXX_COMPILER_ID:MSVC>:/utf-8>)
  install(TARGETS _${part} LIBRARY DESTINATION npasa_cli/native)
endforeach()

target_include_directories(_kernels SYSTEM PRIVATE ${EIGEN_HEADERS})
target_compile_definitions(_kernels PRIVATE EIGEN_MPL2_ONLY)
