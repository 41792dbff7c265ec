/* Hock and Schittkowski's problem 71, as a user of Ipopt's C interface would write it. It prints what it finds as JSON.
 * Its argument names a variation: see `is`. It compiles as C and as C++. */
#include <stdio.h>
#include <string.h>

#include "npasa.h"

typedef struct {
  const char* variation;
  IpoptProblem problem;
  int iterations, refusals;
  double at[4], seen[4], multipliers[2], force[4];
  bool stale;
} State;

static bool is(void* data, const char* variation) { return !strcmp(((State*)data)->variation, variation); }

/* Every other callback must come at the x that `objective` was last told of. */
static bool follows(const double* x, bool new_x, void* data) {
  State* state = (State*)data;
  if (new_x) memcpy(state->at, x, sizeof state->at);
  state->stale |= memcmp(state->at, x, sizeof state->at) != 0;
  return true;
}

static bool objective(int n, double* x, bool new_x, double* f, void* data) {
  follows(x, new_x, data);
#ifdef __cplusplus
  if (is(data, "throws")) throw 1;
#endif
  if (is(data, "undefined") || (is(data, "holes") && x[2] > 4.5 && x[1] > 4.9)) return ((State*)data)->refusals++ < 0;
  *f = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2];
  return true;
}

static bool gradient(int n, double* x, bool new_x, double* out, void* data) {
  const double sum = x[0] + x[1] + x[2], ends = x[0] * x[3];
  out[0] = x[3] * sum + ends, out[1] = ends, out[2] = ends + 1, out[3] = x[0] * sum;
  return follows(x, new_x, data);
}

static double product_without(const double* x, int a, int b) {
  double product = 1;
  for (int j = 0; j < 4; j++) product *= j == a || j == b ? 1 : x[j];
  return product;
}

static bool rows(int n, double* x, bool new_x, int m, double* g, void* data) {
  g[0] = product_without(x, -1, -1), g[1] = x[0] * x[0] + x[1] * x[1] + x[2] * x[2] + x[3] * x[3];
  return follows(x, new_x, data);
}

static bool jacobian(int n, double* x, bool new_x, int m, int count, int* row, int* column, double* out, void* data) {
  for (int k = 0; k < count; k++) {
    if (out) out[k] = k < 4 ? product_without(x, k, k) : 2 * x[k - 4];
    else row[k] = 1 + k / 4 + is(data, "bad-index"), column[k] = 1 + k % 4;
  }
  return !out || follows(x, new_x, data);
}

static bool hessian(int n, double* x, bool new_x, double w, int m, double* y, bool new_y, int count, int* row,
                    int* column, double* out, void* data) {
  for (int i = 0, k = 0; i < 4; i++)
    for (int j = 0; j <= i; j++, k++) {
      if (out) out[k] = i == j ? 2 * y[1] : y[0] * product_without(x, i, j);
      else row[k] = 1 + i, column[k] = 1 + j;
    }
  if (!out) return true;
  out[0] += 2 * w * x[3], out[1] += w * x[3], out[3] += w * x[3];
  out[6] += w * (2 * x[0] + x[1] + x[2]), out[7] += w * x[0], out[8] += w * x[0];
  return follows(x, new_x, data);
}

static bool watch(int mode, int iteration, double f, double violation, double slope, double mu, double step,
                  double shift, double dual_share, double share, int trials, void* data) {
  State* s = (State*)data;
  s->iterations = iteration;
  return GetIpoptCurrentIterate(s->problem, false, 4, s->seen, NULL, NULL, 2, NULL, s->multipliers) &&
         GetIpoptCurrentViolations(s->problem, false, 4, NULL, NULL, NULL, NULL, s->force, 2, NULL, NULL) &&
         !(is(data, "stops") && iteration == 2);
}

static void print(const char* name, const double* values, int count) {
  printf("\"%s\": [", name);
  for (int k = 0; k < count; k++) printf(values[k] == values[k] ? "%s%.17g" : "%sNaN", k ? ", " : "", values[k]);
  printf("], ");
}

static bool solve(const char* variation) {
  double lower[] = {1, 1, 1, 1}, upper[] = {5, 5, 5, 5}, g_lower[] = {25, 40}, g_upper[] = {2e19, 40};
  double x[] = {1, 5, 5, 1}, f = 0, y[2] = {0}, on_lower[4] = {0};
  State s;
  memset(&s, 0, sizeof s);
  s.variation = variation;
  s.problem = CreateIpoptProblem(4, lower, upper, 2, g_lower, g_upper, 8, 10, 1, objective, rows, gradient, jacobian,
                                 is(&s, "no-hessian") ? NULL : hessian);
  if (!s.problem || !AddIpoptIntOption(s.problem, "print_level", 0) || !AddIpoptNumOption(s.problem, "tol", 1e-9) ||
      !AddIpoptStrOption(s.problem, "mu_strategy", "adaptive") || !SetIntermediateCallback(s.problem, watch))
    return false;
  if (is(&s, "bad-option") && (AddIpoptNumOption(s.problem, "tol", -1) || AddIpoptIntOption(s.problem, "tool", 1)))
    return false;
  if (is(&s, "logs") && (OpenIpoptOutputFile(s.problem, "no/run.log", 5) || !OpenIpoptOutputFile(s.problem, "run.log", 5)))
    return false;
  if (is(&s, "maximises")) {
    SetIpoptProblemScaling(s.problem, -1, NULL, NULL);
    AddIpoptStrOption(s.problem, "nlp_scaling_method", "user-scaling");
  }
  const int status = IpoptSolve(s.problem, x, NULL, &f, y, on_lower, NULL, &s);
  FreeIpoptProblem(s.problem);
  printf("{");
  print("x", x, 4), print("f", &f, 1), print("mult_g", y, 2), print("mult_x_L", on_lower, 4);
  print("seen", s.seen, 4), print("seen_mult_g", s.multipliers, 2), print("force", s.force, 4);
  printf("\"status\": %d, \"iterations\": %d, \"refusals\": %d, \"stale\": %d}\n", status, s.iterations, s.refusals, s.stale);
  return true;
}

int main(int count, char** words) {
  for (int k = 1; k < count; k++)
    if (!solve(words[k])) return 1;
  return 0;
}
