// Greedy elimination on a quotient graph, in which each pivot turns into the clique of its neighbours.
// Degrees are bounded as by Amestoy, Davis and Duff, and scored by mean fill as by Rothberg and Eisenstat.
#include <algorithm>
#include <cmath>
#include <cstdint>

#include "ordering.hpp"

namespace npasa {
namespace {

struct Node {
  std::size_t start = 0;  // of its list in the pool: first its cliques, then its plain neighbours
  std::int64_t mark = 1;  // for a clique: the stamp plus its weight outside the newest clique, or 0 once absorbed
  int length = 0, cliques = 0;
  int weight = 1;  // how many nodes it stands for; negative inside the newest clique, and 0 once gone
  int degree = 0;  // for a clique, its weight
  int score = -1, next = -1, previous = -1;  // in the queue; out of it, they chain the nodes of one hash
  int twin = -1, last_twin = 0;              // the nodes that it stands for
  bool late = false;
};

class Elimination {
 public:
  Elimination(const Lists& graph, const std::vector<int>& dense, const std::vector<int>& late)
      : nodes_(graph.size()), queue_(graph.size() + 1, -1), hashed_(graph.size(), -1),
        left_(graph.size() - static_cast<int>(dense.size())), wanted_(left_ - late.size()) {
    pool_.reserve(2 * graph.items.size());
    pool_ = graph.items;
    for (const int i : dense) nodes_[i].weight = 0;
    for (const int i : late) nodes_[i].late = true;
    for (int i = 0; i < graph.size(); ++i) {
      Node& node = nodes_[i];
      node.start = graph.starts[i];
      node.length = graph[i].size();
      node.last_twin = i;
      for (const int j : graph[i]) node.degree += nodes_[j].weight;
      if (node.weight) enqueue(i, 0);
    }
  }

  std::vector<int> run(Watch& watch) {
    order_.reserve(nodes_.size());
    while (order_.size() < wanted_) {
      while (queue_[least_] < 0) ++least_;
      const int pivot = queue_[least_];
      dequeue(pivot);
      emit(pivot);
      form_clique(pivot);
      watch.spend(measure_overlaps());
      for (const int i : clique_) prune(i, pivot);
      stamp_ += nodes_.size() + 1;
      for (const int i : clique_) merge_twins(i);
      close_clique(pivot);
    }
    return std::move(order_);
  }

 private:
  Span list(const Node& node, int from, int to) const {
    return {pool_.data() + node.start + from, pool_.data() + node.start + to};
  }

  // `joined` of its neighbours already form a clique, so eliminating it adds no edge between those.
  void enqueue(int i, double joined) {
    Node& node = nodes_[i];
    if (node.late) return;
    const double degree = node.degree, edges = std::max(0.0, degree * degree - joined * joined);
    const double fill = node.weight > 1 ? edges / std::sqrt(node.weight) : edges;
    node.score = static_cast<int>(std::min(4 * std::sqrt(fill), static_cast<double>(nodes_.size())));
    node.previous = -1;
    node.next = std::exchange(queue_[node.score], i);
    if (node.next >= 0) nodes_[node.next].previous = i;
    least_ = std::min(least_, node.score);
  }

  void dequeue(int i) {
    const Node& node = nodes_[i];
    if (node.late) return;
    (node.previous < 0 ? queue_[node.score] : nodes_[node.previous].next) = node.next;
    if (node.next >= 0) nodes_[node.next].previous = node.previous;
  }

  void emit(int i) {
    left_ -= std::abs(std::exchange(nodes_[i].weight, 0));
    for (; i >= 0; i = nodes_[i].twin) order_.push_back(i);
  }

  void form_clique(int pivot) {
    clique_.clear();
    const auto join = [&](Span members) {
      for (const int i : members) {
        if (nodes_[i].weight <= 0) continue;
        nodes_[i].weight *= -1;
        dequeue(i);
        clique_.push_back(i);
      }
    };
    const Node& node = nodes_[pivot];
    for (const int c : list(node, 0, node.cliques))
      if (std::exchange(nodes_[c].mark, 0)) join(list(nodes_[c], 0, nodes_[c].length));
    join(list(node, node.cliques, node.length));
  }

  double measure_overlaps() {
    std::size_t work = 1;
    for (const int i : clique_) {
      const Node& node = nodes_[i];
      work += node.length;
      for (const int c : list(node, 0, node.cliques)) {
        Node& other = nodes_[c];
        if (other.mark) other.mark = (other.mark < stamp_ ? stamp_ + other.degree : other.mark) + node.weight;
      }
    }
    return static_cast<double>(work);
  }

  // Drops from the node's list what the new clique covers, which always frees a place for that clique.
  void prune(int i, int pivot) {
    Node& node = nodes_[i];
    int* const items = pool_.data() + node.start;
    int kept = 0;
    std::int64_t outside = 0;
    unsigned hash = 0;
    const auto keep = [&](int item, std::int64_t weight) {
      items[kept++] = item;
      outside += weight;
      hash += item;
    };
    for (const int c : list(node, 0, node.cliques)) {
      if (nodes_[c].mark > stamp_) keep(c, nodes_[c].mark - stamp_);
      else nodes_[c].mark = 0;
    }
    const int cliques = kept;
    for (const int j : list(node, node.cliques, node.length))
      if (nodes_[j].weight > 0) keep(j, nodes_[j].weight);
    if (kept == 0 && !node.late) return emit(i);
    items[kept] = pivot;
    std::swap(items[kept], items[cliques]);
    node.cliques = cliques + 1;
    node.length = kept + 1;
    node.degree = static_cast<int>(std::min<std::int64_t>(node.degree, outside));
    node.score = static_cast<int>(hash % static_cast<unsigned>(nodes_.size()));
    node.next = std::exchange(hashed_[node.score], i);
  }

  // Nodes with the same list can be eliminated as one. This merges all that share the hash of `member`.
  void merge_twins(int member) {
    if (nodes_[member].weight == 0) return;
    for (int i = std::exchange(hashed_[nodes_[member].score], -1); i >= 0; i = nodes_[i].next) {
      Node& node = nodes_[i];
      if (node.weight == 0 || node.next < 0) continue;
      for (const int item : list(node, 0, node.length)) nodes_[item].mark = stamp_;
      for (int j = node.next; j >= 0; j = nodes_[j].next) {
        Node& other = nodes_[j];
        if (other.weight == 0 || other.length != node.length || other.late != node.late) continue;
        const Span items = list(other, 0, other.length);
        if (!std::all_of(items.begin(), items.end(), [&](int item) { return nodes_[item].mark == stamp_; })) continue;
        node.weight += std::exchange(other.weight, 0);
        nodes_[std::exchange(node.last_twin, other.last_twin)].twin = j;
      }
      ++stamp_;
    }
  }

  void close_clique(int pivot) {
    Node& clique = nodes_[pivot];
    clique.start = pool_.size();
    clique.degree = 0;
    for (const int i : clique_) clique.degree -= nodes_[i].weight;
    for (const int i : clique_) {
      Node& node = nodes_[i];
      if (node.weight == 0) continue;
      node.weight *= -1;
      node.degree = std::min(node.degree + clique.degree, left_) - node.weight;
      enqueue(i, clique.degree - node.weight);
      pool_.push_back(i);
    }
    clique.length = static_cast<int>(pool_.size() - clique.start);
  }

  std::vector<Node> nodes_;
  std::vector<int> pool_, queue_, hashed_, clique_, order_;
  int left_, least_ = 0;
  std::size_t wanted_;
  std::int64_t stamp_ = 2;
};

}  // namespace

std::vector<int> minimum_fill(const Lists& graph, const std::vector<int>& dense, const std::vector<int>& late,
                              Watch& watch) {
  return Elimination(graph, dense, late).run(watch);
}

}  // namespace npasa
