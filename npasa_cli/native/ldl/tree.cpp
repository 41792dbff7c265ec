// The elimination tree and the lengths of the factor's columns, in time nearly linear in the matrix's entries.
#include <algorithm>
#include <numeric>

#include "ordering.hpp"

namespace npasa {
namespace {

std::vector<int> inverse(const std::vector<int>& order) {
  std::vector<int> places(order.size());
  for (std::size_t k = 0; k < order.size(); ++k) places[order[k]] = static_cast<int>(k);
  return places;
}

void find_parents(const Lists& graph, Tree& tree, Watch& watch) {
  const std::vector<int> place = inverse(tree.order);
  std::vector<int> ancestor(graph.size(), -1);
  for (int k = 0; k < graph.size(); ++k) {
    watch.spend(graph[tree.order[k]].size());
    for (const int neighbour : graph[tree.order[k]])
      for (int i = place[neighbour]; i < k;) {
        const int above = std::exchange(ancestor[i], k);
        if (above < 0) tree.parent[i] = k;
        i = above < 0 ? k : above;
      }
  }
}

// Each row of the factor is a subtree. It adds one at each of its entries in the matrix, and takes one off where
// the paths from two successive entries meet and above its top. A column's length is then the sum below it.
void count_columns(const Lists& graph, Tree& tree, Watch& watch) {
  const std::vector<int> place = inverse(tree.order);
  std::vector<int> last_entry(graph.size(), -1), top(graph.size());
  std::iota(top.begin(), top.end(), 0);
  for (int k = 0; k < graph.size(); ++k) {
    watch.spend(graph[tree.order[k]].size());
    for (const int neighbour : graph[tree.order[k]]) {
      const int row = place[neighbour];
      if (row < k) continue;
      int meeting = std::exchange(last_entry[row], k);
      if (meeting < 0) meeting = row;
      while (top[meeting] != meeting) meeting = top[meeting] = top[top[meeting]];
      ++tree.count[k];
      --tree.count[meeting];
    }
    const double length = tree.count[k];
    tree.fill += length;
    tree.flops += length * length;
    if (tree.parent[k] < 0) continue;
    top[k] = tree.parent[k];
    tree.count[top[k]] += tree.count[k];
  }
}

}  // namespace

void Tree::move_to(const std::vector<int>& places) {
  std::vector<int> moved(places.size());
  for (int& above : parent)
    if (above >= 0) above = places[above];
  for (std::vector<int>* values : {&order, &parent, &count}) {
    for (std::size_t k = 0; k < places.size(); ++k) moved[places[k]] = (*values)[k];
    values->swap(moved);
  }
}

std::vector<int> postorder(const std::vector<int>& parent, const int* weight) {
  const int size = static_cast<int>(parent.size());
  std::vector<int> members(size, 1), last_child(size, -1), places(size), free_end(size);
  for (int k = 0; k < size; ++k) {
    if (parent[k] < 0) continue;
    members[parent[k]] += members[k];
    int& last = last_child[parent[k]];
    if (last < 0 || !weight || weight[k] >= weight[last]) last = k;
  }
  for (int k = size - 1, roots_end = size; k >= 0; --k) {
    if (parent[k] >= 0 && last_child[parent[k]] == k) {
      places[k] = places[parent[k]] - 1;
    } else {
      int& end = parent[k] < 0 ? roots_end : free_end[parent[k]];
      places[k] = end - 1;
      end -= members[k];
    }
    if (last_child[k] >= 0) free_end[k] = places[k] - members[last_child[k]];
  }
  return places;
}

Tree elimination_tree(const Lists& graph, std::vector<int> order, Watch& watch) {
  Tree tree{std::move(order), std::vector<int>(graph.size(), -1), std::vector<int>(graph.size())};
  find_parents(graph, tree, watch);
  tree.move_to(postorder(tree.parent));
  count_columns(graph, tree, watch);
  return tree;
}

}  // namespace npasa
