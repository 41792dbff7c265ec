// Ipopt's C functions, passed on to clients/ipopt/c_functions.py.
#include <cstdint>
#include <cstdio>
#include <new>

#include "python.hpp"

#pragma GCC visibility push(default)
#include "npasa.h"
#pragma GCC visibility pop

using namespace npasa;

struct IpoptProblemInfo {
  ipindex n, m, jacobian_count, hessian_count;
  Eval_F_CB f;
  Eval_G_CB g;
  Eval_Grad_F_CB gradient;
  Eval_Jac_G_CB jacobian;
  Eval_H_CB hessian;
  Intermediate_CB intermediate = nullptr;
  UserDataPtr data = nullptr;
  Object* twin = nullptr;  // its CProblem
};

namespace {

enum Asked { OBJECTIVE, CONSTRAINTS, GRADIENT, JACOBIAN, HESSIAN, JACOBIAN_PATTERN, HESSIAN_PATTERN, INTERMEDIATE };
constexpr int THREW = -1;

// 1 for success and 0 for failure. An exception must not unwind through the interpreter.
// The arguments are x, the output and the weights; or the rows and the columns; or an iteration's figures.
int call_back(IpoptProblem p, Asked asked, void* first, void* second, double* weights) try {
  double *x = static_cast<double*>(first), *out = static_cast<double*>(second);
  ipindex *rows = static_cast<ipindex*>(first), *columns = static_cast<ipindex*>(second);
  switch (asked) {
    case OBJECTIVE: return p->f(p->n, x, true, out, p->data);
    case CONSTRAINTS: return p->g(p->n, x, false, p->m, out, p->data);
    case GRADIENT: return p->gradient(p->n, x, false, out, p->data);
    case JACOBIAN: return p->jacobian(p->n, x, false, p->m, p->jacobian_count, nullptr, nullptr, out, p->data);
    case HESSIAN:
      return p->hessian(p->n, x, false, weights[0], p->m, weights + 1, true, p->hessian_count, nullptr, nullptr, out,
                        p->data);
    case JACOBIAN_PATTERN:
      return p->jacobian(p->n, nullptr, false, p->m, p->jacobian_count, rows, columns, nullptr, p->data);
    case HESSIAN_PATTERN:
      return p->hessian(p->n, nullptr, false, 0, p->m, nullptr, false, p->hessian_count, rows, columns, nullptr,
                        p->data);
    case INTERMEDIATE:
      return !p->intermediate ||
             p->intermediate(0, static_cast<ipindex>(x[0]), x[1], x[2], x[3], 0, x[4], 0, 0, 0, 0, p->data);
  }
  return 0;
} catch (...) {
  return THREW;
}

// For the format K.
template <class Pointer>
unsigned long long at(Pointer pointer) {
  return reinterpret_cast<std::uintptr_t>(pointer);
}

// Clears Python's exception, and says whether it was Ctrl-C. That is left for the host to raise when it next can.
bool settle(const Python& py) {
  if (!py.Err_ExceptionMatches(*py.Exc_KeyboardInterrupt)) {
    py.Err_WriteUnraisable(nullptr);
    return false;
  }
  py.Err_Clear();
  py.Err_SetInterrupt();
  return true;
}

// The whole number that a method of the twin returns, or else Internal_Error or User_Requested_Stop.
template <class... Arguments>
long ask(IpoptProblem problem, const char* method, const char* format, Arguments... arguments) {
  const Python* py = problem ? python() : nullptr;
  if (!py) return Internal_Error;
  Gil gil(*py);
  Object* answer = py->Object_CallMethod(problem->twin, method, format, arguments...);
  if (!answer) return settle(*py) ? User_Requested_Stop : Internal_Error;
  const long number = py->Long_AsLong(answer);
  py->DecRef(answer);
  return number;
}

template <class... Arguments>
bool succeeds(Arguments... arguments) {
  return ask(arguments...) == 1;
}

}  // namespace

IpoptProblem CreateIpoptProblem(ipindex n, ipnumber* x_lower, ipnumber* x_upper, ipindex m, ipnumber* g_lower,
                                ipnumber* g_upper, ipindex jacobian_count, ipindex hessian_count, ipindex first_index,
                                Eval_F_CB eval_f, Eval_G_CB eval_g, Eval_Grad_F_CB eval_grad_f,
                                Eval_Jac_G_CB eval_jac_g, Eval_H_CB eval_h) {
  const bool has_rows = m > 0 && g_lower && g_upper && eval_g && eval_jac_g && jacobian_count >= 0;
  const bool is_sound = n > 0 && x_lower && x_upper && eval_f && eval_grad_f && hessian_count >= 0 &&
                        (has_rows || (m == 0 && jacobian_count == 0)) && (first_index == 0 || first_index == 1);
  const Python* py = is_sound ? python() : nullptr;
  if (!py) return nullptr;
  auto problem = new (std::nothrow)
      IpoptProblemInfo{n, m, jacobian_count, hessian_count, eval_f, eval_g, eval_grad_f, eval_jac_g, eval_h};
  if (!problem) return nullptr;
  Gil gil(*py);
  if (Object* module = py->Import_ImportModule("npasa_cli.clients.ipopt.c_functions")) {
    problem->twin = py->Object_CallMethod(module, "CProblem", "KKiiiiiKKKK", at(&call_back), at(problem), n, m,
                                          jacobian_count, eval_h ? hessian_count : -1, first_index, at(x_lower),
                                          at(x_upper), at(g_lower), at(g_upper));
    py->DecRef(module);
  }
  if (problem->twin) return problem;
  settle(*py);
  delete problem;
  return nullptr;
}

void FreeIpoptProblem(IpoptProblem problem) {
  if (const Python* py = problem ? python() : nullptr) {
    Gil gil(*py);
    py->DecRef(problem->twin);
  }
  delete problem;
}

bool AddIpoptStrOption(IpoptProblem problem, const char* name, const char* value) {
  return name && value && succeeds(problem, "add_option", "yy", name, value);
}

bool AddIpoptNumOption(IpoptProblem problem, const char* name, ipnumber value) {
  return name && succeeds(problem, "add_option", "yd", name, value);
}

bool AddIpoptIntOption(IpoptProblem problem, const char* name, ipindex value) {
  return name && succeeds(problem, "add_option", "yi", name, value);
}

bool OpenIpoptOutputFile(IpoptProblem problem, const char* name, int) {
  return name && succeeds(problem, "open_output", "(y)", name);
}

bool SetIpoptProblemScaling(IpoptProblem problem, ipnumber of_f, ipnumber* of_x, ipnumber* of_g) {
  return succeeds(problem, "set_scaling", "dKK", of_f, at(of_x), at(of_g));
}

bool SetIntermediateCallback(IpoptProblem problem, Intermediate_CB callback) {
  if (problem) problem->intermediate = callback;
  return problem;
}

ApplicationReturnStatus IpoptSolve(IpoptProblem problem, ipnumber* x, ipnumber* g, ipnumber* f, ipnumber* mult_g,
                                   ipnumber* mult_x_L, ipnumber* mult_x_U, UserDataPtr data) {
  if (!problem || !x) return Invalid_Problem_Definition;
  problem->data = data;
  std::fflush(stdout);  // Python writes the log past this buffer
  return static_cast<ApplicationReturnStatus>(ask(problem, "solve", "iKKKKKK", int{problem->intermediate != nullptr},
                                                  at(x), at(g), at(f), at(mult_g), at(mult_x_L), at(mult_x_U)));
}

bool GetIpoptCurrentIterate(IpoptProblem problem, bool, ipindex n, ipnumber* x, ipnumber* mult_x_L, ipnumber* mult_x_U,
                            ipindex m, ipnumber* g, ipnumber* mult_g) {
  return succeeds(problem, "current_iterate", "iiKKKKK", n, m, at(x), at(mult_x_L), at(mult_x_U), at(g), at(mult_g));
}

bool GetIpoptCurrentViolations(IpoptProblem problem, bool, ipindex n, ipnumber* below_x_lower, ipnumber* above_x_upper,
                               ipnumber* compl_x_L, ipnumber* compl_x_U, ipnumber* lagrangian_gradient, ipindex m,
                               ipnumber* g_violation, ipnumber* compl_g) {
  return succeeds(problem, "current_violations", "iiKKKKKKK", n, m, at(below_x_lower), at(above_x_upper),
                  at(compl_x_L), at(compl_x_U), at(lagrangian_gradient), at(g_violation), at(compl_g));
}

void GetIpoptVersion(int* major, int* minor, int* release) {
  if (major) *major = 3;
  if (minor) *minor = 14;
  if (release) *release = 19;
}
