// A dense symmetric matrix whose leading columns are complete, and may be eliminated in any stable order.
#pragma once

#include <memory>
#include <vector>

#include "dense.hpp"
#include "watch.hpp"

namespace npasa {

// The inverse of D: 1 × 1 pivots by row, and a list of the 2 × 2 ones, whose rows have 1 in `singles`.
struct InversePivots {
  struct Pair {
    int first, second;
    double a, b, c;  // [a b; b c]
  };
  std::vector<double> singles;
  std::vector<Pair> pairs;
  int negative = 0;
};

class Front {
 public:
  Front(const DenseKernels& dense, InversePivots& pivots) : dense_(dense), pivots_(pivots), packing_(new Packing) {}

  // Starts from zeros on `rows`, of which the first `candidates` are complete.
  void clear(int candidates);
  double* column(int j) { return values_.data() + static_cast<std::size_t>(j) * size(); }
  double& at(int i, int j) { return i > j ? column(j)[i] : column(i)[j]; }
  int size() const { return static_cast<int>(rows.size()); }

  // Leaves at most `room` candidates uneliminated. The first `done` columns then hold L, and the rest the Schur
  // complement. False if the matrix is singular.
  bool eliminate(int room, Watch& watch);

  std::vector<int> rows;
  int done = 0;

 private:
  struct Largest {
    double size = 0;   // off the diagonal
    int partner = -1;  // the candidate with the largest entry
  };
  Largest largest(int j, int except);
  bool try_pivot(int j, double threshold);
  bool force_pivot();
  void move_up(int j, int place);
  void take_single();
  void take_pair();
  double* undivided(int j) { return undivided_.data() + static_cast<std::size_t>(j) * size(); }
  void subtract(int first_pivot, int first_column, int end_column);

  const DenseKernels& dense_;
  InversePivots& pivots_;
  std::unique_ptr<Packing> packing_;
  std::vector<double> values_, undivided_;  // the lower triangle, and L·D
  int candidates_ = 0;
};

}  // namespace npasa
