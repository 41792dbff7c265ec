// Imported functions in the sweeps. One call gives a value and both derivatives, as it does under AMPL's library.
#include <algorithm>

#include "evaluator.hpp"

namespace npasa {
namespace {

// The order of the derivative that a function's complaint is about.
int order_of(const std::string& error) { return error[0] == '"' ? 2 : error[0] == '\'' ? 1 : 0; }

}  // namespace

void Evaluator::sweep_calls(const Run& run) {
    const Index arity = run.arity, pairs = triangle(arity);
    Reals reals(arity);
    List<char> ignored(arity);
    for (Index i = 0; i < run.count; ++i) {
        const Index node = run.first + i, *const operands = tape->operands_of(run) + i * arity;
        double* const first = partials.data() + run.first_partial + i * arity;
        double* const second = call_bends.data() + run.first_bend + i * pairs;
        const Call& call = tape->calls[tape->call_of[run.first_constant + i]];
        List<const char*> strings;
        for (const std::string& text : call.strings) strings.push_back(text.c_str());
        for (Index k = 0; k < arity; ++k) ignored[k] = tape->base[operands[k]] == tape->flat_base();

        // A function that cannot give a derivative may not have given the rest, so it is asked again for less.
        double value = NAN;
        int order = run.role == Role::flat ? 0 : 2;
        if (!std::all_of(operands, operands + arity, [&](Index k) { return std::isfinite(values[k]); })) order = -1;
        for (std::string error; order >= 0; order = std::min(order, order_of(error)) - 1) {
            for (Index k = 0; k < arity; ++k) reals[k] = values[operands[k]];
            std::fill_n(first, arity, 0.0);
            std::fill_n(second, pairs, 0.0);
            Arguments arguments{length(call.places), arity, call.places.data(), reals.data(), strings.data(),
                                order >= 1 ? first : nullptr, order == 2 ? second : nullptr, ignored.data()};
            value = (*functions)[call.function].call(arguments, error);
            if (error.empty()) break;
            call_errors[node] = error.substr(order_of(error) > 0);
        }

        values[node] = order >= 0 ? value : NAN;
        for (Index j = 0; j < arity; ++j) {
            if (ignored[j] || order < 1) first[j] = ignored[j] ? 0 : NAN;
            for (Index k = 0; k <= j; ++k)
                if (ignored[j] || ignored[k] || order < 2) second[triangle(j) + k] = ignored[j] || ignored[k] ? 0 : NAN;
        }
    }
}

}  // namespace npasa
