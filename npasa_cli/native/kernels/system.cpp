#include "system.hpp"

namespace npasa {
namespace {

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
  module.def("allow_threads", allow_threads);
  module.def("use_one_heap", use_one_heap);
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
      .def("solve_unchecked", &System::solve_unchecked);
}

}  // namespace npasa
