// The pattern of [W Jᵀ; J 0], ordered once for low fill.
#pragma once

#include <cstddef>
#include <vector>

namespace npasa {

struct Triplets {
  const int* rows;
  const int* columns;
  std::size_t size;
};

struct Structure {
  Structure(int variables, int constraints, Triplets hessian, Triplets jacobian);

  int n, m;
  std::vector<int> position;      // of each variable, then each row, in the pivot order
  std::vector<int> starts, rows;  // the ordered upper triangle by columns; each column ends with its diagonal
  std::vector<int> hessian_slot, jacobian_slot;
  double fill = 0;   // entries of the factor
  double flops = 0;  // of one factorisation

  int order() const { return n + m; }
  int diagonal_slot(int pivot) const { return starts[pivot + 1] - 1; }

 private:
  void compress(Triplets hessian, Triplets jacobian);
  void count_fill();
};

}  // namespace npasa
