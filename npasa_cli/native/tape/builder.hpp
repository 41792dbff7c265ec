// A stack machine that turns expressions into a Graph. It folds constants, flattens sums, moves constant
// factors out of products, and reuses a node when the same subexpression comes again.
#pragma once

#include <map>

#include "graph.hpp"

namespace npasa {

class Builder {
public:
    Builder(Graph& graph, std::size_t expected_nodes);

    // A multiple of a node, or a constant if its node is `none`.
    void push(Term term) {
        operands.push_back({length(terms), term.node == none ? term.weight : 0});
        if (term.node != none && term.weight != 0) terms.push_back(term);
    }
    void push_constant(double value) { push({none, value}); }
    Term pop();
    void pop_into(Output& output);

    // Each of these replaces its operands, the last of them on top of the stack, with the result.
    void add() {
        const double constant = operands.back().constant;
        operands.pop_back();
        operands.back().constant += constant;
    }
    void negate();
    void multiply();
    void divide();
    void power();
    void choose();
    void apply(Op op);
    void reduce(Op op, Index count);
    void piecewise_linear(const Reals& slopes, const Reals& breakpoints);
    void call(Call call);
    void push_curve(Curve curve);

private:
    // A sum under construction. Its terms run from `first` to where the next operand's start.
    struct Operand {
        Index first;
        double constant;
    };
    struct Seen {
        std::uint32_t tag;
        Index node;
    };

    Index top_size() const { return length(terms) - operands.back().first; }
    bool take_log_of_tail();
    bool make_leading_weight_positive();
    void push_scaled(Term term, double factor);
    Term operation(Op op, Term a, Term b = {none, 0});
    Index node_of(Term term);
    Index sum_node(Term* first, Index count, double constant);
    Index operation_node(Op op, Index a, Index b);
    std::uint32_t anchor_of(Index a, Index b) const;
    template <class Matches, class Create>
    Index find_or_create(std::uint32_t anchor, std::uint64_t hash, const Matches& matches, const Create& create);

    Graph& graph;
    List<Operand> operands;
    List<Term> terms;
    List<Seen> seen;  // a cache: a collision costs a repeated node, never a search
    std::map<Call, Index> known_calls;
    std::size_t call_bends = 0;
};

}  // namespace npasa
