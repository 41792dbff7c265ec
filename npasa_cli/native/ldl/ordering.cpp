#include "ordering.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <optional>
#include <thread>

#include "../crew/crew.hpp"

namespace npasa {
namespace {

// Flops for each edge, from which saving a third of them in a dozen factorisations repays a second ordering.
constexpr double kWorthDissecting = 800;
// Edges whose ordering takes some milliseconds, and so repays a helper.
constexpr std::size_t kWorthSharing = 50'000;

struct Unwanted {};

// Nodes with so many neighbours that they would come last anyway, and would slow the search.
std::vector<int> dense_nodes(const Lists& graph) {
  const double many = 10 * std::sqrt(graph.size());
  std::vector<int> dense;
  for (int node = 0; node < graph.size(); ++node)
    if (graph[node].size() > many) dense.push_back(node);
  std::stable_sort(dense.begin(), dense.end(), [&](int a, int b) { return graph[a].size() < graph[b].size(); });
  return dense;
}

// Without `dissecting`, this is minimum fill alone. With it, there is no tree if the graph has no cuts.
std::optional<Tree> order_by(bool dissecting, const Lists& graph, const std::vector<int>& dense, Watch& watch) {
  const std::vector<int> late = dissecting ? nested_separators(graph, dense, watch) : std::vector<int>();
  if (dissecting && late.empty()) return std::nullopt;
  std::vector<int> order = minimum_fill(graph, dense, late, watch);
  order.insert(order.end(), late.begin(), late.end());
  order.insert(order.end(), dense.begin(), dense.end());
  return elimination_tree(graph, std::move(order), watch);
}

}  // namespace

// A second thread starts to dissect before it is known whether that is wanted.
Tree choose_order(const Lists& graph, Watch& watch) {
  const std::vector<int> dense = dense_nodes(graph);
  const auto is_good = [&](const Tree& tree) { return tree.flops <= kWorthDissecting * graph.items.size(); };
  std::optional<Tree> trees[2];
  std::atomic<bool> is_settled{false}, is_helped{false};
  const auto stop_if_settled = [&] {
    if (is_settled) throw Unwanted();
  };
  share_out_if(graph.items.size() > kWorthSharing, 2, [&](int way, int member) {
    Watch helpers_watch(stop_if_settled, 0);
    if (member) is_helped = true;
    try {
      if (!is_settled) trees[way] = order_by(way == 1, graph, dense, member ? helpers_watch : watch);
      if (way == 0 && is_good(*trees[0])) is_settled = true;
      for (; !member && is_helped && !is_settled; std::this_thread::sleep_for(std::chrono::microseconds(100)))
        watch.spend(1e5);
    } catch (const Unwanted&) {
    } catch (...) {
      is_settled = true;
      throw;
    }
    if (member) is_helped = false;
  });
  return std::move(*trees[!is_good(*trees[0]) && trees[1] && trees[1]->flops < trees[0]->flops]);
}

}  // namespace npasa
