// Traces a value or a derivative that is not finite back to the operation that made it so.
#include <algorithm>

#include "evaluator.hpp"

namespace npasa {
namespace {

const char* name_of(Op op) {
    switch (op) {
    case Op::linear: case Op::sum: return "sum";
    case Op::square: return "square";
    case Op::multiply: return "product";
    case Op::reciprocal: case Op::divide: case Op::quotient: return "division";
    case Op::power: case Op::integer_power: case Op::real_power: return "power";
    case Op::signed_power: return "signpow";
    case Op::remainder: return "mod";
    case Op::sqrt: return "sqrt";
    case Op::exp: return "exp";
    case Op::log: return "log";
    case Op::log10: return "log10";
    case Op::log1p: return "log1p";
    case Op::expm1: return "expm1";
    case Op::lgamma: return "lgamma";
    case Op::sin: return "sin";
    case Op::cos: case Op::cos_beside_sin: return "cos";
    case Op::tan: return "tan";
    case Op::asin: return "asin";
    case Op::acos: return "acos";
    case Op::atan2: return "atan2";
    case Op::sinh: return "sinh";
    case Op::cosh: return "cosh";
    case Op::acosh: return "acosh";
    case Op::atanh: return "atanh";
    default: return "function";  // the others are finite wherever their operands are, short of overflow
    }
}

bool all_finite(const double* first, std::size_t count) {
    return std::all_of(first, first + count, [](double value) { return std::isfinite(value); });
}

// The first node of a row, or of the objective, that passes `test`.
template <class Test>
Index find_term(const Tape& tape, Index row, const Test& test) {
    const Sums& sums = row < tape.rows ? tape.row_terms : tape.objective;
    const Index sum = row < tape.rows ? row : 0;
    for (Index k = sums.start[sum]; k < sums.start[sum + 1]; ++k)
        if (test(sums.nodes[k])) return sums.nodes[k];
    return none;
}

}  // namespace

Fault Evaluator::fault_at(Index row, int order, Index node) const {
    if (node < tape->variables) return {row, order, name_of(Op::sum), {}};
    const Run& run = tape->run_of(node);
    Fault fault{row, order, name_of(run.op), {}};
    for (Index k = 0; k < run.arity && !is_sum(run.op); ++k)
        fault.operands.push_back(values[tape->operands_of(run)[(node - run.first) * run.arity + k]]);
    if (run.op == Op::call) {
        const Call& call = tape->calls[tape->call_of[run.first_constant + node - run.first]];
        fault.operation = (*functions)[call.function].name;
        fault.complaint = call_errors.count(node) ? call_errors.at(node) : "";
    }
    return fault;
}

Index Evaluator::origin_of_undefined_value(Index node) const {
    while (node >= tape->variables) {
        const Run& run = tape->run_of(node);
        const Index* const first = tape->operands_of(run) + (node - run.first) * run.arity;
        const Index* const last = first + run.arity;
        const Index* const cause = std::find_if(first, last, [&](Index i) { return !std::isfinite(values[i]); });
        if (cause == last) break;
        node = *cause;
    }
    return node;
}

std::optional<Fault> Evaluator::find_value_fault() {
    Reals outputs(tape->rows + 1);
    constraints(outputs.data());
    outputs.back() = objective();
    for (Index row = 0; row <= tape->rows; ++row) {
        if (std::isfinite(outputs[row])) continue;
        const Index term = find_term(*tape, row, [&](Index node) { return !std::isfinite(values[node]); });
        return fault_at(row, 0, origin_of_undefined_value(term));
    }
    return std::nullopt;
}

std::optional<Fault> Evaluator::find_derivative_fault(int order) {
    Indices origin(tape->nodes, none);
    for (const Run& run : tape->runs) {
        if (run.role == Role::flat) continue;
        const Index kept = run.op == Op::call ? triangle(run.arity) : stored_bends(run.op);
        const double* const bend = (run.op == Op::call ? call_bends : bends).data() + run.first_bend;
        for (Index i = 0; i < run.count; ++i) {
            const Index node = run.first + i, *const operands = tape->operands_of(run) + i * run.arity;
            const double* const partial = partials_of(run) + i * run.arity;
            if (!(order == 1 ? all_finite(partial, run.arity) : all_finite(bend + i * kept, kept))) origin[node] = node;
            for (Index k = 0; k < run.arity; ++k)
                if (partial[k] != 0 && origin[operands[k]] != none) origin[node] = origin[operands[k]];
        }
    }
    for (Index row = 0; row <= tape->rows; ++row) {
        const Index term = find_term(*tape, row, [&](Index node) { return origin[node] != none; });
        if (term != none) return fault_at(row, order, origin[term]);
    }
    return std::nullopt;
}

std::optional<Fault> Evaluator::find_fault() {
    if (auto fault = find_value_fault()) return fault;
    cut_idle_operands();
    if (auto fault = find_derivative_fault(1)) return fault;
    auto fault = find_derivative_fault(2);
    if (!fault) return fault;
    // Infinite curvature in one operation can still leave the Hessian finite.
    Reals entries(hessian_plan().columns.size());
    hessian(1, Reals(tape->rows, 1).data(), entries.data());
    return all_finite(entries.data(), entries.size()) ? std::nullopt : fault;
}

}  // namespace npasa
