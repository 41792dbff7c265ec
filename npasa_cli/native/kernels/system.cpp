// Python's view of the ordered pattern, the assembled matrix and its refined solves.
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
namespace {

// Runs Python's signal handlers and then `check`, either of which may raise.
Watch watching(nb::handle check) {
  return Watch([check] {
    const FlushSubnormals flushing(false);
    nb::gil_scoped_acquire locked;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    check();
  });
}

const DenseKernels& kernels_named(const std::string& name) {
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
    matrix_.assemble({hessian ? sized(*hessian, s.hessian_slot.size()) : nullptr,
                      sized(jacobian, s.jacobian_slot.size()), sized(diagonal, size_), sized(relaxation, s.m),
                      sized(held, size_)},
                     keep_scaling);
  }

  // The number of negative eigenvalues, or kSingular. Any number above that of the rows only means too many.
  int factor(double shift, bool pivot, int threads, nb::handle check) {
    const Structure& s = matrix_.structure;
    Watch watch = watching(check);
    nb::gil_scoped_release unlocked;
    usable_ = false;
    pivoted_ = pivot;
    border_.reset();
    if (pivot && !pivoting_) pivoting_.emplace(s.lower, s.layout, dense_);
    if (!pivot && !fixed_) fixed_.emplace(s.lower, s.layout, dense_);
    const Entries entries = matrix_.shifted(shift);
    const FlushSubnormals flushing(true);
    const int negative = pivot ? pivoting_->factor(entries, s.m, watch) : fixed_->factor(entries, s.m, threads, watch);
    usable_ = negative != kSingular && negative <= s.m;
    return negative;
  }

  // Gives dz, dy, the relative residual, the steps of refinement, and the residual after the first of them.
  nb::tuple solve(const In<double>& top, const In<double>& bottom, double tolerance, int max_steps, nb::handle check) {
    Watch watch = watching(check);
    double error = 0;
    const auto [dz, dy] = solved(top, bottom, [&]() -> Dense& {
      const auto precondition = [&](Dense& x) {
        watch.spend(matrix_.structure.fill);
        substitute(x);
      };
      error = refinement_.run(matrix_, precondition, tolerance, max_steps);
      return refinement_.solution;
    });
    return nb::make_tuple(dz, dy, error, refinement_.steps, refinement_.first_error);
  }

  nb::tuple solve_unchecked(const In<double>& top, const In<double>& bottom) {
    const auto [dz, dy] = solved(top, bottom, [&]() -> Dense& { return substitute(refinement_.residual); });
    return nb::make_tuple(dz, dy);
  }

  // Appends `count` columns to B, given entry by entry over the variables and then the rows. B starts empty at each
  // factorisation. Gives the new rows of the lower triangle of Bᵀ K⁻¹ B, each padded to B's new width.
  Out<double> border(const In<int>& places, const In<int>& columns, const In<double>& values, int count,
                     nb::handle check) {
    const Structure& s = matrix_.structure;
    if (!usable_) throw std::logic_error("there are no factors to solve with");
    const int *const place = below(places, s.order()), *const column = below(columns, count);
    const double* const value = sized(values, places.size());
    sized(columns, places.size());
    std::vector<SparseVector> added(count);
    for (std::size_t k = 0; k < places.size(); ++k)
      if (const int pivot = s.position[place[k]]; matrix_.weight(pivot) != 0) {
        added[column[k]].places.push_back(pivot);
        added[column[k]].values.push_back(value[k] * matrix_.weight(pivot));
      }
    if (!border_) border_.emplace(s.order());
    const std::size_t width = border_->size() + count;
    Out<double> products = zeros(width * count);
    Watch watch = watching(check);
    const FlushSubnormals flushing(true);
    for (int k = 0; k < count; ++k)
      if (pivoted_) border_->append(added[k], *pivoting_, products.data() + k * width, watch);
      else border_->append(added[k], *fixed_, products.data() + k * width, watch);
    return products;
  }

 private:
  Dense& substitute(Dense& x) {
    pivoted_ ? pivoting_->solve_in_place(x.data()) : fixed_->solve_in_place(x.data());
    return x;
  }

  // `find` gives the solution for the condensed right-hand side, which is in the refinement's residual.
  template <class Find>
  std::pair<Out<double>, Out<double>> solved(const In<double>& top, const In<double>& bottom, Find find) {
    if (!usable_) throw std::logic_error("there are no factors to solve with");
    const int m = matrix_.structure.m;
    matrix_.condense(sized(top, size_), sized(bottom, m), refinement_.residual);
    Dense& solution = [&]() -> Dense& {
      const FlushSubnormals flushing(true);
      return find();
    }();
    Out<double> dz = new_array<double>(size_), dy = new_array<double>(m);
    matrix_.expand(solution, top.data(), bottom.data(), dz.data(), dy.data());
    return {dz, dy};
  }

  Matrix matrix_;
  std::size_t size_;
  const DenseKernels& dense_;
  Refinement refinement_;
  std::optional<FixedOrderLdl> fixed_;
  std::optional<PivotingLdl> pivoting_;
  std::optional<Border> border_;
  bool usable_ = false, pivoted_ = false;
};

nb::list kernel_names() {
  nb::list names;
  for (const DenseKernels& kernels : dense_kernels()) names.append(kernels.name);
  return names;
}

void order(Structure* self, int n, int m, const In<int>& hessian_rows, const In<int>& hessian_columns,
           const In<int>& jacobian_rows, const In<int>& jacobian_columns, nb::handle check) {
  sized(hessian_columns, hessian_rows.size());
  sized(jacobian_columns, jacobian_rows.size());
  Watch watch = watching(check);
  new (self) Structure(n, m, {below(hessian_rows, n), below(hessian_columns, n), hessian_rows.size()},
                       {below(jacobian_rows, m), below(jacobian_columns, n), jacobian_rows.size()}, watch);
}

}  // namespace

void bind_system(nb::module_& module) {
  using namespace nb::literals;
  module.def("dense_kernels", kernel_names);
  nb::class_<Structure>(module, "Structure")
      .def("__init__", order)
      .def_ro("n", &Structure::n)
      .def_ro("m", &Structure::m)
      .def_ro("fill", &Structure::fill)
      .def_ro("flops", &Structure::flops);
  nb::class_<System>(module, "System")
      .def(nb::init<const Structure&, const In<int>&, const std::string&>(), nb::keep_alive<1, 2>())
      .def("assemble", &System::assemble, "hessian"_a.none(), "jacobian"_a, "diagonal"_a, "relaxation"_a,
           "held"_a, "keep_scaling"_a)
      .def("factor", &System::factor)
      .def("solve", &System::solve)
      .def("solve_unchecked", &System::solve_unchecked)
      .def("border", &System::border);
}

}  // namespace npasa
