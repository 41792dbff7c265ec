#include "graph.hpp"

#include <algorithm>

namespace npasa {
namespace {

// Short sums keep their brackets: 1e8·(x − y) is more accurate than 1e8·x − 1e8·y.
constexpr int longest_kept = 8;

List<char> find_mergeable(const Graph& graph) {
    List<char> uses(graph.nodes.size()), size(graph.nodes.size()), mergeable(graph.nodes.size());
    const auto count_use = [&](Index node) { uses[node] += uses[node] < 2; };
    for (const Node& node : graph.nodes) graph.for_operands(node, count_use);
    for (const Output& output : graph.outputs)
        for (Index t = output.begin; t < output.end; ++t) count_use(graph.terms[t].node);

    for (Index i = graph.variables; i < length(graph.nodes); ++i) {
        if (!is_sum(graph.nodes[i].op) || uses[i] != 1) continue;
        int total = 0;
        graph.for_operands(graph.nodes[i], [&](Index operand) {
            total = std::min(total + std::max<int>(size[operand], 1), longest_kept + 1);
        });
        size[i] = static_cast<char>(total);
        mergeable[i] = total > longest_kept;
    }
    return mergeable;
}

// Rewrites one sum at the end of the terms, and empties the sums that it takes in.
void expand(Graph& graph, const List<char>& mergeable, Index& begin, Index& end, double& constant) {
    List<Term>& terms = graph.terms;
    if (std::none_of(terms.begin() + begin, terms.begin() + end, [&](Term t) { return mergeable[t.node]; })) return;
    List<Term> pending(terms.rend() - end, terms.rend() - begin);
    begin = length(terms);
    while (!pending.empty()) {
        const Term term = pending.back();
        pending.pop_back();
        if (!mergeable[term.node]) {
            terms.push_back(term);
            continue;
        }
        Node& inner = graph.nodes[term.node];
        constant += inner.constant == 0 ? 0 : term.weight * inner.constant;
        for (; inner.b > inner.a; --inner.b)
            pending.push_back({terms[inner.b - 1].node, term.weight * terms[inner.b - 1].weight});
    }
    end = length(terms);
}

}  // namespace

void merge_nested_sums(Graph& graph) {
    const List<char> mergeable = find_mergeable(graph);
    for (Output& output : graph.outputs) expand(graph, mergeable, output.begin, output.end, output.constant);
    for (Index i = length(graph.nodes) - 1; i >= graph.variables; --i) {
        Node& node = graph.nodes[i];
        if (is_sum(node.op)) expand(graph, mergeable, node.a, node.b, node.constant);
    }
}

}  // namespace npasa
