// Libraries of imported functions, which follow AMPL's convention: a library is handed a table of services, and
// registers each of its functions through it.
#pragma once

#include <memory>
#include <string>
#include <vector>

namespace npasa {

struct Exports;

// What a function is called with. The layout is fixed by the convention.
struct Arguments {
    int count, real_count;
    const int* places;  // for each argument, i for reals[i] or −1 − i for strings[i]
    double* reals;
    const char** strings;
    double* first;        // null unless the first derivatives are wanted
    double* second;       // likewise; entry i + j(j + 1)/2 for i ≤ j
    const char* ignored;  // nonzero for a real whose derivatives are not used
    void* context;
    Exports* exports;
    void *reserved_function, *reserved_tuple;
    const char* error;  // starts with ' or " if only the first or the second derivatives failed
    void* scratch;
    void* reserved;
    int input_count, output_count, string_count, string_output_count;
};

using FunctionCode = double (*)(Arguments*);

struct Function {
    std::string name;
    FunctionCode code;
    int kind;
    int arity;  // −1 − k for k or more
    void* context;
    Exports* exports;

    bool takes_strings() const { return kind & 1; }
    bool is_real_valued() const { return (kind & 6) == 0; }  // not a string, and not random

    // Fills in the bookkeeping of `arguments`. `error` gets the function's complaint, if it has one.
    double call(Arguments arguments, std::string& error) const;
};

// `entry` is the library's funcadd_ASL. Call this once for each library, which must then stay loaded.
std::vector<Function> register_functions(void (*entry)(Exports*));

// Runs what the libraries asked to have run at the end.
void finish_libraries();

}  // namespace npasa
