// Entries of a factor often decay to subnormal numbers, on which x86 processors are a hundred times slower.
#pragma once

#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
#endif

namespace npasa {

// While this lives, its thread treats them as zeros, or as the standard demands.
class FlushSubnormals {
#if defined(__SSE2__) || defined(_M_X64)
 public:
  explicit FlushSubnormals(bool flush) { _mm_setcsr(flush ? before_ | kFlags : before_ & ~kFlags); }
  ~FlushSubnormals() { _mm_setcsr(before_); }
  static bool is_on() { return (_mm_getcsr() & kFlags) != 0; }

 private:
  static constexpr unsigned kFlags = 0x8040;  // for results, and for operands
  unsigned before_ = _mm_getcsr();
#else
 public:
  explicit FlushSubnormals(bool) {}
  static bool is_on() { return false; }
#endif
};

}  // namespace npasa
