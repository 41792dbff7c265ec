// The Hessian of the Lagrangian: one reverse sweep weighs the outer products, and the plan adds them up.
#include <algorithm>

#include "evaluator.hpp"

namespace npasa {

const HessianPlan& Evaluator::hessian_plan() {
    if (!plan) plan = std::make_shared<const HessianPlan>(*tape);
    return *plan;
}

// `op` stands for all operations with the same nonzero and stored second derivatives.
template <Op op>
void Evaluator::add_curvatures(const Run& run) {
    constexpr Bends has = bends_of(op);
    constexpr int kept = stored_bends(op);
    const Index *operands = tape->operands_of(run), *const base = tape->base.data();
    const double* bend = bends.data() + run.first_bend;
    for (Index node = run.first; node < run.end(); ++node, operands += run.arity, bend += kept) {
        const auto weigh = [&](double second, Index a, Index b) {
            return times(times(adjoints[node], second), times(slopes[a], slopes[b]));
        };
        const Index a = operands[0];
        if constexpr (has.aa) curvatures[own_weight(base[a])] += weigh(kept ? bend[0] : 2, a, a);
        if constexpr (has.ab) {
            const Index b = operands[1];
            const double cross = weigh(kept ? bend[1] : 1, a, b);
            if (run.role == Role::along) curvatures[own_weight(base[node])] += 2 * cross;
            else curvatures[cross_weight(base[node])] = cross;
            if constexpr (has.bb) curvatures[own_weight(base[b])] += weigh(bend[2], b, b);
        }
    }
}

void Evaluator::add_call_curvatures(const Run& run) {
    for_call_bends(*tape, run, [&](Index bend, Index node, Index a, Index b, bool diagonal) {
        curvatures[diagonal ? own_weight(tape->base[a]) : call_weight(*tape, bend)] +=
            times(times(adjoints[node], call_bends[bend]), times(slopes[a], slopes[b]));
    });
}

void Evaluator::sweep_curvatures(double weight, const double* multipliers, Curvature kind) {
    sweep_gradients();
    seed_adjoints(weight);
    const Sums& sums = tape->row_terms;
    for (Index i = 0; multipliers && i < tape->rows; ++i)
        for (Index k = sums.start[i]; k < sums.start[i + 1]; ++k)
            adjoints[sums.nodes[k]] += multipliers[i] * sums.weights[k];

    set_zeros(curvatures, call_weight(*tape, tape->call_bends));
    for (auto run = tape->runs.rbegin(); run != tape->runs.rend(); ++run) {
        if (run->role == Role::flat || run->op == Op::linear) continue;
        if (run->feeds_curves && (kind == Curvature::exact || run->op != Op::square)) pass_adjoints(*run);
        if (run->op == Op::square) add_curvatures<Op::square>(*run);
        else if (run->op == Op::multiply) add_curvatures<Op::multiply>(*run);
        else if (run->op == Op::call) add_call_curvatures(*run);
        else if (stored_bends(run->op) == 1) add_curvatures<Op::exp>(*run);
        else if (stored_bends(run->op) == 3) add_curvatures<Op::power>(*run);
    }
    for (Index base = 0; kind == Curvature::gauss_newton && base < tape->bases; ++base)
        curvatures[own_weight(base)] = std::max(curvatures[own_weight(base)], 0.0);
}

// False if an entry is NaN.
bool Evaluator::assemble(const Summands& summands, double* out) {
    for (const bool careful : {false, true}) {
        add_up(*tape, *plan, summands, curvatures.data(), gradients.data(), careful, out);
        if (!has_nan(out, plan->columns.size())) return true;
    }
    return false;
}

void Evaluator::hessian(double weight, const double* multipliers, double* out, Curvature kind) {
    const std::size_t size = hessian_plan().columns.size();
    if (!plan->constant.empty() && constant_hessian.empty()) {
        sweep_curvatures(1, nullptr, Curvature::exact);
        assemble(plan->constant, out);
        constant_hessian.assign(out, out + size);
        if (plan->varying.empty() && tape->row_terms.nodes.empty()) {  // a quadratic program has no more use for these
            for (Reals* room : {&slopes, &gradients, &curvatures}) *room = Reals();
            has_gradients = false;
        }
    }
    if (plan->varying.empty()) {
        std::fill_n(out, size, 0.0);
    } else {
        do sweep_curvatures(weight, multipliers, kind);
        while (!assemble(plan->varying, out) && recover_from_nan(out, size));
    }
    for (std::size_t k = 0; k < constant_hessian.size(); ++k) out[k] += weight * constant_hessian[k];
}

}  // namespace npasa
