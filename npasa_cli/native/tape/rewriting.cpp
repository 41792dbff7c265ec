#include "rewriting.hpp"

#include <algorithm>

namespace npasa {
namespace {

void add_operand(FlatGraph& flat, Index node, double weight) {
    flat.operands.push_back(node);
    flat.weights.push_back(weight);
}

void close_node(FlatGraph& flat, Op op, double constant) {
    flat.ops.push_back(static_cast<Index>(op == Op::cos_beside_sin ? Op::cos : op == Op::linear ? Op::sum : op));
    flat.constants.push_back(constant);
    flat.start.push_back(length(flat.operands));
}

void add_terms(FlatGraph& flat, const Sums& sums, Index sum) {
    for (Index k = sums.start[sum]; k < sums.start[sum + 1]; ++k) add_operand(flat, sums.nodes[k], sums.weights[k]);
}

void require(bool holds) {
    if (!holds) throw std::invalid_argument("these arrays are not a graph");
}

class Assembler {
public:
    Assembler(const FlatGraph& flat, const Tape& source) : flat(flat), number(flat.ops.size(), none) {
        const Index size = length(flat.ops);
        require(length(flat.start) == size + 1 && length(flat.constants) == size);
        require(flat.start[0] == 0 && flat.start[size] == length(flat.operands));
        require(std::is_sorted(flat.start.begin(), flat.start.end()) && flat.weights.size() == flat.operands.size());
        graph.calls = source.calls;
        graph.curves = source.curves;
        for (Index i = 0; i < size; ++i) {
            require(flat.ops[i] >= 0 && flat.ops[i] < op_count);
            if (op_of(i) != Op::variable) continue;
            number[i] = graph.variables++;
            graph.nodes.push_back({Op::variable, false, none, none, 0});
        }
    }

    void add_output(Index node) {
        require(node >= 0 && node < length(number));
        Output output;
        if (is_sum(op_of(node))) {
            for (Index k = flat.start[node]; k < flat.start[node + 1]; ++k) reach(flat.operands[k]);
            output.constant = flat.constants[node];
            output.begin = append_terms(node);
        } else {
            reach(node);
            output.begin = length(graph.terms);
            graph.terms.push_back({number[node], 1});
        }
        output.end = length(graph.terms);
        graph.outputs.push_back(output);
    }

    Graph graph;

private:
    static constexpr Index open = -2;

    Op op_of(Index node) const { return static_cast<Op>(flat.ops[node]); }

    // Depth first, without recursion.
    void reach(Index root) {
        enter(root);
        while (!path.empty()) {
            const auto [node, next] = path.back();
            if (next < flat.start[node + 1]) {
                ++path.back().second;
                enter(flat.operands[next]);
            } else {
                emit(node);
                path.pop_back();
            }
        }
    }

    void enter(Index node) {
        require(node >= 0 && node < length(number) && number[node] != open);
        if (number[node] != none) return;
        number[node] = open;
        path.emplace_back(node, flat.start[node]);
    }

    Index append_terms(Index node) {
        const Index begin = length(graph.terms);
        for (Index k = flat.start[node]; k < flat.start[node + 1]; ++k)
            graph.terms.push_back({number[flat.operands[k]], flat.weights[k]});
        return begin;
    }

    void emit(Index i) {
        const Index first = flat.start[i], count = flat.start[i + 1] - first;
        Node node = {op_of(i), true, none, none, flat.constants[i]};
        if (has_operand_list(node.op)) {
            node.a = append_terms(i);
            node.b = length(graph.terms);
        } else {
            require(count == 1 + is_binary(node.op) && node.op != Op::cos_beside_sin);
            node.a = number[flat.operands[first]];
            if (count == 2) node.b = number[flat.operands[first + 1]];
        }
        if (node.op == Op::call) {
            require(node.constant >= 0 && node.constant < length(graph.calls));
            const Call& call = graph.calls[static_cast<Index>(node.constant)];
            require(count == length(call.places) - length(call.strings));
        }
        bool linear = true;
        graph.for_operands(node, [&](Index operand) {
            node.flat &= graph.nodes[operand].flat;
            linear &= graph.nodes[operand].op <= Op::linear;
        });
        node.flat |= is_step(node.op);
        if (is_sum(node.op)) node.op = linear ? Op::linear : Op::sum;
        number[i] = length(graph.nodes);
        graph.nodes.push_back(node);
    }

    const FlatGraph& flat;
    Indices number;
    List<std::pair<Index, Index>> path;  // a node, and its next operand
};

}  // namespace

FlatGraph flatten(const Tape& tape) {
    FlatGraph flat;
    for (Index j = 0; j < tape.variables; ++j) close_node(flat, Op::variable, 0);
    for (const Run& run : tape.runs) {
        for (Index i = 0; i < run.count; ++i) {
            const bool sum = is_sum(run.op);
            for (Index k = i * run.arity; k < (i + 1) * run.arity; ++k)
                add_operand(flat, tape.operands_of(run)[k], sum ? tape.weights[run.first_partial + k] : 1);
            const Index place = run.first_constant + i;
            close_node(flat, run.op, sum ? tape.constants[place] : run.op == Op::call ? tape.call_of[place] : 0);
        }
    }
    for (Index row = 0; row < tape.rows; ++row) {
        add_terms(flat, tape.row_terms, row);
        for (Index k = tape.jacobian_start[row]; k < tape.jacobian_start[row + 1]; ++k)
            if (tape.jacobian_constants[k] != 0) add_operand(flat, tape.jacobian_columns[k], tape.jacobian_constants[k]);
        close_node(flat, Op::sum, tape.row_terms.constants[row]);
    }
    add_terms(flat, tape.objective, 0);
    close_node(flat, Op::sum, tape.objective.constants[0]);
    return flat;
}

Graph assemble(const FlatGraph& flat, const Indices& outputs, const Tape& source) {
    require(!outputs.empty());
    Assembler assembler(flat, source);
    for (const Index node : outputs) assembler.add_output(node);
    return std::move(assembler.graph);
}

}  // namespace npasa
