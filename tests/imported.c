/* A small library of imported functions for the tests. It declares only the part of AMPL's tables that it uses. */
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct Services Services;

typedef struct {
    int count, real_count, *places;
    double *x;
    const char **strings;
    double *first, *second;
    char *ignored;
    void *context;
    Services *services;
    void *reserved[2];
    const char *error;
    void *scratch;
} Call;

struct Services {
    FILE *standard_error;
    void (*add)(const char *, double (*)(Call *), int, int, void *, Services *);
    long date;
    void *printing[2];
    int (*print_into)(char *, const char *, ...);
    void *unused[5];
    void (*at_exit)(Services *, void (*)(void *), void *);
    void *at_reset;
    void *(*memory)(void *, size_t);
};

/* x² y + exp(y z) */
static double mixed(Call *call) {
    const double x = call->x[0], y = call->x[1], z = call->x[2], e = exp(y * z);
    const double first[] = {2 * x * y, x * x + z * e, y * e};
    const double second[] = {2 * y, 2 * x, z * z * e, 0, (1 + y * z) * e, y * y * e};
    if (call->first) memcpy(call->first, first, sizeof first);
    if (call->second) memcpy(call->second, second, sizeof second);
    return x * x * y + e;
}

/* The product of any number of arguments, where a string stands for its length. None may be 0. */
static double product(Call *call) {
    double value = *(double *)call->context;
    for (int k = 0; k < call->count; k++)
        value *= call->places[k] >= 0 ? call->x[call->places[k]] : strlen(call->strings[-1 - call->places[k]]);
    for (int j = 0; call->first && j < call->real_count; j++) {
        call->first[j] = call->ignored && call->ignored[j] ? NAN : value / call->x[j];
        for (int i = 0; call->second && i <= j; i++)
            call->second[i + j * (j + 1) / 2] = i == j ? 0 : value / call->x[i] / call->x[j];
    }
    return value;
}

/* The square root, with a complaint of each kind: no value below 0, no slope at 0 and no curvature at 1. */
static double root(Call *call) {
    const double x = call->x[0];
    if (x < 0) {
        char *text = call->services->memory(call->scratch, 80);
        call->services->print_into(text, "%g is\nnegative", x);
        call->error = text;
    } else if (x == 0 && call->first) {
        call->error = "'too steep";
    } else if (x == 1 && call->second) {
        call->error = "\"not known here";
    }
    if (call->error) return 99;
    if (call->first) call->first[0] = 0.5 / sqrt(x);
    if (call->second) call->second[0] = -0.25 / x / sqrt(x);
    return sqrt(x);
}

static double calls(Call *call) {
    static int count;
    return call->x[0] * 0 + ++count;
}

static void leave_mark(void *event) {
    FILE *marks = getenv("IMPORTED_MARKS") ? fopen(getenv("IMPORTED_MARKS"), "a") : NULL;
    if (marks) fputs(event, marks), fclose(marks);
}

#ifndef FACTOR
#define FACTOR 1
#endif

void funcadd_ASL(Services *services) {
    static double factor = FACTOR;
    leave_mark("loaded ");
    services->add("mixed", mixed, 0, 3, NULL, services);
    services->add("product", product, 1, -1, &factor, services);
    services->add("root", root, 0, 1, NULL, services);
    services->add("calls", calls, 0, -2, NULL, services);
    services->add("dice", calls, 4, 1, NULL, services);
    if (services->at_exit) services->at_exit(services, leave_mark, "finished");
}
