// Vectors of doubles, for compilers that have them. A vector of one lane is a plain double.
#pragma once

#include <cstddef>
#include <cstdint>

#if defined(__GNUC__)
// Kernels take on the instruction set of the function that they are inlined into.
#define NPASA_INLINE inline __attribute__((always_inline))
#define NPASA_UNROLL _Pragma("GCC unroll 8")
// Hints at a double that may lie outside the array, so the address is worked out as a number.
#define NPASA_PREFETCH(address, offset) \
  __builtin_prefetch(reinterpret_cast<const void*>(reinterpret_cast<std::uintptr_t>(address) + 8 * (offset)))
#else
#define NPASA_PREFETCH(address, offset)
#define NPASA_INLINE inline
#define NPASA_UNROLL
#endif

// Compiles a plain loop for AVX2 as well, where the loader can choose. Its results are the same.
#if defined(__GNUC__) && !defined(__clang__) && defined(__x86_64__) && defined(__GLIBC__)
#define NPASA_WIDE __attribute__((target_clones("avx2", "default")))
#else
#define NPASA_WIDE
#endif

namespace npasa {

template <int Count>
struct Lanes {
  using Vector = double;
  using InMemory = double;
};

#if defined(__GNUC__)
#define NPASA_LANES(count)                                                                  \
  template <>                                                                               \
  struct Lanes<count> {                                                                     \
    typedef double Vector __attribute__((vector_size(8 * count)));                          \
    typedef double InMemory __attribute__((vector_size(8 * count), aligned(8), may_alias)); \
  }
NPASA_LANES(2);
NPASA_LANES(4);
NPASA_LANES(8);
#endif

// The L doubles from an address on. These are macros because a function may not pass vectors that its target lacks.
#define NPASA_READ(L, address) (*reinterpret_cast<const typename Lanes<L>::InMemory*>(address))
#define NPASA_WRITE(L, address) (*reinterpret_cast<typename Lanes<L>::InMemory*>(address))

// Σ term(k), in four running sums so that no addition waits for the one before.
template <class Term>
inline double sum_of(std::size_t size, Term term) {
  double sums[4] = {};
  std::size_t k = 0;
  for (; k + 4 <= size; k += 4)
    for (int lane = 0; lane < 4; ++lane) sums[lane] += term(k + lane);
  for (; k < size; ++k) sums[0] += term(k);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

}  // namespace npasa
