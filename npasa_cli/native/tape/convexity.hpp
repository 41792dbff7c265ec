// Proves by rules that nodes of a model are convex or concave, each on a convex domain. What no rule covers is not proved.
//
// It works down from the node that is asked about, so that most models which are not convex cost next to nothing.
#pragma once

#include <array>
#include <map>
#include <optional>

#include "propagation.hpp"
#include "semidefinite.hpp"

namespace npasa {

class Convexity {
public:
    // The bounds are those of the variables and then of the rows. The proofs hold where the variables and the linear
    // rows are within theirs. `effort` limits the multiplications for each quadratic form. The tape must outlive this.
    Convexity(const Tape& tape, const double* lower, const double* upper, double effort);

    // Whether `sign` times a node, as `flatten` numbers them, is convex.
    bool holds(Index node, int sign);

    Index size() const { return length(graph.ops); }
    const Index rows;

private:
    using Affine = std::map<Index, double>;  // by variable, with the constant under `none`
    struct Factor {
        Index base;
        double exponent;
        bool is_even = false;  // an affine base under an even power, where its magnitude can take its place
    };

    Op op_of(Index node) const { return static_cast<Op>(graph.ops[node]); }
    Index first(Index node) const { return graph.operands[graph.start[node]]; }
    Index second(Index node) const { return graph.operands[graph.start[node + 1] - 1]; }
    std::optional<double> exponent_of(Index node) const;
    Interval range_of(Index node);
    bool is_nonnegative(Index node) { return range_of(node).lower >= 0; }

    // convexity.cpp: the rules of composition.
    bool is_affine(Index node);
    bool by_composition(Index node, int sign);
    bool of_terms(Index sum, int sign);

    // convexity_patterns.cpp.
    bool by_pattern(Index node, int sign);
    bool add_affine(Index node, double weight, Affine& total, int level = 0);
    bool is_quadratic_term(Index node) const;
    bool add_products(Index node, double weight, bool whole, List<Product>& products, int level = 0);
    bool is_convex_form(Index node, int sign, bool whole);
    bool is_log_convex(Index node);
    bool add_factors(Index node, double exponent, List<Factor>& factors);
    bool is_monomial(Index node, int sign);
    std::optional<std::array<double, 2>> as_line_in(Index node, Index other);
    bool is_hyperbola(Index top, Index bottom, int sign);
    bool is_entropy(Index weight, Index logarithm, int sign);
    bool is_perspective(Index scale, Index function, int sign);

    const Tape& tape;
    const FlatGraph graph;
    Reals lower, upper;
    const double effort;
    std::optional<Propagation> propagation;  // made when a range is first needed
    bool has_ranges = false;
    List<char> fixed, affine;
    List<std::array<signed char, 2>> known;  // for concave and convex: 1 if proved, −1 if not, 0 if not yet asked
    Index divisor = none;  // within a perspective: the ratios to this node stand for the variables
    int depth = 0;
    double steps_left;  // for what is not remembered, which shared nodes could make exponential

    static constexpr int deepest = 200;  // keeps the recursion within any thread's stack
};

}  // namespace npasa
