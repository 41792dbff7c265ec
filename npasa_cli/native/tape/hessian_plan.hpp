// The sparsity of the Lagrangian's Hessian, and the products that fill it.
//
// The Hessian is a weighted sum of outer products of base gradients: g·gᵀ for a base that something curves in,
// and g·hᵀ + h·gᵀ for an operation between two bases. Products that are small, or that many share the variables of,
// have the slots of their entries listed. The rest are added up one row at a time, so that the plan grows with the
// length of the gradients and not with its square.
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

// A weight, and where the two gradients start.
struct Outer {
    Index weight, left, right;
};

// Products of one shape. Their slots go by rows, which end at the diagonal in a triangle.
struct Batch {
    Index height, width;
    bool is_triangle;   // g·gᵀ
    bool shares_slots;  // all have the same variables
    Index count = 0, first = 0, first_slot = 0;

    std::size_t entries() const { return std::size_t{1} * height * (width + is_triangle) / (1 + is_triangle); }
    Index row_length(Index i) const { return is_triangle ? i + 1 : width; }
};

// Adds weight × gradient[entry] × gradient[begin:end] to the row that `entry` is the variable of.
struct Strip {
    Index weight, entry, begin, end;
};

struct Strips {
    Indices start;  // by row; empty if there are none
    List<Strip> strips;
};

struct Summands {
    List<Batch> crosses;  // g·hᵀ folded into the lower triangle, which leaves its diagonal to be doubled
    List<Batch> triangles;
    Strips strips;

    bool empty() const { return crosses.empty() && triangles.empty() && strips.strips.empty(); }
};

struct HessianPlan {
    explicit HessianPlan(const Tape& tape);

    Indices start, columns;  // the lower triangle, by rows
    List<Outer> outers;      // of all batches
    Indices slots;
    Summands varying;
    Summands constant;  // the quadratic part of the objective
};

// Writes the sum's entries. A `careful` sum is slower, and lets a zero hide an infinity.
void add_up(const Tape& tape, const HessianPlan& plan, const Summands& summands, const double* weights,
            const double* gradients, bool careful, double* out);

// How far past the last gradient that may read.
constexpr Index gradient_overhang = 8;

}  // namespace npasa
