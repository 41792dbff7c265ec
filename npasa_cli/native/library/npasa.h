/* npasa's C library. It has the functions of Ipopt 3.14's C interface, with the same arguments, so a program that was
 * written for Ipopt can include this header or keep Ipopt's.
 *
 *     minimise f(x)  subject to  g_lower <= g(x) <= g_upper  and  x_lower <= x <= x_upper
 *
 * A bound of 1e19 or more in size is none. At an answer, grad f + J' * mult_g - mult_x_L + mult_x_U = 0. */
#ifndef NPASA_H
#define NPASA_H

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef double ipnumber;
typedef int ipindex;
typedef void* UserDataPtr;
typedef struct IpoptProblemInfo* IpoptProblem;

/* Those without a comment are never returned. They are here so that programs which name them compile. */
enum ApplicationReturnStatus {
  Solve_Succeeded = 0,                    /* npasa's code 0 */
  Solved_To_Acceptable_Level = 1,         /* 100 to 199 */
  Infeasible_Problem_Detected = 2,        /* 200 and 201 */
  Search_Direction_Becomes_Too_Small = 3, /* 500 */
  Diverging_Iterates = 4,                 /* 300 */
  User_Requested_Stop = 5,                /* 403, or Ctrl-C in a Python host */
  Feasible_Point_Found = 6,
  Maximum_Iterations_Exceeded = -1, /* 400 */
  Restoration_Failed = -2,
  Error_In_Step_Computation = -3,
  Maximum_CpuTime_Exceeded = -4,
  Maximum_WallTime_Exceeded = -5, /* 401, for either limit on time */
  Not_Enough_Degrees_Of_Freedom = -10,
  Invalid_Problem_Definition = -11, /* an index is out of range, or the start or a bound is not a number */
  Invalid_Option = -12,             /* a mistake in ipopt.opt, or eval_h failed to give its structure */
  Invalid_Number_Detected = -13,    /* 501 */
  Unrecoverable_Exception = -100,   /* eval_jac_g failed to give its structure */
  NonIpopt_Exception_Thrown = -101, /* a callback threw */
  Insufficient_Memory = -102,       /* 408 */
  Internal_Error = -199             /* a fault in npasa, described on standard error */
};

/* A callback returns false where its function is undefined, and the solver backs off. At each point eval_f comes
 * first, and it alone gets new_x as true. */
typedef bool (*Eval_F_CB)(ipindex n, ipnumber* x, bool new_x, ipnumber* f, UserDataPtr data);
typedef bool (*Eval_Grad_F_CB)(ipindex n, ipnumber* x, bool new_x, ipnumber* gradient, UserDataPtr data);
typedef bool (*Eval_G_CB)(ipindex n, ipnumber* x, bool new_x, ipindex m, ipnumber* g, UserDataPtr data);

/* These two fill in `rows` and `columns` if `entries` is null, and otherwise `entries`. Repeated positions add up.
 * The Hessian is one triangle of that of weight * f + multipliers' * g. */
typedef bool (*Eval_Jac_G_CB)(ipindex n, ipnumber* x, bool new_x, ipindex m, ipindex count, ipindex* rows,
                              ipindex* columns, ipnumber* entries, UserDataPtr data);
typedef bool (*Eval_H_CB)(ipindex n, ipnumber* x, bool new_x, ipnumber weight, ipindex m, ipnumber* multipliers,
                          bool new_multipliers, ipindex count, ipindex* rows, ipindex* columns, ipnumber* entries,
                          UserDataPtr data);

/* Called at the start, after each iteration and at the answer. False stops the solve.
 * The arguments without a name describe Ipopt's method, and are 0. */
typedef bool (*Intermediate_CB)(ipindex, ipindex iteration, ipnumber f, ipnumber violation, ipnumber slope, ipnumber,
                                ipnumber step, ipnumber, ipnumber, ipnumber, ipindex, UserDataPtr data);

/* The bounds are copied. `first_index` is 0 or 1, and eval_h may be null. Gives null if an argument is wrong, or if
 * Python cannot be started, which is then explained on standard error. */
IpoptProblem CreateIpoptProblem(ipindex n, ipnumber* x_lower, ipnumber* x_upper, ipindex m, ipnumber* g_lower,
                                ipnumber* g_upper, ipindex jacobian_count, ipindex hessian_count, ipindex first_index,
                                Eval_F_CB eval_f, Eval_G_CB eval_g, Eval_Grad_F_CB eval_grad_f,
                                Eval_Jac_G_CB eval_jac_g, Eval_H_CB eval_h);
void FreeIpoptProblem(IpoptProblem problem);

/* Any option of Ipopt or of npasa. False for a name or a value that is wrong. */
bool AddIpoptStrOption(IpoptProblem problem, const char* name, const char* value);
bool AddIpoptNumOption(IpoptProblem problem, const char* name, ipnumber value);
bool AddIpoptIntOption(IpoptProblem problem, const char* name, ipindex value);

/* The file gets the whole log, whatever the level. */
bool OpenIpoptOutputFile(IpoptProblem problem, const char* name, int level);

/* Holds under nlp_scaling_method=user-scaling. A negative factor for f maximises, and null stands for ones. */
bool SetIpoptProblemScaling(IpoptProblem problem, ipnumber of_f, ipnumber* of_x, ipnumber* of_g);

bool SetIntermediateCallback(IpoptProblem problem, Intermediate_CB callback);

/* x holds the start, and then the answer. The other arrays may be null. The multipliers are also read, under
 * warm_start_init_point=yes. */
enum ApplicationReturnStatus IpoptSolve(IpoptProblem problem, ipnumber* x, ipnumber* g, ipnumber* f, ipnumber* mult_g,
                                        ipnumber* mult_x_L, ipnumber* mult_x_U, UserDataPtr data);

/* For the intermediate callback. Any array may be null. All is in the model's units, whatever `scaled` is. */
bool GetIpoptCurrentIterate(IpoptProblem problem, bool scaled, ipindex n, ipnumber* x, ipnumber* mult_x_L,
                            ipnumber* mult_x_U, ipindex m, ipnumber* g, ipnumber* mult_g);
bool GetIpoptCurrentViolations(IpoptProblem problem, bool scaled, ipindex n, ipnumber* below_x_lower,
                               ipnumber* above_x_upper, ipnumber* compl_x_L, ipnumber* compl_x_U,
                               ipnumber* lagrangian_gradient, ipindex m, ipnumber* g_violation, ipnumber* compl_g);

/* The release of Ipopt that is followed. */
void GetIpoptVersion(int* major, int* minor, int* release);

#ifdef __cplusplus
}
#endif

#endif
