// Finds the variables that linear equations define, and writes every variable in terms of those that are kept.
#pragma once

#include <utility>
#include <vector>

#include "structure.hpp"

namespace npasa {

struct Term {
  int variable;
  double factor;
};

struct Terms {
  const Term *first, *last;
  const Term* begin() const { return first; }
  const Term* end() const { return last; }
  int size() const { return static_cast<int>(last - first); }
};

// A model at one point x within its bounds.
struct Linearised {
  int n, m;
  Triplets hessian, jacobian;
  const bool* linear;
  const double *x, *lower, *upper, *c, *c_lower, *c_upper, *slopes;
};

// x = offset + Σ factor·y, where y is what is kept. A row only defines a variable that no earlier definition has used,
// so the rows that go form a triangle with their variables, and their multipliers need no factorisation.
struct Substitution {
  struct Definition {
    int variable, row;
    double slope;
    int end;  // of the rest of its row, in `other_entries`
  };

  // Of a kept variable.
  struct Bound {
    double value;
    int owner;  // the variable that had it
  };

  explicit Substitution(const Linearised& model);

  Terms operator[](int j) const { return {terms.data() + extents[j].first, terms.data() + extents[j].second}; }

  std::vector<int> variables, rows;  // that are kept
  std::vector<Bound> lower, upper;
  std::vector<double> offsets;
  std::vector<Term> terms;
  std::vector<std::pair<int, int>> extents;  // of each variable's terms
  std::vector<Definition> definitions;       // in the order in which they were made
  std::vector<Term> other_entries;
};

}  // namespace npasa
