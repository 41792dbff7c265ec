cmake_minimum_required(VERSION 3.20)
project(npasa LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# The stable ABI of Python 3.11 needs nanobind 3's split mode, which leaves its runtime to the package nanobind-backend.
if(SKBUILD_SABI_VERSION)
  set(BINDING BACKEND_MODULE nanobind_backend)
endif()

foreach(part tape kernels)
  file(GLOB sources CONFIGURE_DEPENDS npasa_cli/native/${part}/*.cpp npasa_cli/native/crew/*.cpp)
  nanobind_add_module(_${part} NOMINSIZE ${BINDING} ${sources})
  # Fused multiply-adds would make results depend on the processor.
  target_compile_options(_${part} PRIVATE $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-ffp-contract=off -fno-math-errno>)
  target_compile_options(_${part} PRIVATE $<$<CXX_COMPILER_ID:MSVC>:/utf-8>)
  target_link_libraries(_${part} PRIVATE Threads::Threads)
  install(TARGETS _${part} LIBRARY DESTINATION npasa_cli/native)
endforeach()

file(GLOB sources CONFIGURE_DEPENDS npasa_cli/native/ldl/*.cpp)
target_sources(_kernels PRIVATE ${sources})
# The dense kernels are chosen by processor in any case, and fusing doubles their speed.
set_source_files_properties(npasa_cli/native/ldl/dense.cpp PROPERTIES
  COMPILE_OPTIONS $<$<NOT:$<CXX_COMPILER_ID:MSVC>>:-ffp-contract=fast>)

# Ipopt's C functions. The library finds Python when it runs, so one build serves every version.
if(UNIX)
  file(GLOB sources CONFIGURE_DEPENDS npasa_cli/native/library/*.cpp)
  add_library(npasa SHARED ${sources})
  set_target_properties(npasa PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  target_link_libraries(npasa PRIVATE ${CMAKE_DL_LIBS})
  install(TARGETS npasa LIBRARY DESTINATION npasa_cli/native/library)
endif()
