#include "python.hpp"

#include <dlfcn.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <string>

namespace npasa {
namespace {

namespace fs = std::filesystem;

// From the library up to the folder lib/python3.N, which is above site-packages/npasa_cli/native/library.
constexpr int LEVELS_BELOW_PYTHON = 5;

// Prints the interpreter's path and then its shared library's. Single quotes would end the shell's word.
constexpr const char* QUESTION = R"(import os, sys, sysconfig
v = sysconfig.get_config_var
stem = "libpython" + v("LDVERSION")
folders = v("LIBDIR"), os.path.join(v("LIBDIR"), v("MULTIARCH") or ""), os.path.join(sys.base_prefix, "lib")
paths = [os.path.join(folder, stem + end) for folder in folders for end in (".so.1.0", ".so", ".dylib")]
sys.stdout.buffer.write(os.fsencode(sys.executable + "\n" + next(filter(os.path.exists, paths), stem + ".so.1.0"))))";

template <class Pointer>
bool find(Pointer& pointer, const char* name) {
  return (pointer = reinterpret_cast<Pointer>(dlsym(RTLD_DEFAULT, name)));
}

bool find_all(Python& p) {
  return find(p.IsInitialized, "Py_IsInitialized") && find(p.GILState_Ensure, "PyGILState_Ensure") &&
         find(p.GILState_Release, "PyGILState_Release") && find(p.Import_ImportModule, "PyImport_ImportModule") &&
         find(p.Object_CallMethod, "PyObject_CallMethod") && find(p.Long_AsLong, "PyLong_AsLong") &&
         find(p.DecRef, "Py_DecRef") && find(p.Err_ExceptionMatches, "PyErr_ExceptionMatches") &&
         find(p.Err_Clear, "PyErr_Clear") && find(p.Err_WriteUnraisable, "PyErr_WriteUnraisable") &&
         find(p.Err_SetInterrupt, "PyErr_SetInterrupt") && find(p.Exc_KeyboardInterrupt, "PyExc_KeyboardInterrupt");
}

// The one that NPASA_PYTHON names, or the one that this library is installed for, or the one on PATH.
std::string interpreter() {
  if (const char* named = std::getenv("NPASA_PYTHON"); named && *named) return named;
  Dl_info self;
  std::error_code ignored;
  fs::path folder = dladdr(reinterpret_cast<void*>(&interpreter), &self) ? fs::canonical(self.dli_fname, ignored) : "";
  for (int level = 0; level < LEVELS_BELOW_PYTHON; ++level) folder = folder.parent_path();
  const fs::path beside = folder.parent_path().parent_path() / "bin" / folder.filename();
  const bool is_python = folder.filename().string().rfind("python", 0) == 0 && access(beside.c_str(), X_OK) == 0;
  return is_python ? beside.string() : "python3";
}

std::string quoted_for_shell(const std::string& word) {
  std::string text = "'";
  for (char c : word) text += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return text + "'";
}

std::string output_of(const std::string& command) {
  std::string text;
  if (FILE* pipe = popen(command.c_str(), "r")) {
    for (int c; (c = std::fgetc(pipe)) != EOF;) text += static_cast<char>(c);
    pclose(pipe);
  }
  return text;
}

bool fail(const std::string& reason) {
  std::fprintf(stderr, "npasa: %s. Set NPASA_PYTHON to a Python that has npasa and a shared libpython.\n", reason.c_str());
  return false;
}

bool start(Python& found) {
  const std::string program = interpreter();
  const std::string answer = output_of(quoted_for_shell(program) + " -I -c " + quoted_for_shell(QUESTION));
  const size_t split = answer.find('\n');
  if (split == std::string::npos) return fail("cannot run " + program);
  // Global, because extension modules look for Python's functions in the process.
  if (!find_all(found) && !dlopen(answer.c_str() + split + 1, RTLD_NOW | RTLD_GLOBAL)) return fail(dlerror());
  wchar_t* (*decode)(const char*, size_t*);
  void (*set_program)(const wchar_t*);
  void (*initialize)(int);
  void* (*release_gil)();
  if (!(find_all(found) && find(decode, "Py_DecodeLocale") && find(set_program, "Py_SetProgramName") &&
        find(initialize, "Py_InitializeEx") && find(release_gil, "PyEval_SaveThread")))
    return fail("the library of " + program + " lacks functions of the stable ABI");
  set_program(decode(answer.substr(0, split).c_str(), nullptr));  // which leads it to its virtual environment
  initialize(0);                                                  // the signals stay the host's
  release_gil();
  return true;
}

}  // namespace

const Python* python() {
  static Python found;
  static const bool is_there = (find_all(found) && found.IsInitialized()) || start(found);
  return is_there && found.IsInitialized() ? &found : nullptr;
}

}  // namespace npasa
