// Dense kernels, in the widest vector instructions that the processor has. Matrices are stored by columns.
#pragma once

#include <cstddef>
#include <vector>

namespace npasa {

constexpr int kWidestPanel = 96;
// Kernels read whole vectors, so every array that they get must be followed by this many finite numbers.
// A product drops what it reads there, so another thread may be writing it.
constexpr int kOverhang = 8;

// target[places[i], places[j]] -= Σ left[i, k] · scale[k] · right[j, k], for j < columns and j ≤ i < rows.
// Entries with i < j may change too. Places increase, and neither columns nor depth exceeds kWidestPanel.
struct Product {
  const double *left, *right;
  std::size_t stride;   // of both
  const double* scale;  // null for ones
  int rows, columns, depth;
  double* target;
  std::size_t target_stride;
  const int* places;  // null for 0, 1, 2, ...
};

// Room for the copies that a product makes.
struct alignas(64) Packing {
  double left[24 * kWidestPanel], right[kWidestPanel * kWidestPanel];
};

// A unit lower trapezoid, whose rows are the entries `rows` of a vector.
struct Trapezoid {
  const double* values;
  const int* rows;
  int width, height;
};

struct DenseKernels {
  const char* name;
  void (*subtract)(const Product&, Packing&);
  // L·D·Lᵀ in place, with D in `pivots`. A zero pivot leaves numbers that are not finite.
  void (*factor)(double* panel, int width, int height, double* pivots, Packing&);
  // Substitution with L and with Lᵀ. `work` has room for the height and the overhang.
  // Forward, only the first `kept` rows are taken from x and put back. What the others should gain is left in `work`.
  void (*forward)(const Trapezoid&, int kept, double* x, double* work);
  void (*backward)(const Trapezoid&, double* x, double* work);
};

// Those that this processor can run, the fastest first.
const std::vector<DenseKernels>& dense_kernels();

}  // namespace npasa
