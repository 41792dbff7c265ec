// The Evaluator in Python. It holds the GIL from moving to a point until its result is written, which is what lets
// threads share it.
#include <algorithm>

#include "bindings.hpp"
#include "evaluator.hpp"

namespace npasa {
namespace {

void move_to(Evaluator& evaluator, nb::handle x) {
    evaluator.move_to(InputVector(x, evaluator.structure().variables, "x").data());
}

// Whatever may run Python code, and so let another thread in, comes before the move.
template <class Compute>
nb::object vector_at(Evaluator& evaluator, nb::handle x, std::size_t size, const Compute& compute) {
    const OutputVector<double> out(size);
    move_to(evaluator, x);
    compute(out.data);
    return out.array;
}

double objective(Evaluator& e, nb::handle x) {
    move_to(e, x);
    return e.objective();
}

nb::object constraints(Evaluator& e, nb::handle x) {
    return vector_at(e, x, e.structure().rows, [&](double* out) { e.constraints(out); });
}

nb::object gradient(Evaluator& e, nb::handle x) {
    return vector_at(e, x, e.structure().variables, [&](double* out) { e.gradient(out); });
}

nb::object jacobian(Evaluator& e, nb::handle x) {
    return vector_at(e, x, e.structure().jacobian_columns.size(), [&](double* out) { e.jacobian(out); });
}

nb::object hessian(Evaluator& e, nb::handle x, double weight, nb::handle multipliers) {
    const InputVector y(multipliers, e.structure().rows, "multipliers");
    return vector_at(e, x, e.hessian_plan().columns.size(), [&](double* out) { e.hessian(weight, y.data(), out); });
}

nb::object gauss_newton(Evaluator& e, nb::handle x, double weight) {
    return vector_at(e, x, e.hessian_plan().columns.size(),
                     [&](double* out) { e.hessian(weight, nullptr, out, Curvature::gauss_newton); });
}

// Whether the objective squares something that is not linear.
bool has_residuals(const Evaluator& e) {
    const Tape& tape = e.structure();
    const List<char> linear = tape.linear_nodes();
    return std::any_of(tape.runs.begin(), tape.runs.end(), [&](const Run& run) {
        const Index* const operands = tape.operands_of(run);
        return run.op == Op::square && run.in_objective &&
               std::any_of(operands, operands + run.count, [&](Index node) { return !linear[node]; });
    });
}

nb::tuple jacobian_pattern(const Evaluator& e) {
    return pattern_to_numpy(e.structure().jacobian_start, e.structure().jacobian_columns);
}

nb::tuple hessian_pattern(Evaluator& e) { return pattern_to_numpy(e.hessian_plan().start, e.hessian_plan().columns); }

nb::object find_fault(Evaluator& e, nb::handle x) {
    move_to(e, x);
    const std::optional<Fault> fault = e.find_fault();
    if (!fault) return nb::none();
    const nb::object complaint = fault->complaint ? lenient_text(*fault->complaint) : nb::none();
    return nb::make_tuple(fault->row, fault->order, lenient_text(fault->operation), to_numpy(fault->operands),
                          complaint);
}

nb::object rounding(Evaluator& e, nb::handle x) {
    return vector_at(e, x, e.structure().rows + 1, [&](double* out) { e.rounding(out); });
}

nb::list find_steps(Evaluator& e, nb::handle x) {
    move_to(e, x);
    nb::list list;
    for (const Step& step : e.find_steps()) list.append(nb::make_tuple(step.row, step.operation));
    return list;
}

}  // namespace

void bind_evaluator(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<Evaluator> evaluator(module, "Evaluator", nb::is_weak_referenceable());
    bind_rewriting(module, evaluator);
    evaluator.def("objective", objective, "x"_a)
        .def("constraints", constraints, "x"_a)
        .def("gradient", gradient, "x"_a)
        .def("jacobian", jacobian, "x"_a)
        .def("hessian", hessian, "x"_a, "weight"_a, "multipliers"_a)
        .def("gauss_newton", gauss_newton, "x"_a, "weight"_a)
        .def("has_residuals", has_residuals)
        .def("find_fault", find_fault, "x"_a)
        .def("find_steps", find_steps, "x"_a)
        .def("rounding", rounding, "x"_a)
        .def("smoothed", &Evaluator::smoothed, "width"_a)
        .def("has_kinks", [](const Evaluator& e) { return e.structure().has_kinks; })
        .def("linear_rows", [](const Evaluator& e) { return to_numpy(e.structure().linear_rows, "bool"); })
        .def("jacobian_pattern", jacobian_pattern)
        .def("hessian_pattern", hessian_pattern);
}

}  // namespace npasa
