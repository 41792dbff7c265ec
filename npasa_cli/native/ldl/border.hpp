// Bᵀ K⁻¹ B for a growing list B of sparse columns, which is what a change of a few rows of K comes down to.
#pragma once

#include <vector>

#include "fixed_order.hpp"
#include "pivoting.hpp"

namespace npasa {

struct SparseVector {
  std::vector<int> places;
  std::vector<double> values;
};

class Border {
 public:
  explicit Border(int order) : dense_(order + kOverhang) {}

  int size() const { return static_cast<int>(halves_.size()); }
  // Each appends a column, and writes its products with all the columns so far, itself included.
  void append(const SparseVector& column, FixedOrderLdl& factors, double* products, Watch& watch);
  void append(const SparseVector& column, PivotingLdl& factors, double* products, Watch& watch);

 private:
  void multiply(double* products, Watch& watch) const;

  std::vector<SparseVector> halves_;  // a product is one of these times `dense_`
  std::vector<double> dense_;         // zero between calls
};

}  // namespace npasa
