// Eigen's simplicial LDLᵀ on a matrix that is already ordered: pivots are never moved.
#pragma once

#include <Eigen/SparseCholesky>

#include "matrix.hpp"

namespace npasa {

using Sparse = Eigen::SparseMatrix<double>;

class StaticLdl : Eigen::SimplicialLDLT<Sparse, Eigen::Upper, Eigen::NaturalOrdering<int>> {
 public:
  explicit StaticLdl(const Structure& s) : upper_(s.order(), s.order()) {
    upper_.resizeNonZeros(s.rows.size());
    std::copy(s.starts.begin(), s.starts.end(), upper_.outerIndexPtr());
    std::copy(s.rows.begin(), s.rows.end(), upper_.innerIndexPtr());
    analyzePattern_preordered(upper_, true);
  }

  // The number of negative pivots, or -1 if one is zero or not finite.
  int factor(const Matrix& matrix, double shift) {
    matrix.shifted(shift, upper_.valuePtr());
    factorize_preordered<true>(upper_);
    if (info() != Eigen::Success || !m_diag.allFinite()) return -1;
    return static_cast<int>((m_diag.array() < 0).count());
  }

  void solve_in_place(Dense& x) const {
    matrixL().solveInPlace(x);
    x.array() /= m_diag.array();
    matrixU().solveInPlace(x);
  }

 private:
  Sparse upper_;
};

}  // namespace npasa
