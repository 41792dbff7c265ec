// Patterns and values of sparse symmetric matrices.
#pragma once

#include <cmath>
#include <vector>

namespace npasa {

struct Span {
  const int *first, *last;
  const int* begin() const { return first; }
  const int* end() const { return last; }
  int size() const { return static_cast<int>(last - first); }
};

// A list of indices for each node: its neighbours in a graph, or the rows below the diagonal of a column.
struct Lists {
  std::vector<int> starts, items;

  int size() const { return static_cast<int>(starts.size()) - 1; }
  Span operator[](int node) const { return {items.data() + starts[node], items.data() + starts[node + 1]}; }
};

// The values of a matrix in pivot order. `below` follows the pattern of its strict lower triangle.
struct Entries {
  const double* diagonal;
  const double* below;
};

// A factorisation gives its count of negative eigenvalues, or this if a pivot is zero or not finite.
constexpr int kSingular = -1;

inline bool is_usable(double pivot) { return std::abs(pivot) > 1e-300 && std::abs(pivot) < 1e300; }

}  // namespace npasa
