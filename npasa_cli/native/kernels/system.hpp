// Python's view of the ordered pattern, the assembled matrix and its refined solves.
#pragma once

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <optional>
#include <string>

#include "../ldl/border.hpp"
#include "../ldl/fixed_order.hpp"
#include "../ldl/pivoting.hpp"
#include "../ldl/subnormals.hpp"
#include "arrays.hpp"
#include "refinement.hpp"

namespace npasa {

// Runs Python's signal handlers and then `check`, either of which may raise.
inline Watch watching(nb::handle check) {
  return Watch([check] {
    const FlushSubnormals flushing(false);
    nb::gil_scoped_acquire locked;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    check();
  });
}

inline const DenseKernels& kernels_named(const std::string& name) {
  for (const DenseKernels& kernels : dense_kernels())
    if (name.empty() || name == kernels.name) return kernels;
  throw std::invalid_argument("this processor cannot run those kernels");
}

class System {
 public:
  System(const Structure& structure, const In<int>& slack_rows, const std::string& kernels)
      : matrix_(structure, index_vector(slack_rows, structure.m)), size_(structure.n + slack_rows.size()),
        dense_(kernels_named(kernels)), refinement_(structure.order()) {}

  void assemble(const std::optional<In<double>>& hessian, const In<double>& jacobian, const In<double>& diagonal,
                const In<double>& relaxation, const In<bool>& held, bool keep_scaling) {
    const Structure& s = matrix_.structure;
    ++edition_;
    matrix_.assemble({hessian ? sized(*hessian, s.hessian_slot.size()) : nullptr,
                      sized(jacobian, s.jacobian_slot.size()), sized(diagonal, size_), sized(relaxation, s.m),
                      sized(held, size_)},
                     keep_scaling);
  }

  // The number of negative eigenvalues, or kSingular. Any number above that of the rows only means too many.
  int factor(double shift, bool pivot, nb::handle check) {
    const Structure& s = matrix_.structure;
    Watch watch = watching(check);
    nb::gil_scoped_release unlocked;
    usable_ = false;
    pivoted_ = pivot;
    ++edition_;
    if (pivot && !pivoting_) pivoting_.emplace(s.lower, s.layout, dense_);
    if (!pivot && !fixed_) fixed_.emplace(s.lower, s.layout, dense_);
    const Entries entries = matrix_.shifted(shift);
    const FlushSubnormals flushing(true);
    const int negative = pivot ? pivoting_->factor(entries, s.m, watch) : fixed_->factor(entries, s.m, watch);
    usable_ = negative != kSingular && negative <= s.m;
    return negative;
  }

  // Gives dz, dy, the relative residual, the steps of refinement, and the residual after the first of them.
  nb::tuple solve(const In<double>& top, const In<double>& bottom, double tolerance, int max_steps, nb::handle check) {
    Watch watch = watching(check);
    const auto [dz, dy] = solved(top, bottom, [&]() -> Dense& { return refined(tolerance, max_steps, watch); });
    return nb::make_tuple(dz, dy, error_, refinement_.steps, refinement_.first_error);
  }

  nb::tuple solve_unchecked(const In<double>& top, const In<double>& bottom) {
    const auto [dz, dy] = solved(top, bottom, [&]() -> Dense& { return substitute(refinement_.residual); });
    return nb::make_tuple(dz, dy);
  }

  // For other kernels.
  void solve_into(const double* top, const double* bottom, double tolerance, Watch& watch, double* dz, double* dy) {
    solved_into(top, bottom, [&]() -> Dense& { return refined(tolerance, kMostRefinements, watch); }, dz, dy);
  }

  // Appends a column to the B of Bᵀ K⁻¹ B, where K is the matrix as factorised, with its static shift. Its places
  // count the variables and then the rows.
  void append(Border& border, const SparseVector& column, double* products, Watch& watch) {
    SparseVector scaled;
    for (std::size_t k = 0; k < column.places.size(); ++k)
      if (const int pivot = matrix_.structure.position[column.places[k]]; matrix_.weight(pivot) != 0) {
        scaled.places.push_back(pivot);
        scaled.values.push_back(column.values[k] * matrix_.weight(pivot));
      }
    const FlushSubnormals flushing(true);
    pivoted_ ? border.append(scaled, *pivoting_, products, watch) : border.append(scaled, *fixed_, products, watch);
  }

  Matrix& matrix() { return matrix_; }
  long edition() const { return edition_; }  // changes whenever the matrix or its factors do

 private:
  static constexpr int kMostRefinements = 15;  // refinement that has not converged by then will not

  Dense& refined(double tolerance, int max_steps, Watch& watch) {
    const auto precondition = [&](Dense& x) {
      watch.spend(matrix_.structure.fill);
      substitute(x);
    };
    error_ = refinement_.run(matrix_, precondition, tolerance, max_steps);
    return refinement_.solution;
  }

  Dense& substitute(Dense& x) {
    pivoted_ ? pivoting_->solve_in_place(x.data()) : fixed_->solve_in_place(x.data());
    return x;
  }

  template <class Find>
  std::pair<Out<double>, Out<double>> solved(const In<double>& top, const In<double>& bottom, Find find) {
    const int m = matrix_.structure.m;
    Out<double> dz = new_array<double>(size_), dy = new_array<double>(m);
    solved_into(sized(top, size_), sized(bottom, m), find, dz.data(), dy.data());
    return {dz, dy};
  }

  // `find` gives the solution for the condensed right-hand side, which is in the refinement's residual.
  template <class Find>
  void solved_into(const double* top, const double* bottom, Find find, double* dz, double* dy) {
    if (!usable_) throw std::logic_error("there are no factors to solve with");
    matrix_.condense(top, bottom, refinement_.residual);
    Dense& solution = [&]() -> Dense& {
      const FlushSubnormals flushing(true);
      return find();
    }();
    matrix_.expand(solution, top, bottom, dz, dy);
  }

  Matrix matrix_;
  std::size_t size_;
  const DenseKernels& dense_;
  Refinement refinement_;
  std::optional<FixedOrderLdl> fixed_;
  std::optional<PivotingLdl> pivoting_;
  double error_ = 0;  // of the last refined solve
  long edition_ = 0;
  bool usable_ = false, pivoted_ = false;
};

}  // namespace npasa
