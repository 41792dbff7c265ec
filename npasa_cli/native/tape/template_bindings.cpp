// The Template in Python.
#include "bindings.hpp"
#include "evaluator.hpp"
#include "nl_reader.hpp"
#include "template.hpp"

namespace npasa {
namespace {

struct NamedTemplate : Template {
    List<std::string> functions;
    List<Call> calls;
};

template <class Value>
List<Value> list_of(nb::handle source, Index limit, const char* name) {
    const auto size = static_cast<Index>(nb::len(source));
    const InputVector given(source, size, name);
    List<Value> values;
    for (Index k = 0; k < size; ++k) {
        if (!(given.data()[k] >= 0 && given.data()[k] < limit)) throw nb::value_error(name);
        values.push_back(static_cast<Value>(given.data()[k]));
    }
    return values;
}

NamedTemplate read_template(const nb::bytes& segments, Index width, Index defined, Index rows, nb::handle variables,
                            nb::handle keeps_constant) {
    Graph graph;
    const Layout layout{0, 'g', false, width, rows, 1, 0, defined, 0, 0};
    NlData data = read_segments(std::string_view(segments.c_str(), segments.size()), layout, graph);
    List<char> keeps = list_of<char>(keeps_constant, 2, "keeps_constant");
    if (length(keeps) > rows) throw nb::value_error("keeps_constant");
    List<Call> calls = graph.calls;
    return {Template(std::move(graph), list_of<Index>(variables, width, "variables"), std::move(keeps)),
            std::move(data.functions), std::move(calls)};
}

nb::object numbers(const NamedTemplate& t, nb::handle point) {
    const Template::Numbers found = t.numbers(InputVector(point, t.width(), "point").data());
    if (!found.defined) return nb::none();
    return nb::make_tuple(to_numpy(found.constants), to_numpy(found.coefficients));
}

nb::object values(const NamedTemplate& t, nb::handle point) {
    return to_numpy(t.values(InputVector(point, t.width(), "point").data()));
}

Evaluator evaluator(const NamedTemplate& t, nb::handle point, const nb::dict& supplied) {
    auto tape = std::make_shared<const Tape>(t.filled(InputVector(point, t.width(), "point").data()));
    return evaluator_with(std::move(tape), t.functions, supplied);
}

}  // namespace

void bind_template(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<NamedTemplate>(module, "Template")
        .def_prop_ro("has_steps_of_inputs", [](const NamedTemplate& t) { return t.has_steps_of_inputs; })
        .def_prop_ro("calls", [](const NamedTemplate& t) { return described(t.calls, t.functions); })
        .def("numbers", numbers, "point"_a)
        .def("values", values, "point"_a)
        .def("evaluator", evaluator, "point"_a, "functions"_a);
    module.def("read_template", read_template, "segments"_a, "width"_a, "defined"_a, "rows"_a, "variables"_a,
               "keeps_constant"_a);
}

}  // namespace npasa
