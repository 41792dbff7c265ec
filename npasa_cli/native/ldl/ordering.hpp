// The order of the pivots.
#pragma once

#include "sparse.hpp"
#include "watch.hpp"

namespace npasa {

// An order with its elimination tree. `parent` and `count` are indexed by place in the order.
struct Tree {
  std::vector<int> order;   // the node at each place
  std::vector<int> parent;  // -1 for a root
  std::vector<int> count;   // of the factor's entries below the diagonal
  double fill = 0, flops = 0;

  void move_to(const std::vector<int>& places);
};

// The better of minimum fill and, where it may pay, nested dissection.
Tree choose_order(const Lists& graph, Watch& watch);

// Orders all nodes but the `dense`, which it ignores, and the `late`, whose edges it counts.
std::vector<int> minimum_fill(const Lists& graph, const std::vector<int>& dense, const std::vector<int>& late,
                              Watch& watch);

// The nodes that cut the graph without the `dense` into small pieces. The first cut comes last.
std::vector<int> nested_separators(const Lists& graph, const std::vector<int>& dense, Watch& watch);

// The result is in postorder, which changes no fill.
Tree elimination_tree(const Lists& graph, std::vector<int> order, Watch& watch);

// Places that keep each subtree together, with the child of the greatest `weight`, if given, next to its parent.
std::vector<int> postorder(const std::vector<int>& parent, const int* weight = nullptr);

}  // namespace npasa
