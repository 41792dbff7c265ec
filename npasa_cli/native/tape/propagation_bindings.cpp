// The Propagation in Python.
#include "bindings.hpp"
#include "evaluator.hpp"
#include "propagation.hpp"

namespace npasa {
namespace {

void construct(Propagation* place, const Evaluator& evaluator, double margin) {
    if (!(margin >= 0 && margin < 1)) throw nb::value_error("the margin must be at least 0 and below 1");
    new (place) Propagation(evaluator.structure(), margin);
}

bool narrow(Propagation& p, nb::handle lower, nb::handle upper) {
    const Index size = p.variables + p.rows;
    return p.narrow(InputVector(lower, size, "lower").data(), InputVector(upper, size, "upper").data());
}

template <double Interval::*end>
nb::object ends(const Propagation& p) {
    const OutputVector<double> out(p.ranges().size());
    std::transform(p.ranges().begin(), p.ranges().end(), out.data, [](Interval range) { return range.*end; });
    return out.array;
}

}  // namespace

void bind_propagation(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<Propagation>(module, "Propagation")
        .def("__init__", construct, "tape"_a, "margin"_a)
        .def("narrow", narrow, "lower"_a, "upper"_a)
        .def_prop_ro("lower", ends<&Interval::lower>)
        .def_prop_ro("upper", ends<&Interval::upper>);
}

}  // namespace npasa
