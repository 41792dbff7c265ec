// What the parts of the Python module share.
#pragma once

#include <nanobind/stl/string.h>

#include <memory>

#include "numpy_arrays.hpp"

namespace npasa {

// Messages and names quote the file, which need not be UTF-8.
inline nb::object lenient_text(const std::string& text) {
    return nb::steal(PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace"));
}

class Evaluator;
struct Call;
struct Tape;

// `names` are those of the imported functions, as Call::function numbers them.
nb::list described(const List<Call>& calls, const List<std::string>& names);
Evaluator evaluator_with(std::shared_ptr<const Tape> tape, const List<std::string>& names, const nb::dict& supplied);

void bind_evaluator(nb::module_& module);
void bind_template(nb::module_& module);
void bind_propagation(nb::module_& module);
void bind_convexity(nb::module_& module);
void bind_rewriting(nb::module_& module, nb::class_<Evaluator>& evaluator);

}  // namespace npasa
