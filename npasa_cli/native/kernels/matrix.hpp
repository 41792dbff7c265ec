// The values of [W + D  Jᵀ; J  -R], with the slacks eliminated, equilibrated and in pivot order.
#pragma once

#include <vector>

#include "structure.hpp"

namespace npasa {

using Dense = std::vector<double>;

struct Blocks {
  const double* hessian;  // null for W = 0
  const double* jacobian;
  const double* diagonal;    // D, for the variables and then the slacks
  const double* relaxation;  // R; infinity switches a row off
  const bool* held;          // variables and slacks that may not move
};

class Matrix {
 public:
  Matrix(const Structure& structure, const std::vector<int>& slack_rows);

  // Keeping the last scaling lets the last factors precondition the new values.
  void assemble(const Blocks& blocks, bool keep_scaling);
  // Gives the rows another finite R, which the factors of the old one can still precondition.
  void relax(const double* relaxation);
  // The values with the static shift that lets them be factorised without pivoting, until the next solve.
  Entries shifted(double shift);
  void times(const Dense& x, Dense& out) const;

  void condense(const double* top, const double* bottom, Dense& rhs) const;
  // Overwrites the solution.
  void expand(Dense& solution, const double* top, const double* bottom, double* dz, double* dy) const;

  // What multiplies a right-hand side's entry at this pivot.
  double weight(int pivot) const { return dropped_[pivot] ? 0 : scale_[pivot]; }
  int slacks() const { return static_cast<int>(slacks_.size()); }
  const Structure& structure;

 private:
  struct Slack {
    int row, pivot;
    int end;            // of its row's entries
    bool is_loose;      // so its step is read off its row, since dividing by its small D would magnify errors
    double inverse;     // of its D, or zero if it is held
    double relaxation;  // of its row
    double weight;      // of its pivot

    bool is_free() const { return inverse > 1e12; }
  };

  // An entry of J in a row that has a slack.
  struct SlackEntry {
    int variable, slot;
    double value;
  };

  void find_slack_entries();
  double* below() { return values_.data() + structure.order(); }
  void find_dropped_slots();
  void equilibrate();
  void apply_scaling();
  void update_slacks();

  std::vector<Slack> slacks_;
  std::vector<SlackEntry> slack_entries_;
  Dense values_;                        // the diagonal, and then the entries below it
  std::vector<char> is_row_, dropped_;  // in pivot order
  std::vector<char> dropped_nodes_;     // the latter in the given order, which is quicker to compare
  std::vector<int> dropped_slots_;
  Dense scale_, work_;
};

}  // namespace npasa
