// The Python module: the reader, the libraries and the errors.
#include "bindings.hpp"

#include "../crew/crew.hpp"
#include "evaluator.hpp"
#include "nl_reader.hpp"

namespace npasa {
namespace {

nb::handle malformed_type, unsupported_type;

void translate(const std::exception_ptr& pointer, void*) {
    try {
        std::rethrow_exception(pointer);
    } catch (const Malformed& error) {
        PyErr_SetObject(malformed_type.ptr(), lenient_text(error.what()).ptr());
    } catch (const Unsupported& error) {
        PyErr_SetObject(unsupported_type.ptr(), nb::make_tuple(lenient_text(error.what()), error.row).ptr());
    }
}

struct Contents : NlData {
    std::shared_ptr<const Tape> tape;
};

Contents read(const nb::bytes& file, std::size_t start, char format, bool swap_bytes, Index variables, Index rows,
              Index objectives, Index logical_rows, Index defined_variables, Index jacobian_entries,
              Index gradient_entries) {
    const std::string_view bytes(file.c_str(), file.size());
    const Layout layout{std::min(start, bytes.size()), format, swap_bytes, variables, rows, objectives,
                        logical_rows, defined_variables, jacobian_entries, gradient_entries};
    const nb::gil_scoped_release unlocked;
    Graph graph;
    NlData data = read_segments(bytes, layout, graph);
    return {std::move(data), std::make_shared<const Tape>(std::move(graph))};
}

nb::tuple complements(const Contents& c) {
    return nb::make_tuple(to_numpy(c.complementing_rows, "int32"), to_numpy(c.complemented_variables, "int32"));
}

nb::list suffixes(const Contents& contents) {
    nb::list list;
    for (const Suffix& s : contents.suffixes)
        list.append(nb::make_tuple(s.kind, lenient_text(s.name), to_numpy(s.indices, "int32"), to_numpy(s.values)));
    return list;
}

nb::list calls(const Contents& contents) { return described(contents.tape->calls, contents.functions); }

Evaluator make_evaluator(const Contents& contents, const nb::dict& supplied) {
    return evaluator_with(contents.tape, contents.functions, supplied);
}

nb::list load_functions(std::uintptr_t entry) {
    nb::list list;
    for (Function& function : register_functions(reinterpret_cast<void (*)(Exports*)>(entry)))
        list.append(nb::cast(std::move(function)));
    return list;
}

void bind_reader(nb::module_& module) {
    using namespace nb::literals;
    const auto copy_of = [](Reals NlData::*field) { return [field](const Contents& c) { return to_numpy(c.*field); }; };
    nb::class_<Contents>(module, "Contents")
        .def_prop_ro("x0", copy_of(&NlData::x0))
        .def_prop_ro("x_lower", copy_of(&NlData::x_lower))
        .def_prop_ro("x_upper", copy_of(&NlData::x_upper))
        .def_prop_ro("c_lower", copy_of(&NlData::c_lower))
        .def_prop_ro("c_upper", copy_of(&NlData::c_upper))
        .def_prop_ro("duals", copy_of(&NlData::duals))
        .def_prop_ro("maximize", [](const Contents& c) { return c.maximize; })
        .def_prop_ro("complements", complements)
        .def_prop_ro("suffixes", suffixes)
        .def_prop_ro("calls", calls)
        .def("evaluator", make_evaluator, "functions"_a);
    module.def("read", read, "file"_a, "start"_a, "format"_a, "swap_bytes"_a, "variables"_a, "rows"_a, "objectives"_a,
               "logical_rows"_a, "defined_variables"_a, "jacobian_entries"_a, "gradient_entries"_a);
}

void bind_libraries(nb::module_& module) {
    using namespace nb::literals;
    nb::class_<Function>(module, "Function")
        .def_prop_ro("name", [](const Function& f) { return lenient_text(f.name); })
        .def_ro("arity", &Function::arity)
        .def_prop_ro("takes_strings", &Function::takes_strings)
        .def_prop_ro("is_real_valued", &Function::is_real_valued);
    module.def("register_functions", load_functions, "entry"_a);
    module.def("finish_libraries", finish_libraries);
}

nb::handle add_exception(nb::module_& module, const std::string& name) {
    const nb::handle type = PyErr_NewException(("npasa_cli.native._tape." + name).c_str(), PyExc_ValueError, nullptr);
    module.attr(name.c_str()) = type;
    return type;
}

}  // namespace

nb::list described(const List<Call>& calls, const List<std::string>& names) {
    nb::list list;
    for (const Call& call : calls)
        list.append(nb::make_tuple(lenient_text(names[call.function]), length(call.places), length(call.strings)));
    return list;
}

Evaluator evaluator_with(std::shared_ptr<const Tape> tape, const List<std::string>& names, const nb::dict& supplied) {
    std::vector<Function> functions(names.size());
    for (const Call& call : tape->calls)
        functions[call.function] = nb::cast<Function>(supplied[lenient_text(names[call.function])]);
    return Evaluator(std::move(tape), std::make_shared<const std::vector<Function>>(std::move(functions)));
}

}  // namespace npasa

NB_MODULE(_tape, module) {
    using namespace npasa;
    // Models that a traceback or a cycle keeps alive at exit are no leak to report to a user.
    nb::set_leak_warnings(false);
    const nb::module_ numpy = nb::module_::import_("numpy");
    numpy_empty = nb::object(numpy.attr("empty")).release();
    numpy_contiguous = nb::object(numpy.attr("ascontiguousarray")).release();
    malformed_type = add_exception(module, "Malformed");
    unsupported_type = add_exception(module, "Unsupported");
    nb::exception<TooDense>(module, "TooDense", PyExc_ValueError);
    nb::register_exception_translator(translate);
    module.def("allow_threads", allow_threads);
    bind_evaluator(module);
    bind_libraries(module);
    bind_reader(module);
    bind_template(module);
    bind_propagation(module);
    bind_convexity(module);
}
