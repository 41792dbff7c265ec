#include "arrays.hpp"

NB_MODULE(_kernels, module) {
  npasa::import_numpy();
  npasa::bind_system(module);
  npasa::bind_products(module);
  npasa::bind_barrier(module);
  npasa::bind_vectors(module);
  npasa::bind_sizes(module);
  npasa::bind_numerals(module);
  npasa::bind_inverse(module);
  npasa::bind_forces(module);
  npasa::bind_singletons(module);
  npasa::bind_reduction(module);
  npasa::bind_faces(module);
  npasa::bind_residuals(module);
  npasa::bind_form(module);
}
