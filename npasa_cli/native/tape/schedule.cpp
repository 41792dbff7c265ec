// Sorts a Graph's nodes into the runs of a Tape.
#include <algorithm>
#include <numeric>

#include "tape.hpp"

namespace npasa {
namespace {

enum Need : std::uint8_t { value = 1, derivative = 2, gradient = 4, for_objective = 8 };

// Longer sums are few, and gain nothing from being sorted by length.
constexpr Index arity_classes = 12;
constexpr Index kind_count = op_count * 4 * 2 * arity_classes;

Index arity_of(const Node& node) { return has_operand_list(node.op) ? node.b - node.a : 1 + is_binary(node.op); }

template <class Key>
Indices counting_sort(const Indices& items, const List<Key>& key, Index key_count) {
    Indices next(key_count + 1), sorted(items.size());
    for (const Index item : items) ++next[key[item] + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (const Index item : items) sorted[next[key[item]]++] = item;
    return sorted;
}

class Scheduler {
public:
    Scheduler(Graph& graph, Tape& tape)
        : graph(graph), tape(tape), size(length(graph.nodes)), needs(size), roles(size), sine_of(size, none) {}

    void run() {
        find_needs();
        const Indices order = sorted_nodes();
        renumbered.resize(size);
        std::iota(renumbered.begin(), renumbered.begin() + graph.variables, 0);
        tape.base.reserve(graph.variables + order.size());
        tape.base.assign(renumbered.begin(), renumbered.begin() + graph.variables);
        tape.bases = graph.variables + 1;
        tape.nodes = graph.variables;
        for (const Index node : order) emit(node);
        for (const Output& output : graph.outputs)
            for (Index t = output.begin; t < output.end; ++t) graph.terms[t].node = renumbered[graph.terms[t].node];
    }

private:
    void find_needs() {
        for (const Output& output : graph.outputs) {
            const int need = value | derivative | (&output == &graph.outputs.back() ? for_objective : gradient);
            for (Index t = output.begin; t < output.end; ++t) needs[graph.terms[t].node] |= need;
        }
        std::size_t operands = 0, weights = 0;
        for (Index i = size - 1; i >= graph.variables; --i) {
            const Node& node = graph.nodes[i];
            if (!needs[i]) continue;
            if (node.flat) needs[i] = value;
            const int passed = needs[i] | (needs[i] & derivative && bends_of(node.op).any() ? gradient : 0);
            graph.for_operands(node, [&](Index operand) { needs[operand] |= passed; });
            if (node.op == Op::sin) sine_of[node.a] = i;
            operands += arity_of(node);
            weights += is_sum(node.op) ? arity_of(node) : 0;
        }
        tape.operands.reserve(operands);
        tape.weights.reserve(weights);
    }

    // Sets the node's role, and returns the node that is its base.
    Index classify(Index i, const Indices& base) {
        roles[i] = Role::flat;
        if (!(needs[i] & derivative)) return none;
        Index shared = none;
        graph.for_operands(graph.nodes[i], [&](Index operand) {
            if (base[operand] != none && base[operand] != shared) shared = shared == none ? base[operand] : i;
        });
        roles[i] = shared != i ? Role::along : needs[i] & gradient ? Role::mixed : Role::outer;
        return shared;
    }

    Indices sorted_nodes() {
        Indices live, depth(size), base(size);
        List<std::uint16_t> kind(size);
        std::iota(base.begin(), base.begin() + graph.variables, 0);
        live.reserve(size);
        Index deepest = 0;
        for (Index i = graph.variables; i < size; ++i) {
            Node& node = graph.nodes[i];
            if (!needs[i]) continue;
            live.push_back(i);
            base[i] = classify(i, base);
            graph.for_operands(node, [&](Index operand) { depth[i] = std::max(depth[i], depth[operand] + 1); });
            deepest = std::max(deepest, depth[i]);
            // The sine has the same depth and an earlier operation, so it is computed first.
            if (node.op == Op::cos && sine_of[node.a] != none) node.op = Op::cos_beside_sin;
            const int group = (static_cast<int>(node.op) * 4 + static_cast<int>(roles[i])) * 2 + in_objective(i);
            kind[i] = static_cast<std::uint16_t>(group * arity_classes + std::min(arity_of(node), arity_classes - 1));
        }
        return counting_sort(counting_sort(live, kind, kind_count), depth, deepest + 1);
    }

    bool in_objective(Index i) const { return needs[i] & for_objective; }

    void extend_runs(Index i) {
        const Node& node = graph.nodes[i];
        const Run* const last = tape.runs.empty() ? nullptr : &tape.runs.back();
        if (!last || last->op != node.op || last->role != roles[i] || last->arity != arity_of(node) ||
            last->in_objective != in_objective(i)) {
            const bool sum = is_sum(node.op), call = node.op == Op::call;
            const Index constant = sum ? length(tape.constants) : call ? length(tape.call_of) : length(tape.sines);
            tape.runs.push_back({node.op, roles[i], in_objective(i), arity_of(node), tape.nodes, 0,
                                 length(tape.operands), sum ? length(tape.weights) : tape.partials,
                                 constant, call ? tape.call_bends : tape.bends, 0});
            tape.has_kinks |= is_kink(node.op) && roles[i] != Role::flat;
        }
        ++tape.runs.back().count;
    }

    void emit(Index i) {
        const Node& node = graph.nodes[i];
        extend_runs(i);
        renumbered[i] = tape.nodes++;
        Index base = tape.flat_base();
        graph.for_operands(node, [&](Index operand) {
            tape.operands.push_back(renumbered[operand]);
            if (renumbered[operand] >= tape.runs.back().first) tape.runs.back().is_independent = false;
            if (graph.nodes[operand].op > Op::linear) tape.runs.back().feeds_curves = true;
            if (roles[i] == Role::along && base == tape.flat_base()) base = tape.base[renumbered[operand]];
        });
        tape.base.push_back(roles[i] >= Role::mixed ? tape.bases++ : base);

        if (is_sum(node.op)) {
            for (Index t = node.a; t < node.b; ++t) tape.weights.push_back(graph.terms[t].weight);
            tape.constants.push_back(node.constant);
            return;
        }
        if (node.op == Op::call) {
            tape.call_of.push_back(static_cast<Index>(node.constant));
            tape.call_bends += triangle(arity_of(node));
        }
        if (node.op == Op::sin) {
            sine_of[node.a] = length(emitted_sines);
            emitted_sines.push_back({renumbered[i], tape.partials});
        }
        if (node.op == Op::cos_beside_sin) tape.sines.push_back(emitted_sines[sine_of[node.a]]);
        tape.partials += arity_of(node);
        tape.bends += stored_bends(node.op);
    }

    Graph& graph;
    Tape& tape;
    const Index size;
    List<std::uint8_t> needs;
    List<Role> roles;
    Indices sine_of;  // by argument: its sine's node, and once that is emitted, its place in `emitted_sines`
    List<Sine> emitted_sines;
    Indices renumbered;
};

}  // namespace

void schedule(Graph& graph, Tape& tape) { Scheduler(graph, tape).run(); }

}  // namespace npasa
