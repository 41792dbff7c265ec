// The Convexity in Python.
#include "bindings.hpp"
#include "convexity.hpp"
#include "evaluator.hpp"

namespace npasa {
namespace {

void construct(Convexity* place, const Evaluator& evaluator, nb::handle lower, nb::handle upper, double effort) {
    const Tape& tape = evaluator.structure();
    const Index size = tape.variables + tape.rows;
    new (place) Convexity(tape, InputVector(lower, size, "lower").data(), InputVector(upper, size, "upper").data(), effort);
}

bool holds(Convexity& c, Index node, int sign) {
    if (node < 0 || node >= c.size() || std::abs(sign) != 1) throw nb::value_error("there is no such node or sign");
    return c.holds(node, sign);
}

bool all_hold(Convexity& c, nb::handle row_signs, int objective_sign) {
    const InputVector signs(row_signs, c.rows, "signs");
    for (Index row = 0; row < c.rows; ++row)
        if (const double sign = signs.data()[row]; sign != 0 && !c.holds(c.size() - 1 - c.rows + row, sign > 0 ? 1 : -1))
            return false;
    return objective_sign == 0 || c.holds(c.size() - 1, objective_sign > 0 ? 1 : -1);
}

}  // namespace

void bind_convexity(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<Convexity>(module, "Convexity")
        .def("__init__", construct, "tape"_a, "lower"_a, "upper"_a, "effort"_a, nb::keep_alive<1, 2>())
        .def("holds", holds, "node"_a, "sign"_a)
        .def("all_hold", all_hold, "row_signs"_a, "objective_sign"_a);
}

}  // namespace npasa
