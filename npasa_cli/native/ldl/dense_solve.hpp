// Substitution with a trapezoid, several columns at a time, on a gathered copy of the vector.
#pragma once

#include "dense.hpp"
#include "lanes.hpp"

namespace npasa {

// Columns are too short for the processor to see a stream in them, so the factor is fetched this far ahead.
constexpr std::size_t kAhead = 512;

NPASA_INLINE void gather(const Trapezoid& t, int count, const double* x, double* work) {
  for (int i = 0; i < count; ++i) work[i] = x[t.rows[i]];
  for (int i = count; i < t.height; ++i) work[i] = 0;
  for (int i = 0; i < kOverhang; ++i) work[t.height + i] = 0;
}

template <int L, int Count>
NPASA_INLINE void forward_columns(const Trapezoid& t, int first, double* work) {
  const std::size_t height = t.height;
  const double* const columns = t.values + first * height;
  double known[Count];
  NPASA_UNROLL for (int j = 0; j < Count; ++j) {
    known[j] = work[first + j];
    NPASA_UNROLL for (int k = 0; k < j; ++k) known[j] -= columns[k * height + first + j] * known[k];
    work[first + j] = known[j];
  }
  for (std::size_t i = first + Count; i < height; i += L) {
    typename Lanes<L>::Vector rest = NPASA_READ(L, work + i);
    NPASA_UNROLL for (int j = 0; j < Count; ++j) {
      NPASA_PREFETCH(columns + j * height + i, Count * height + kAhead);
      rest -= NPASA_READ(L, columns + j * height + i) * known[j];
    }
    NPASA_WRITE(L, work + i) = rest;
  }
}

template <int L, int Count>
NPASA_INLINE void backward_columns(const Trapezoid& t, int first, double* work) {
  const std::size_t height = t.height;
  const double* const columns = t.values + first * height;
  typename Lanes<L>::Vector sums[Count] = {};
  for (std::size_t i = first + Count; i < height; i += L)
    NPASA_UNROLL for (int j = 0; j < Count; ++j) {
      NPASA_PREFETCH(columns + j * height + i, -(Count * height + kAhead));
      sums[j] += NPASA_READ(L, columns + j * height + i) * NPASA_READ(L, work + i);
    }
  NPASA_UNROLL for (int j = Count - 1; j >= 0; --j) {
    double parts[L], sum = 0;
    NPASA_WRITE(L, parts) = sums[j];
    NPASA_UNROLL for (int i = 0; i < L; ++i) sum += parts[i];
    NPASA_UNROLL for (int k = Count - 1; k > j; --k) sum += columns[j * height + first + k] * work[first + k];
    work[first + j] -= sum;
  }
}

template <int L>
NPASA_INLINE void substitute_forward(const Trapezoid& t, int kept, double* x, double* work) {
  gather(t, kept, x, work);
  int j = 0;
  for (; j + 4 <= t.width; j += 4) forward_columns<L, 4>(t, j, work);
  if (t.width & 2) forward_columns<L, 2>(t, j, work);
  if (t.width & 1) forward_columns<L, 1>(t, t.width - 1, work);
  for (int i = 0; i < kept; ++i) x[t.rows[i]] = work[i];
}

template <int L>
NPASA_INLINE void substitute_backward(const Trapezoid& t, double* x, double* work) {
  gather(t, t.height, x, work);
  int j = t.width;
  if (t.width & 1) backward_columns<L, 1>(t, j -= 1, work);
  if (t.width & 2) backward_columns<L, 2>(t, j -= 2, work);
  while (j > 0) backward_columns<L, 4>(t, j -= 4, work);
  for (int i = 0; i < t.width; ++i) x[t.rows[i]] = work[i];
}

}  // namespace npasa
