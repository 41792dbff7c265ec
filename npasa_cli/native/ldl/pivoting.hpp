// Multifrontal L·D·Lᵀ on the same layout, for matrices on which the planned order is unstable.
// A block passes its unstable pivots up to its parent, as far as that has room.
#pragma once

#include "front.hpp"
#include "layout.hpp"

namespace npasa {

class PivotingLdl {
 public:
  PivotingLdl(const Lists& lower, const Layout& layout, const DenseKernels& dense);

  // Counts the negative eigenvalues, but may stop once there are more than `most`.
  int factor(Entries entries, int most, Watch& watch);
  void solve_in_place(double* x);

 private:
  // Columns in one of the stores below.
  struct Piece {
    std::size_t values, rows;
    int width, height;
  };
  struct Store {
    std::vector<Piece> pieces;
    std::vector<double> values;
    std::vector<int> rows;

    void add(const int* first_row, int width, int height);
    void keep_first(std::size_t count);
  };

  void assemble(int block, Entries entries);
  void save_front(int block);
  int room_in(int block) const;
  Trapezoid trapezoid(const Piece& p) const;

  const Lists& lower_;
  const Layout& layout_;
  const DenseKernels& dense_;
  std::vector<int> parents_, children_, sequence_, delayed_;  // for the blocks
  std::vector<int> place_, places_;                           // in the front: of each row, and of a child's rows
  InversePivots pivots_;
  Front front_;
  Store factor_;
  Store waiting_;  // a stack of Schur complements, as packed triangles whose first `width` rows are delayed pivots
  std::vector<double> work_;
};

}  // namespace npasa
