// A model laid out for evaluation. It never changes, so evaluators can share it.
//
// Nodes are sorted by depth and then by operation into runs, and a sweep is one tight loop for each run.
// The gradient of a node is its `slope` times the sparse gradient of its `base`. Variables are bases, and so is a
// node that combines different bases. So a function of one long sum, however involved, adds only scalars.
#pragma once

#include <type_traits>

#include "../crew/crew.hpp"
#include "graph.hpp"

namespace npasa {

enum class Role : std::uint8_t {
    flat,   // it has no derivative, or only a condition uses it
    along,  // its operands share one base, which is its base too
    mixed,  // a base
    outer,  // a base whose gradient nothing needs: the reverse sweep gives the objective's
};

// Consecutive nodes with the same operation, role and number of operands.
struct Run {
    Op op;
    Role role;
    bool in_objective;
    Index arity, first, count;
    Index first_operand;   // in Tape::operands
    Index first_partial;   // in Tape::weights for a sum, else in an evaluator's partials
    Index first_constant;  // in Tape::constants for a sum, in Tape::sines for cos_beside_sin, in Tape::call_of
    Index first_bend;      // in an evaluator's second derivatives, or in those of its calls
    Index first_piece;     // in Tape::piece_slots

    bool is_independent = true;  // no node is an operand of another
    bool feeds_curves = false;   // some operand is not linear, so the Hessian needs its adjoint

    Index end() const { return first + count; }
};

// Calls `action` with the run's arity, as a compile-time constant where that lets its loop be unrolled.
template <class Action>
inline void with_arity(const Run& run, const Action& action) {
    if (run.arity == 1) action(std::integral_constant<Index, 1>{});
    else if (run.arity == 2) action(std::integral_constant<Index, 2>{});
    else action(run.arity);
}

// Nodes that one thread takes at a time.
constexpr Index chunk_of_nodes = kChunk / 2;

// Calls body(first, end) on pieces of the run, counted from its start. Other threads may take some.
template <class Body>
inline void in_pieces(const Run& run, const Body& body) {
    if (run.is_independent) in_chunks(run.count, body, chunk_of_nodes);
    else body(0, run.count);
}

// Where a sine's value and slope are, which are all that the cosine of its argument needs.
struct Sine {
    Index node, partial;
};

// Sums of nodes, one after another.
struct Sums {
    Indices start{0}, nodes;
    Reals weights, constants;
};

struct Tape {
    explicit Tape(Graph graph);

    Index variables, rows, nodes = 0, partials = 0, bends = 0, call_bends = 0;
    bool has_kinks = false;
    List<Run> runs;
    Indices operands;
    Reals weights, constants;
    List<Sine> sines;
    Curves curves;
    List<Call> calls;
    Indices call_of;  // for each node that is a call, its place in `calls`

    // Bases: the variables, then one with an empty gradient for all flat nodes, then the mixed and outer nodes.
    Indices base;
    Index bases = 0;
    Indices gradient_start, gradient_columns;
    Indices gradient_slots;  // for each entry of each operand's gradient, the entry that it adds to
    Indices piece_slots;     // where each piece of each run of bases starts in those

    Sums objective;
    Sums row_terms;  // without the terms that are variables: those are in `jacobian_constants`
    Indices jacobian_start{0}, jacobian_columns, jacobian_slots;
    Indices row_slots;  // where each piece of the rows starts in `jacobian_slots`
    Reals jacobian_constants;
    List<char> linear_rows;

    Index flat_base() const { return variables; }
    const Index* operands_of(const Run& run) const { return operands.data() + run.first_operand; }
    Index gradient_length(Index node) const { return gradient_start[base[node] + 1] - gradient_start[base[node]]; }
    const Run& run_of(Index node) const;
    List<char> linear_nodes() const;
};

// Sorts the nodes that the outputs use into runs, and renumbers the outputs' terms to match.
void schedule(Graph& graph, Tape& tape);

}  // namespace npasa
