// The pattern of [W Jᵀ; J 0], ordered once for low fill.
#pragma once

#include <cstddef>
#include <vector>

#include "../ldl/layout.hpp"

namespace npasa {

struct Triplets {
  const int* rows;
  const int* columns;
  std::size_t size;
};

struct Structure {
  Structure(int variables, int constraints, Triplets hessian, Triplets jacobian, Watch& watch);

  int n, m;
  std::vector<int> position;  // of each variable, then each row, in the pivot order
  std::vector<int> node_at;   // the inverse of that
  Lists lower;                // the ordered pattern below the diagonal, by columns
  std::vector<int> hessian_slot, jacobian_slot;  // in the values: first the diagonal, and then `lower`
  Layout layout;
  double fill = 0;   // entries of the factor
  double flops = 0;  // of one factorisation

  int order() const { return n + m; }

 private:
  Lists graph(Triplets hessian, Triplets jacobian, Watch& watch) const;
  void compress(Triplets hessian, Triplets jacobian, Watch& watch);
};

}  // namespace npasa
