// The diagonal of a sparse inverse, at about the cost of a factorisation (Takahashi, Fagan and Chen, 1973).
#include <utility>

#include "../ldl/ordering.hpp"
#include "arrays.hpp"
#include "wide.hpp"

namespace npasa {
namespace {

// L·D·Lᵀ, by columns in pivot order. `invert` turns each entry into that of the inverse at the same place.
// Without pivoting, shifts of δ make entries of 1/δ that must cancel down to δ, so the numbers are Wide.
class Factors {
 public:
  explicit Factors(const Tree& tree) : tree_(tree), start_(tree.order.size() + 1), diagonal_(tree.order.size()) {
    for (int j = 0; j < size(); ++j) start_[j + 1] = start_[j] + tree.count[j];
    rows_.resize(start_.back());
    below_.resize(start_.back());
  }

  // A row of L at a time: its entries are the nodes on the tree's paths from those of the matrix's row.
  void factor(const Lists& graph, const double* entries, const double* diagonal, const double* shifts, Watch& watch) {
    std::vector<int> place(size()), seen(size(), -1), reached;
    for (int k = 0; k < size(); ++k) place[tree_.order[k]] = k;
    std::vector<std::size_t> end(start_.begin(), start_.end() - 1);
    std::vector<Wide> row(size());
    for (int k = 0; k < size(); ++k) {
      const int node = tree_.order[k];
      reached.clear();
      for (int at = graph.starts[node]; at < graph.starts[node + 1]; ++at) {
        int j = place[graph.items[at]];
        if (j < k) row[j] += entries[at];
        for (; j >= 0 && j < k && seen[j] != k; j = tree_.parent[j]) {
          seen[j] = k;
          reached.push_back(j);
        }
      }
      std::sort(reached.begin(), reached.end());
      Wide pivot = Wide(diagonal[node]) + shifts[node];
      for (const int j : reached) {
        if (end[j] == start_[j + 1]) throw std::invalid_argument("the pattern is not symmetric");
        const Wide value = std::exchange(row[j], 0);
        for (std::size_t at = start_[j]; at < end[j]; ++at) row[rows_[at]] -= below_[at] * value;
        rows_[end[j]] = k;
        pivot -= (below_[end[j]++] = value / diagonal_[j]) * value;
        watch.spend(end[j] - start_[j]);
      }
      diagonal_[k] = pivot;
    }
  }

  // From the last column back, Z = D⁻¹·L⁻¹ + (I − Lᵀ)·Z needs only entries of Z within the pattern of L.
  void invert(Watch& watch) {
    std::vector<int> owner(size(), -1);
    std::vector<Wide> column(size()), result(size());
    for (int j = size() - 1; j >= 0; --j) {
      const std::size_t first = start_[j], last = start_[j + 1];
      for (std::size_t at = first; at < last; ++at) {
        owner[rows_[at]] = j;
        column[rows_[at]] = below_[at];
        result[rows_[at]] = -diagonal_[rows_[at]] * below_[at];
      }
      for (std::size_t at = first; at < last; ++at) {
        const int k = rows_[at];
        Wide total = 0;
        for (std::size_t other = start_[k]; other < start_[k + 1]; ++other) {
          if (owner[rows_[other]] != j) continue;
          result[rows_[other]] -= below_[other] * below_[at];
          total += below_[other] * column[rows_[other]];
        }
        result[k] -= total;
        watch.spend(start_[k + 1] - start_[k]);
      }
      diagonal_[j] = 1 / diagonal_[j];
      for (std::size_t at = first; at < last; ++at) {
        diagonal_[j] -= below_[at] * result[rows_[at]];
        below_[at] = result[rows_[at]];
      }
    }
  }

  Out<double> diagonal() const {
    Out<double> values = new_array<double>(size());
    for (int k = 0; k < size(); ++k) values.data()[tree_.order[k]] = diagonal_[k].high;
    return values;
  }

 private:
  int size() const { return static_cast<int>(diagonal_.size()); }

  const Tree& tree_;
  std::vector<std::size_t> start_;
  std::vector<int> rows_;
  std::vector<Wide> below_, diagonal_;
};

Out<double> inverse_diagonal(const In<int>& starts, const In<int>& neighbours, const In<double>& entries,
                             const In<double>& diagonal, const In<double>& shifts) {
  sized(starts, diagonal.size() + 1);
  const Lists graph{index_vector(starts, static_cast<int>(neighbours.size()) + 1),
                    index_vector(neighbours, static_cast<int>(diagonal.size()))};
  if (!std::is_sorted(graph.starts.begin(), graph.starts.end())) throw std::invalid_argument("the starts must rise");
  Watch watch([] {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
  });
  const Tree tree = choose_order(graph, watch);
  Factors factors(tree);
  factors.factor(graph, sized(entries, neighbours.size()), diagonal.data(), sized(shifts, diagonal.size()), watch);
  factors.invert(watch);
  return factors.diagonal();
}

}  // namespace

void bind_inverse(nb::module_& module) { module.def("inverse_diagonal", inverse_diagonal); }

}  // namespace npasa
