// Nested dissection by level sets. They cut meshes well, and cost far less than a multilevel search.
#include <algorithm>

#include "ordering.hpp"

namespace npasa {
namespace {

constexpr std::size_t kSmallestPiece = 500;  // below this, minimum fill does as well
constexpr double kLeastShare = 0.1;          // of a piece, on each side of its cut
constexpr int kRemoved = 1 << 30;            // as a visit, later than any other

class Dissection {
 public:
  Dissection(const Lists& graph, Watch& watch) : graph_(graph), watch_(watch), visit_(graph.size()) {}

  std::vector<int> run(const std::vector<int>& dense) {
    for (const int node : dense) visit_[node] = kRemoved;
    std::vector<int> all(graph_.size());
    for (int node = 0; node < graph_.size(); ++node) all[node] = node;
    find_pieces(all);
    while (!far_ends_.empty()) {
      const int end = far_ends_.back();
      far_ends_.pop_back();
      cut_piece(end);
    }
    std::reverse(separators_.begin(), separators_.end());
    return std::move(separators_);
  }

 private:
  struct Cut {
    double cost = 1e300;
    std::vector<int> nodes;
  };

  // Breadth first. Each level gets a visit number of its own, above all earlier ones.
  void search(int root) {
    const int first = ++clock_;
    reached_.assign(1, root);
    levels_.assign(1, 0);
    visit_[root] = first;
    while (levels_.back() < reached_.size()) {
      const std::size_t begin = levels_.back(), end = reached_.size();
      levels_.push_back(end);
      ++clock_;
      for (std::size_t k = begin; k < end; ++k)
        for (const int next : graph_[reached_[k]])
          if (visit_[next] < first) {
            visit_[next] = clock_;
            reached_.push_back(next);
          }
      watch_.spend(10.0 * (end - begin));
    }
  }

  void find_pieces(const std::vector<int>& nodes) {
    const int before = clock_;
    for (const int node : nodes) {
      if (visit_[node] > before) continue;
      search(node);
      if (reached_.size() >= kSmallestPiece) far_ends_.push_back(reached_.back());
    }
  }

  // The last search's smallest level for the balance that it gives, without the nodes that lead nowhere.
  Cut best_level() const {
    const double size = static_cast<double>(reached_.size());
    Cut cut;
    std::size_t best = 0;
    for (std::size_t level = 1; level + 2 < levels_.size(); ++level) {
      const double before = static_cast<double>(levels_[level]), after = size - levels_[level + 1];
      const double cost = (size - before - after) / (before * after);
      if (std::min(before, after) < kLeastShare * size || cost >= cut.cost) continue;
      cut.cost = cost;
      best = level;
    }
    if (best == 0) return cut;
    for (std::size_t k = levels_[best]; k < levels_[best + 1]; ++k) {
      const int node = reached_[k];
      const auto onward = [&](int next) { return visit_[next] == visit_[node] + 1; };
      if (std::any_of(graph_[node].begin(), graph_[node].end(), onward)) cut.nodes.push_back(node);
    }
    return cut;
  }

  void cut_piece(int end) {
    search(end);
    Cut cut = best_level();
    search(reached_.back());
    if (Cut other = best_level(); other.cost < cut.cost) cut = std::move(other);
    if (cut.nodes.empty() || clock_ > kRemoved / 2) return;
    for (const int node : cut.nodes) visit_[node] = kRemoved;
    separators_.insert(separators_.end(), cut.nodes.begin(), cut.nodes.end());
    find_pieces(std::vector<int>(reached_));
  }

  const Lists& graph_;
  Watch& watch_;
  std::vector<int> visit_, reached_, far_ends_, separators_;
  std::vector<std::size_t> levels_;  // where each begins in `reached_`
  int clock_ = 0;
};

}  // namespace

std::vector<int> nested_separators(const Lists& graph, const std::vector<int>& dense, Watch& watch) {
  return Dissection(graph, watch).run(dense);
}

}  // namespace npasa
