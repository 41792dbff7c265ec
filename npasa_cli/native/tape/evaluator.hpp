// Values and derivatives of a Tape at a point. Each sweep runs once for a point, whichever results are asked for.
#pragma once

#include <cmath>
#include <map>
#include <memory>
#include <optional>

#include "../ldl/lanes.hpp"
#include "hessian_plan.hpp"
#include "library.hpp"

namespace npasa {

// The operation where a value or a derivative stops being finite.
struct Fault {
    Index row;  // the number of rows stands for the objective
    int order;  // 0 for the value, 1 or 2 for a derivative
    std::string operation;
    Reals operands;
    std::optional<std::string> complaint = std::nullopt;  // of an imported function; empty if it made none
};

// A piecewise-constant operation whose value feeds a row.
struct Step {
    Index row;
    const char* operation;
};

// Gauss and Newton's leaves out the curvature inside each square, and that of a function which curves down.
enum class Curvature { exact, gauss_newton };

// One step of the chain rule. What an untaken branch or an unused row would pass on is dropped, even if it is NaN.
inline double chain(double outer, double inner) {
    const double product = outer * inner;
    return std::isnan(product) && outer == 0 ? 0 : product;
}

// A zero hides the other factor. So infinite curvature along a zero gradient adds nothing, as in (x² + y²)^1.5 at 0.
inline double times(double a, double b) {
    const double product = a * b;
    return std::isnan(product) && (a == 0 || b == 0) ? 0 : product;
}

// A sum of sizes is NaN only if one of them is, and its loop takes whole vectors.
inline bool has_nan(const double* values, std::size_t size) {
    return std::isnan(sum_of(size, [values](std::size_t k) { return std::abs(values[k]); }));
}

class Evaluator {
public:
    using Functions = std::shared_ptr<const std::vector<Function>>;  // as Call::function numbers them

    Evaluator(std::shared_ptr<const Tape> tape, Functions functions, double width = 0);

    // The same model with its kinks rounded over `width`.
    Evaluator smoothed(double width);
    // Another tape, with the same imported functions.
    Evaluator on(std::shared_ptr<const Tape> other) const { return Evaluator(std::move(other), functions); }

    void move_to(const double* x);
    double objective();
    void constraints(double* out);
    void gradient(double* out);
    void jacobian(double* out);
    void hessian(double weight, const double* multipliers, double* out, Curvature kind = Curvature::exact);
    std::optional<Fault> find_fault();
    void rounding(double* out);  // for each row, and then for the objective
    List<Step> find_steps();
    const double* node_values() {
        sweep_values();
        return values.data();
    }

    const Tape& structure() const { return *tape; }
    const HessianPlan& hessian_plan();

private:
    const double* partials_of(const Run& run) const {
        return (is_sum(run.op) ? tape->weights : partials).data() + run.first_partial;
    }

    // values.cpp
    void sweep_values();
    void sweep_sums(const Run& run);
    template <Op op>
    void sweep_operations(const Run& run, Index first, Index end);

    // calls.cpp
    void sweep_calls(const Run& run);

    // first_derivatives.cpp
    void sweep_gradients();
    void sweep_slopes(const Run& run);
    void sweep_bases(const Run& run);
    const Index* add_gradient(Index node, double partial, const Index* slots, double* out) const;
    void seed_adjoints(double weight);
    void pass_adjoints(const Run& run);
    bool recover_from_nan(const double* result, std::size_t size);
    void cut_idle_operands();

    // second_derivatives.cpp
    void sweep_curvatures(double weight, const double* multipliers, Curvature kind);
    template <Op op>
    void add_curvatures(const Run& run);
    void add_call_curvatures(const Run& run);
    bool assemble(const Summands& summands, double* out);

    // accuracy.cpp
    bool is_taken(const Run& run, Index k) const;

    // faults.cpp
    Fault fault_at(Index row, int order, Index node) const;
    Index origin_of_undefined_value(Index node) const;
    std::optional<Fault> find_value_fault();
    std::optional<Fault> find_derivative_fault(int order);

    std::shared_ptr<const Tape> tape;
    Functions functions;
    std::shared_ptr<const HessianPlan> plan;  // made on first use
    double width;

    Reals values;            // by node; the first ones are the point
    Reals partials, bends;   // first and second derivatives of each operation in its operands
    Reals call_bends;        // a triangle for each call
    Reals slopes, adjoints;  // by node
    Reals gradients;         // of the bases
    Reals curvatures;        // the weights of the Hessian's outer products
    Reals constant_hessian;
    std::map<Index, std::string> call_errors;  // by node
    bool has_values = false, has_gradients = false, idle_operands_cut = false;
};

}  // namespace npasa
