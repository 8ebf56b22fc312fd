/* Prints the three matrices of a pentagon, from the exported kernels. */
#include <stdio.h>
#include <stdlib.h>

#include "symvem.h"

enum { CELLS = 3, N = 5 }; /* too few cells to fill the lanes */

static int64_t constant(int64_t count, const double *x, const double *y, double time,
                        const double *parameters, double *values)
{
    (void)x, (void)y, (void)time;
    for (int64_t i = 0; i < count; i++) values[i] = parameters[0];
    return -1;
}

int main(void)
{
    const double points[] = {0, 0, 6, 0, 9, 4, 5, 7, 0, 7}, parameters[] = {2};
    const int32_t corners[CELLS * N] = {0, 1, 2, 3, 4, 1, 2, 3, 4, 0, 2, 3, 4, 0, 1};
    const int sizes[] = {NODAL * NODAL, EDGE * EDGE, NODAL * EDGE};
    double *out[3], fault[2];
    for (int k = 0; k < 3; k++) out[k] = malloc(CELLS * sizes[k] * sizeof(double));

    int status = symvem_matrices_fan(CELLS, N, points, corners, 1, 1, 0, constant, constant,
                                     parameters, out[0], out[1], out[2], fault);
    for (int k = 0; k < 3; k++)
        for (int i = 0; i < sizes[k]; i++) printf("%.17g%c", out[k][i], i + 1 < sizes[k] ? ' ' : '\n');

    status |= symvem_system_fan(CELLS, N, points, corners, 1, 1, 0, constant, constant, parameters,
                                out[0], out[1], out[2], fault);
    for (int k = 0; k < 3; k++) free(out[k]);
    return status;
}
