#include "products.hpp"

namespace npasa {

void bind_products(nb::module_& module) {
  using Index = const In<int>&;
  nb::class_<Products>(module, "Products")
      .def(nb::init<int, int, Index, Index, Index, Index, Index>())
      .def("times", &Products::times<false>)
      .def("times_absolute", &Products::times<true>)
      .def("transposed", &Products::transposed<false>)
      .def("transposed_absolute", &Products::transposed<true>)
      .def("hessian_times", &Products::hessian_times<false>)
      .def("hessian_times_absolute", &Products::hessian_times<true>)
      .def("dominance_deficits", &Products::dominance_deficits)
      .def("scaled_jacobian", &Products::scaled_jacobian)
      .def("scaled_hessian", &Products::scaled_hessian)
      .def("diagonal_sizes", &Products::diagonal_sizes)
      .def("less_slacks", &Products::less_slacks)
      .def("row_weights", &Products::row_weights)
      .def("row_norms", &Products::row_norms);
}

}  // namespace npasa
