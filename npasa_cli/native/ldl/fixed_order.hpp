// L·D·Lᵀ with the pivots in their planned order.
#pragma once

#include "dense.hpp"
#include "layout.hpp"

namespace npasa {

class FixedOrderLdl {
 public:
  FixedOrderLdl(const Lists& lower, const Layout& layout, const DenseKernels& dense);

  // Counts the negative pivots, but may stop once there are more than `most`.
  int factor(Entries entries, int most, Watch& watch);
  void solve_in_place(double* x);
  // x ← L⁻¹x for an x that is zero outside `places`. Gives the places where it need not be zero now.
  std::vector<int> forward_along_paths(const std::vector<int>& places, double* x);
  double inverse_pivot(int k) const {
    return k < layout_.thin ? values_[layout_.diagonals[k]] : 1 / pivots_[k - layout_.thin];
  }

 private:
  void load(Entries entries, int first, int end);
  void load_outside_parts(Entries entries, Watch& watch);
  int factor_thin(int first, int end, int most, Watch* watch);
  void forward_thin(int first, int end, double* x) const;
  void backward_thin(int first, int end, double* x) const;
  void solve_panels_in_waves(double* x);
  void divide_by_pivots(double* x) const;
  Trapezoid trapezoid(const Panel& p) const;

  const Lists& lower_;
  const Layout& layout_;
  const DenseKernels& dense_;
  std::unique_ptr<double[]> values_;   // a thin column holds the inverse of its pivot on the diagonal
  std::vector<double> pivots_, work_;  // of the panels
  std::vector<double> spilled_;
};

// Adds up the counts of negative pivots in their order, so that the same failure is the first in every run.
int total_negatives(const std::vector<int>& counts, int most);

// Factorises the panels in `values`, which the thin columns have updated. The result is as for `factor`.
int factor_panels(const Layout& layout, const DenseKernels& dense, double* values, double* pivots, int most,
                  Watch& watch);

}  // namespace npasa
