#include "library.hpp"

#include <algorithm>
#include <cmath>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <numeric>
#include <stdexcept>

#include "decimal.hpp"

#ifdef _WIN32
#define POSIX(name) _##name
#else
#define POSIX(name) name
#endif

namespace npasa {
namespace {

using Cleanup = void (*)(void*);
using Comparison = int (*)(const void*, const void*, void*);

// Memory that a function asks for, which lasts until its call has ended.
using Scratch = std::vector<std::unique_ptr<char[]>>;

std::vector<std::pair<Cleanup, void*>> cleanups;

void add_function(const char* name, FunctionCode code, int kind, int arity, void* context, Exports* exports);

void add_random_function(const char* name, FunctionCode code, FunctionCode, int kind, int arity, void* context,
                         Exports* exports) {
    add_function(name, code, kind | 4, arity, context, exports);
}

void seed_randomness(Exports*, void (*set_seed)(void*, unsigned long), void* context) { set_seed(context, 1); }
void add_cleanup(Exports*, Cleanup cleanup, void* context) { cleanups.emplace_back(cleanup, context); }

void* allocate(void* scratch, std::size_t bytes) {
    return static_cast<Scratch*>(scratch)->emplace_back(new (std::nothrow) char[bytes]).get();
}

void sort(void* items, std::size_t count, std::size_t size, Comparison compare, void* context) {
    char* const first = static_cast<char*>(items);
    const std::vector<char> copy(first, first + count * size);
    std::vector<std::size_t> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
        return compare(&copy[a * size], &copy[b * size], context) < 0;
    });
    for (std::size_t k = 0; k < count; ++k) std::memcpy(first + k * size, &copy[order[k] * size], size);
}

// Python buffers its own output, so a library's would otherwise come out after the log.
int print(const char* format, ...) {
    va_list values;
    va_start(values, format);
    const int written = std::vprintf(format, values);
    va_end(values);
    std::fflush(stdout);
    return written;
}

}  // namespace

// The order is fixed by the convention. What only AMPL itself can provide does nothing, or fails with a null.
struct Exports {
    FILE* standard_error = stderr;
    decltype(&add_function) add = add_function;
    long date = 20111028;  // of the version of the table, by which a library knows the entries that it has
    int (*fprintf)(FILE*, const char*, ...) = std::fprintf;
    int (*printf)(const char*, ...) = print;
    int (*sprintf)(char*, const char*, ...) = std::sprintf;
    int (*vfprintf)(FILE*, const char*, va_list) = std::vfprintf;
    int (*vsprintf)(char*, const char*, va_list) = std::vsprintf;
    double (*strtod)(const char*, char**) = read_decimal;
    void* (*encrypt)(char*, std::size_t) = [](char*, std::size_t) -> void* { return nullptr; };
    void* solver = nullptr;
    decltype(&add_cleanup) at_exit = add_cleanup, at_reset = add_cleanup;
    decltype(&allocate) temporary_memory = allocate;
    void (*add_table_handler)(void*, void*, char*, int, void*) = [](void*, void*, char*, int, void*) {};
    void* reserved = nullptr;
    decltype(&sort) qsortv = sort;
    FILE *standard_input = stdin, *standard_output = stdout;
    void (*clearerr)(FILE*) = std::clearerr;
    int (*fclose)(FILE*) = std::fclose;
    FILE* (*fdopen)(int, const char*) = ::POSIX(fdopen);
    int (*feof)(FILE*) = std::feof;
    int (*ferror)(FILE*) = std::ferror;
    int (*fflush)(FILE*) = std::fflush;
    int (*fgetc)(FILE*) = std::fgetc;
    char* (*fgets)(char*, int, FILE*) = std::fgets;
    int (*fileno)(FILE*) = ::POSIX(fileno);
    FILE* (*fopen)(const char*, const char*) = std::fopen;
    int (*fputc)(int, FILE*) = std::fputc;
    int (*fputs)(const char*, FILE*) = std::fputs;
    std::size_t (*fread)(void*, std::size_t, std::size_t, FILE*) = std::fread;
    FILE* (*freopen)(const char*, const char*, FILE*) = std::freopen;
    int (*fscanf)(FILE*, const char*, ...) = std::fscanf;
    int (*fseek)(FILE*, long, int) = std::fseek;
    long (*ftell)(FILE*) = std::ftell;
    std::size_t (*fwrite)(const void*, std::size_t, std::size_t, FILE*) = std::fwrite;
    int (*pclose)(FILE*) = ::POSIX(pclose);
    void (*perror)(const char*) = std::perror;
    FILE* (*popen)(const char*, const char*) = ::POSIX(popen);
    int (*puts)(const char*) = std::puts;
    void (*rewind)(FILE*) = std::rewind;
    int (*scanf)(const char*, ...) = std::scanf;
    void (*setbuf)(FILE*, char*) = std::setbuf;
    int (*setvbuf)(FILE*, char*, int, std::size_t) = std::setvbuf;
    int (*sscanf)(const char*, const char*, ...) = std::sscanf;
    // Naming a temporary file without creating it is a race, so these two fail, and tmpfile works.
    char* (*tempnam)(const char*, const char*) = [](const char*, const char*) -> char* { return nullptr; };
    FILE* (*tmpfile)() = std::tmpfile;
    char* (*tmpnam)(char*) = [](char*) -> char* { return nullptr; };
    int (*ungetc)(int, FILE*) = std::ungetc;
    void* auxiliary = nullptr;
    char* (*getenv)(const char*) = std::getenv;
    void (*on_break)(int, void*) = nullptr;
    void* break_context = nullptr;
    int (*snprintf)(char*, std::size_t, const char*, ...) = std::snprintf;
    int (*vsnprintf)(char*, std::size_t, const char*, va_list) = std::vsnprintf;
    decltype(&add_random_function) add_random = add_random_function;
    decltype(&seed_randomness) add_seed_setter = seed_randomness;

    std::vector<Function> registered;  // past the end of what a library sees
};

namespace {

void add_function(const char* name, FunctionCode code, int kind, int arity, void* context, Exports* exports) {
    if (name && code) exports->registered.push_back({name, code, kind, arity, context, exports});
}

}  // namespace

double Function::call(Arguments arguments, std::string& error) const {
    Scratch scratch;
    arguments.context = context;
    arguments.exports = exports;
    arguments.scratch = &scratch;
    arguments.input_count = arguments.count;
    arguments.string_count = arguments.count - arguments.real_count;
    try {
        const double value = code(&arguments);
        error = !arguments.error ? "" : *arguments.error ? arguments.error : "it reported an error";
        return value;
    } catch (const std::exception& thrown) {
        error = std::string("it threw ") + thrown.what();
        return NAN;
    }
}

std::vector<Function> register_functions(void (*entry)(Exports*)) {
    auto* const exports = new Exports;  // never freed: the library keeps it
    entry(exports);
    return exports->registered;
}

void finish_libraries() {
    while (!cleanups.empty()) {
        const auto [cleanup, context] = cleanups.back();
        cleanups.pop_back();
        cleanup(context);
    }
}

}  // namespace npasa
