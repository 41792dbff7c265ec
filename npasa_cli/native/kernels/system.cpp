// Python's view of the ordered pattern, the assembled matrix and its refined solves.
#include <nanobind/stl/optional.h>

#include <memory>
#include <optional>

#include "arrays.hpp"
#include "refinement.hpp"
#include "static_ldl.hpp"

namespace npasa {
namespace {

class System {
 public:
  System(const Structure& structure, const In<int>& slack_rows)
      : matrix_(structure, index_vector(slack_rows, structure.m)), size_(structure.n + slack_rows.size()) {}

  void assemble(const std::optional<In<double>>& hessian, const In<double>& jacobian, const In<double>& diagonal,
                const In<double>& relaxation, const In<bool>& held, bool keep_scaling) {
    const Structure& s = matrix_.structure;
    matrix_.assemble({hessian ? sized(*hessian, s.hessian_slot.size()) : nullptr,
                      sized(jacobian, s.jacobian_slot.size()), sized(diagonal, size_), sized(relaxation, s.m),
                      sized(held, size_)},
                     keep_scaling);
  }

  int factor(double shift) {
    nb::gil_scoped_release unlocked;
    if (!ldl_) ldl_ = std::make_unique<StaticLdl>(matrix_.structure);
    return ldl_->factor(matrix_, shift);
  }

  Out<double> shifted(double shift) {
    Out<double> values = new_array<double>(matrix_.structure.rows.size());
    matrix_.shifted(shift, values.data());
    return values;
  }

  nb::tuple solve(const In<double>& top, const In<double>& bottom, double tolerance, int max_steps, nb::handle factors) {
    const Structure& s = matrix_.structure;
    if (factors.is_none() && !ldl_) throw std::logic_error("nothing has been factorised");
    const auto precondition = [&](Dense& x) {
      if (factors.is_none()) return ldl_->solve_in_place(x);
      const auto solved = nb::cast<In<double>>(factors(copy_of(x.data(), x.size())));
      std::copy_n(sized(solved, x.size()), x.size(), x.data());
    };
    Refinement refinement(s.order());
    matrix_.condense(sized(top, size_), sized(bottom, s.m), refinement.residual);
    const double error = refinement.run(matrix_, precondition, tolerance, max_steps);
    Out<double> dz = new_array<double>(size_), dy = new_array<double>(s.m);
    matrix_.expand(refinement.solution, top.data(), bottom.data(), dz.data(), dy.data());
    return nb::make_tuple(dz, dy, error, refinement.steps);
  }

 private:
  Matrix matrix_;
  std::size_t size_;
  std::unique_ptr<StaticLdl> ldl_;
};

// Solves L·Lᵀx = b with a dense Cholesky factor stored by rows, which NumPy computes but has no solver for.
Out<double> cholesky_solve(const In<double>& factor, const In<double>& rhs) {
  using ByRows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const std::size_t n = rhs.size();
  const Eigen::Map<const ByRows> lower(sized(factor, n * n), n, n);
  Dense x = Eigen::Map<const Dense>(rhs.data(), n);
  lower.triangularView<Eigen::Lower>().solveInPlace(x);
  lower.transpose().triangularView<Eigen::Upper>().solveInPlace(x);
  return copy_of(x.data(), n);
}

void order(Structure* self, int n, int m, const In<int>& hessian_rows, const In<int>& hessian_columns,
           const In<int>& jacobian_rows, const In<int>& jacobian_columns) {
  sized(hessian_columns, hessian_rows.size());
  sized(jacobian_columns, jacobian_rows.size());
  new (self) Structure(n, m, {below(hessian_rows, n), below(hessian_columns, n), hessian_rows.size()},
                       {below(jacobian_rows, m), below(jacobian_columns, n), jacobian_rows.size()});
}

}  // namespace

void bind_system(nb::module_& module) {
  using namespace nb::literals;
  module.def("cholesky_solve", cholesky_solve);
  nb::class_<Structure>(module, "Structure")
      .def("__init__", order)
      .def_ro("n", &Structure::n)
      .def_ro("m", &Structure::m)
      .def_ro("fill", &Structure::fill)
      .def_ro("flops", &Structure::flops)
      .def("position", [](const Structure& s) { return copy_of(s.position.data(), s.position.size()); })
      .def("upper_triangle", [](const Structure& s) {
        return nb::make_tuple(copy_of(s.starts.data(), s.starts.size()), copy_of(s.rows.data(), s.rows.size()));
      });
  nb::class_<System>(module, "System")
      .def(nb::init<const Structure&, const In<int>&>(), nb::keep_alive<1, 2>())
      .def("assemble", &System::assemble, "hessian"_a.none(), "jacobian"_a, "diagonal"_a, "relaxation"_a,
           "held"_a, "keep_scaling"_a)
      .def("factor", &System::factor)
      .def("shifted", &System::shifted)
      .def("solve", &System::solve, "top"_a, "bottom"_a, "tolerance"_a, "max_steps"_a, "factors"_a.none());
}

}  // namespace npasa
