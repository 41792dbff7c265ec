// The sparsity of the Lagrangian's Hessian, and the products that fill it.
//
// The Hessian is a weighted sum of outer products of base gradients: g·gᵀ for a base that something curves in,
// and g·hᵀ + h·gᵀ for an operation between two bases. It is added up one row at a time, so that the plan grows
// with the length of the gradients and not with its square.
#pragma once

#include "tape.hpp"

namespace npasa {

// Where an evaluator keeps the weight of g·gᵀ for a base, and that of the cross term of its operands.
constexpr Index own_weight(Index base) { return 2 * base; }
constexpr Index cross_weight(Index base) { return 2 * base + 1; }

// The weights of the cross terms of calls come after those, in the order of their second derivatives.
inline Index call_weight(const Tape& tape, Index bend) { return 2 * tape.bases + bend; }

// Visits each second derivative of a run of calls: its place, node and operands, and whether it is on the diagonal.
template <class Visit>
void for_call_bends(const Tape& tape, const Run& run, const Visit& visit) {
    Index bend = run.first_bend;
    const Index* operands = tape.operands_of(run);
    for (Index node = run.first; node < run.end(); ++node, operands += run.arity)
        for (Index j = 0; j < run.arity; ++j)
            for (Index i = 0; i <= j; ++i) visit(bend++, node, operands[i], operands[j], i == j);
}

// Adds weight × gradient[entry] × gradient[begin:end] to the row that `entry` is the variable of.
struct Strip {
    Index weight, entry, begin, end;
};

struct Strips {
    Indices start;  // by row
    List<Strip> strips;
};

struct HessianPlan {
    explicit HessianPlan(const Tape& tape);

    Indices start, columns;  // the lower triangle, by rows
    Strips varying;
    Strips constant;  // the quadratic part of the objective
};

}  // namespace npasa
