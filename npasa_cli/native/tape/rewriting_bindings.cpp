// The methods of the Evaluator that let Python rewrite a model.
#include "bindings.hpp"
#include "evaluator.hpp"
#include "rewriting.hpp"

namespace npasa {
namespace {

constexpr struct { const char* name; Op op; } named_operations[] = {
    {"acos", Op::acos}, {"asin", Op::asin}, {"floor", Op::floor}, {"ceil", Op::ceil}, {"round", Op::round},
    {"trunc", Op::truncate}, {"precision", Op::precision}, {"div", Op::quotient}, {"mod", Op::remainder},
    {"equal", Op::equal}, {"not_equal", Op::not_equal},
    {"variable", Op::variable}, {"sum", Op::sum}, {"square", Op::square}, {"reciprocal", Op::reciprocal},
    {"sqrt", Op::sqrt}, {"exp", Op::exp}, {"log", Op::log}, {"log10", Op::log10}, {"logistic", Op::logistic},
    {"atan", Op::atan}, {"sinh", Op::sinh}, {"cosh", Op::cosh}, {"tanh", Op::tanh}, {"asinh", Op::asinh},
    {"abs", Op::abs}, {"negation", Op::negation}, {"multiply", Op::multiply}, {"divide", Op::divide},
    {"min", Op::min}, {"max", Op::max}, {"integer_power", Op::integer_power}, {"real_power", Op::real_power},
    {"when", Op::when}, {"unless", Op::unless}, {"either", Op::either}, {"both", Op::both}, {"less", Op::less},
    {"less_equal", Op::less_equal}, {"greater_equal", Op::greater_equal}, {"greater", Op::greater},
    {"log1p", Op::log1p}, {"expm1", Op::expm1}, {"erf", Op::erf}, {"normcdf", Op::normcdf},
    {"log_normcdf", Op::log_normcdf}, {"log_add_exp", Op::log_add_exp}, {"huber", Op::huber},
    {"interp", Op::interp}, {"rounded_interp", Op::rounded_interp},
};

Reals reals_of(nb::handle source) {
    const auto size = static_cast<Index>(nb::len(source));
    const InputVector values(source, size, "a part of a graph");
    return Reals(values.data(), values.data() + size);
}

Indices indices_of(nb::handle source) {
    Indices indices;
    for (const double value : reals_of(source))
        indices.push_back(value >= 0 && value <= INT32_MAX ? static_cast<Index>(value) : none);
    return indices;
}

nb::tuple graph(const Evaluator& e) {
    const FlatGraph flat = flatten(e.structure());
    return nb::make_tuple(to_numpy(flat.ops, "int32"), to_numpy(flat.start, "int32"), to_numpy(flat.operands, "int32"),
                          to_numpy(flat.weights), to_numpy(flat.constants));
}

Evaluator rebuilt(const Evaluator& e, const nb::tuple& parts, nb::handle outputs) {
    const FlatGraph flat = {indices_of(parts[0]), indices_of(parts[1]), indices_of(parts[2]), reals_of(parts[3]),
                            reals_of(parts[4])};
    return e.on(std::make_shared<const Tape>(assemble(flat, indices_of(outputs), e.structure())));
}

nb::object node_values(Evaluator& e, nb::handle x) {
    const OutputVector<double> out(e.structure().nodes);
    e.move_to(InputVector(x, e.structure().variables, "x").data());
    std::copy_n(e.node_values(), e.structure().nodes, out.data);
    return out.array;
}

bool has_branches(const Evaluator& e) {
    const List<Run>& runs = e.structure().runs;
    return std::any_of(runs.begin(), runs.end(), [](const Run& run) { return run.op >= Op::when && run.op <= Op::greater; });
}

Indices lookups(const Evaluator& e) {
    Indices nodes;
    for (const Run& run : e.structure().runs)
        for (Index i = 0; run.op == Op::interp && run.role != Role::flat && i < run.count; ++i)
            nodes.push_back(run.first + i);
    return nodes;
}

nb::list curves(const Evaluator& e) {
    nb::list list;
    for (const auto& curve : e.structure().curves) list.append(nb::make_tuple(to_numpy(curve->xs), to_numpy(curve->ys)));
    return list;
}

}  // namespace

void bind_rewriting(nb::module_& module, nb::class_<Evaluator>& evaluator) {
    using namespace nb::literals;
    nb::dict operations;
    for (const auto& [name, op] : named_operations) operations[name] = static_cast<int>(op);
    module.attr("OPERATIONS") = operations;
    evaluator.def("graph", graph)
        .def("rebuilt", rebuilt, "parts"_a, "outputs"_a)
        .def("node_values", node_values, "x"_a)
        .def("has_branches", has_branches)
        .def("lookups", [](const Evaluator& e) { return to_numpy(lookups(e), "int32"); })
        .def("curves", curves)
        .def("corners", [](const Evaluator& e) { return to_numpy(find_corners(e.structure()), "int32"); })
        .def("product_rows", [](const Evaluator& e) { return to_numpy(find_product_rows(e.structure()), "int32"); });
}

}  // namespace npasa
