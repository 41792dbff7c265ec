// One copy of the dense kernels for each instruction set. Only this file may fuse multiplications and additions.
#include "dense_factor.hpp"
#include "dense_solve.hpp"

namespace npasa {
namespace {

// Substitution waits on memory and has short columns, so it gains nothing from more than four lanes.
#define NPASA_KERNELS(name, target, lanes, wide)                                                     \
  namespace name {                                                                                   \
  target void subtract(const Product& p, Packing& room) { subtract_product<lanes, wide>(p, room); }  \
  target void factor(double* panel, int width, int height, double* pivots, Packing& room) {          \
    factor_panel<lanes>(panel, width, height, pivots, room, subtract);                               \
  }                                                                                                  \
  target void forward(const Trapezoid& t, int kept, double* x, double* work) {                       \
    substitute_forward<std::min(lanes, 4)>(t, kept, x, work);                                        \
  }                                                                                                  \
  target void backward(const Trapezoid& t, double* x, double* work) {                                \
    substitute_backward<std::min(lanes, 4)>(t, x, work);                                             \
  }                                                                                                  \
  constexpr DenseKernels kernels{#name, subtract, factor, forward, backward};                        \
  }

NPASA_KERNELS(plain, , 1, 4)
#if defined(__GNUC__)
NPASA_KERNELS(pairs, , 2, 4)  // SSE2, NEON and the like
#if defined(__x86_64__) && !defined(_WIN32)  // where GCC does not align the stack for wide vectors
#define NPASA_AVX
NPASA_KERNELS(avx2, __attribute__((target("avx2,fma"))), 4, 4)
NPASA_KERNELS(avx512, __attribute__((target("avx512f,avx512vl,avx2,fma"))), 8, 8)
#endif
#endif

std::vector<DenseKernels> supported() {
  std::vector<DenseKernels> found;
#if defined(NPASA_AVX)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl")) found.push_back(avx512::kernels);
    found.push_back(avx2::kernels);
  }
#endif
#if defined(__GNUC__)
  found.push_back(pairs::kernels);
#endif
  found.push_back(plain::kernels);
  return found;
}

}  // namespace

const std::vector<DenseKernels>& dense_kernels() {
  static const std::vector<DenseKernels> found = supported();
  return found;
}

}  // namespace npasa
