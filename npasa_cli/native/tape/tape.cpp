// Builds a Tape, and works out the sparsity of its gradients and its Jacobian.
#include "tape.hpp"

#include <algorithm>
#include <numeric>

namespace npasa {
namespace {

// Appends sorted unions of columns to a list, one union at a time.
class PatternMerger {
public:
    PatternMerger(const Tape& tape, Indices& columns, Indices& slots)
        : tape(tape), columns(columns), slots(slots), position(tape.variables, none), first(length(columns)) {}

    void include_column(Index column) {
        if (position[column] >= first) return;
        position[column] = length(columns);
        columns.push_back(column);
    }

    // Includes the nodes' gradients, closes the union, and records where each of their entries lands.
    void finish(const Index* nodes, Index count) {
        const std::size_t first_slot = slots.size();
        for (Index i = 0; i < count; ++i) {
            const Index base = tape.base[nodes[i]];
            for (Index k = tape.gradient_start[base]; k < tape.gradient_start[base + 1]; ++k) {
                slots.push_back(tape.gradient_columns[k]);
                include_column(slots.back());
            }
            if (slots.size() > max_derivative_entries)
                throw TooDense("first derivatives with more than 100 million entries");
        }
        if (!std::is_sorted(columns.begin() + first, columns.end())) {
            std::sort(columns.begin() + first, columns.end());
            for (Index k = first; k < length(columns); ++k) position[columns[k]] = k;
        }
        for (std::size_t s = first_slot; s < slots.size(); ++s) slots[s] = position[slots[s]];
        first = length(columns);
    }

    Index position_of(Index column) const { return position[column]; }

private:
    const Tape& tape;
    Indices &columns, &slots;
    Indices position;
    Index first;
};

void lay_out_gradients(Tape& tape) {
    tape.gradient_columns.reserve(tape.variables + 2 * tape.operands.size());
    tape.gradient_slots.reserve(2 * tape.operands.size());
    tape.gradient_start.reserve(tape.bases + 1);
    tape.gradient_columns.resize(tape.variables);
    std::iota(tape.gradient_columns.begin(), tape.gradient_columns.end(), 0);
    tape.gradient_start.assign(tape.gradient_columns.begin(), tape.gradient_columns.end());
    tape.gradient_start.insert(tape.gradient_start.end(), 2, tape.variables);

    PatternMerger merger(tape, tape.gradient_columns, tape.gradient_slots);
    for (Run& run : tape.runs) {
        if (run.role < Role::mixed) continue;
        run.first_piece = length(tape.piece_slots);
        for (Index i = 0; i < run.count; ++i) {
            if (i % chunk_of_nodes == 0) tape.piece_slots.push_back(length(tape.gradient_slots));
            if (run.role == Role::mixed) merger.finish(tape.operands_of(run) + i * run.arity, run.arity);
            tape.gradient_start.push_back(length(tape.gradient_columns));
        }
    }
}

template <class Visit>
void for_terms(const Graph& graph, const Output& output, const Visit& visit) {
    for (Index t = output.begin; t < output.end; ++t) visit(graph.terms[t]);
    for (Index t = output.linear_begin; t < output.linear_end; ++t) visit(graph.terms[t]);
}

void append(Sums& sums, Term term) {
    sums.nodes.push_back(term.node);
    sums.weights.push_back(term.weight);
}

void close(Sums& sums, double constant) {
    sums.start.push_back(length(sums.nodes));
    sums.constants.push_back(constant);
}

void lay_out_objective(const Graph& graph, Tape& tape) {
    for_terms(graph, graph.outputs.back(), [&](Term term) {
        if (term.weight != 0) append(tape.objective, term);
    });
    close(tape.objective, graph.outputs.back().constant);
}

void lay_out_rows(const Graph& graph, Tape& tape) {
    std::size_t declared = 0;
    for (const Output& row : graph.outputs) declared += row.linear_end - row.linear_begin;
    tape.jacobian_columns.reserve(declared);
    tape.jacobian_constants.reserve(declared);

    const List<char> linear = tape.linear_nodes();
    PatternMerger merger(tape, tape.jacobian_columns, tape.jacobian_slots);
    Sums& sums = tape.row_terms;
    for (Index i = 0; i < tape.rows; ++i) {
        const Output& row = graph.outputs[i];
        if (i % chunk_of_nodes == 0) tape.row_slots.push_back(length(tape.jacobian_slots));
        for_terms(graph, row, [&](Term term) {
            if (term.node < tape.variables) merger.include_column(term.node);
            else append(sums, term);
        });
        close(sums, row.constant);
        const Index *const nodes = sums.nodes.data() + sums.start[i], count = sums.start[i + 1] - sums.start[i];
        merger.finish(nodes, count);
        tape.jacobian_start.push_back(length(tape.jacobian_columns));
        tape.jacobian_constants.resize(tape.jacobian_columns.size());
        for_terms(graph, row, [&](Term term) {
            if (term.node < tape.variables) tape.jacobian_constants[merger.position_of(term.node)] += term.weight;
        });
        tape.linear_rows.push_back(std::all_of(nodes, nodes + count, [&](Index node) { return linear[node]; }));
    }
}

}  // namespace

Tape::Tape(Graph graph) : variables(graph.variables), rows(length(graph.outputs) - 1) {
    merge_nested_sums(graph);
    schedule(graph, *this);
    graph.nodes = List<Node>();
    calls = std::move(graph.calls);
    curves = std::move(graph.curves);
    lay_out_gradients(*this);
    lay_out_objective(graph, *this);
    lay_out_rows(graph, *this);
}

List<char> Tape::linear_nodes() const {
    List<char> linear(nodes, true);
    for (const Run& run : runs) std::fill_n(linear.begin() + run.first, run.count, run.op == Op::linear);
    return linear;
}

const Run& Tape::run_of(Index node) const {
    return *std::partition_point(runs.begin(), runs.end(), [&](const Run& run) { return run.end() <= node; });
}

}  // namespace npasa
