/* The loops of any weak form: project the fields onto polynomials, evaluate them at the points,
 * call the form's pointwise functions, and integrate against the projected basis functions.
 * Define SYMVEM_POINTS and SYMVEM_VERTICES to specialise them for nodal fields of order 1 on one kind of cell.
 * Made from templates/weak_form.c.j2 by `symvem generate`. Do not edit. */
#include "symvem_kernel.h"

/* Arrays of doubles hold one block of cells after another, with a cell in each SIMD lane. */
struct space {
    int32_t count;                  /* of basis functions in a cell */
    int32_t adds_up_to_one;         /* whether they do; then operators act on differences */
    const int32_t *unknowns;        /* [cell][basis function] */
    int32_t sizes[7];               /* each operator's number of polynomials, or 0 if it vanishes */
    const double *projection[7];    /* [polynomial][basis function] */
    const double *stabilisation[2]; /* [basis function][basis function], or null */
};

struct tables {
    int64_t cells;
    int32_t points, polynomials, places; /* places: the largest count of any space */
    const double *weight, *basis;        /* [point] and [polynomial][point] */
    const double *geometry[5];           /* [point]: x, y, the spacing, and the normal */
    struct space space[2];               /* nodal, and constant in each cell */
};

struct variable { int32_t field, operation, is_rate; };
struct term { int32_t row, test; };
struct stable { int32_t row, kind, field, is_rate, block; };
/* The derivative of a term or of a stabilisation's coefficient by a variable. */
struct slope { int32_t of, variable, block; };
/* The derivative of a row by a field, or by its rate. */
struct block { int32_t row, field, is_rate; };

struct form {
    int32_t rows, geometries, variables, terms, stables, term_slopes, stable_slopes, blocks;
    const int32_t *row_space, *field_space, *geometry;
    const struct variable *variable;
    const struct term *term;
    const struct stable *stable;
    const struct slope *term_slope, *stable_slope;
    const struct block *block;
    void (*coefficients)(int64_t, const double *, double, const double *, double *);
    void (*slopes)(int64_t, const double *, double, const double *, double *);
};

/* Unknown i of field k is vector[is_rate][layout[k].start + layout[k].stride * i]. Unless null,
 * offsets[is_rate][cell][place][field] is added to it in that cell. */
struct placement { int64_t start, stride; };
struct fields { int64_t width; const struct placement *layout; const double *vector[2], *offsets[2]; };

int lanes(void);
int integrate(const struct tables *, const struct form *, const struct fields *, double,
              const double *, double *, double **);

#ifdef SYMVEM_POINTS
#define SIZES(t) enum { Q = SYMVEM_POINTS, N = SYMVEM_VERTICES, M = 3 }
#define COUNT(space) SYMVEM_VERTICES
#define BY_SIZE(size, call) if ((size) == 1) { enum { m = 1 }; call; } else { enum { m = 3 }; call; }
#else
#define SIZES(t) const int Q = (t)->points, N = (t)->places, M = (t)->polynomials
#define COUNT(space) (space)->count
#define BY_SIZE(size, call) { const int m = (size); call; }
#endif

#define UNROLLED _Pragma("GCC unroll 4")

int lanes(void) { return LANES; }

/* Three rows of sums stay in registers. */
INLINE void add_tile(int columns, int depth, const vec *a, int ai, int al, const vec *b, int bj, int bl,
                     vec *restrict c, int ci)
{
    vec sums[3][4];
    UNROLLED FOR(i, 3) UNROLLED FOR(j, columns) sums[i][j] = c[i * ci + j];
    FOR(l, depth) UNROLLED FOR(j, columns) UNROLLED FOR(i, 3) sums[i][j] += a[i * ai + l * al] * b[j * bj + l * bl];
    UNROLLED FOR(i, 3) UNROLLED FOR(j, columns) c[i * ci + j] = sums[i][j];
}

/* add_product, for many rows. */
ROUTINE void add_tiles(int rows, int columns, int depth, const vec *a, int ai, int al,
                       const vec *b, int bj, int bl, vec *restrict c)
{
    for (; rows >= 3; rows -= 3, a += 3 * ai, c += 3 * columns) {
        int j = 0;
        for (; j + 4 <= columns; j += 4) add_tile(4, depth, a, ai, al, b + j * bj, bj, bl, c + j, columns);
        for (; j < columns; j++) add_tile(1, depth, a, ai, al, b + j * bj, bj, bl, c + j, columns);
    }
    add_product(rows, columns, depth, a, ai, al, b, bj, bl, c);
}

/* Upwinding, for one, is zero in most cells. */
INLINE int vanishes(int size, const vec *values)
{
    FOR(i, size) FOR(lane, LANES) if (values[i][lane] != 0) return 0;
    return 1;
}

/* One space's tables, for the cells in the lanes. */
struct view { int count, adds_up_to_one; const int32_t *sizes; const vec *weight, *basis, *projection[7], *stabilisation[2]; };

#define AT(array, size) ((const vec *)(array) + first / LANES * (size))

/* Where a constant may be split off, that keeps the digits of a large field. */
INLINE vec level(const struct view *b, const vec *u) { return b->adds_up_to_one ? u[0] : splat(0.0); }

INLINE void project(int m, int N, const struct view *b, int operation, const vec *u, vec *work, vec *polynomial)
{
    FOR(i, N) work[i] = u[i] - level(b, u);
    add_product(1, m, N, work, 0, 1, b->projection[operation], N, 1, polynomial);
}

/* out[i] += the integral of `values` times the operator on basis function i. */
INLINE void add_tested(int m, int Q, int N, const struct view *b, int operation, const vec *values,
                       vec *work, vec *out)
{
    vec *const weighted = work, *const moments = work + Q;
    FOR(q, Q) weighted[q] = b->weight[q] * values[q];
    clear(m, moments);
    add_product(1, m, Q, weighted, 0, 1, b->basis, Q, 1, moments);
    add_product(1, N, m, moments, 0, 1, b->projection[operation], 1, N, out);
}

/* out[a][j] += the integral of `values` times polynomial a times the operator on basis function j. */
INLINE void add_moments(int rows, int m, int Q, int N, const struct view *b, int operation,
                        const vec *values, vec *work, vec *out)
{
    vec *const weighted = work, *const products = work + 3 * Q;
    clear(rows * m, products);
    for (int a = 0; a < rows; a += 3) {
        const int some = rows - a < 3 ? rows - a : 3;
        FOR(k, some) FOR(q, Q) weighted[k * Q + q] = b->weight[q] * values[q] * b->basis[(a + k) * Q + q];
        add_tiles(some, m, Q, weighted, Q, 1, b->basis, Q, 1, products + a * m);
    }
    add_tiles(rows, N, m, products, m, 1, b->projection[operation], 1, N, out);
}

/* A stiffness takes constants to zero. Beside a tiny edge its entries are huge, so it too acts on differences. */
INLINE void stabilise(int N, const vec *matrix, const vec *u, vec *out)
{
    clear(N, out);
    int i = 0;
    for (; i + 4 <= N; i += 4) {
        vec sums[4] = {0};
        FOR(j, N) UNROLLED FOR(k, 4) sums[k] += matrix[(i + k) * N + j] * (u[j] - u[i + k]);
        UNROLLED FOR(k, 4) out[i + k] = sums[k];
    }
    FOR(j, N) for (int k = i; k < N; k++) out[k] += matrix[k * N + j] * (u[j] - u[k]);
}

/* Writes residual[row][cell][place], with zeros past a row's own basis functions. Unless `jacobian` is
 * null, it writes jacobian[block][cell][test function][basis function] too. */
int integrate(const struct tables *t, const struct form *f, const struct fields *fields, double time,
              const double *parameters, double *residual, double **jacobian)
{
    SIZES(t);
    const int64_t cells = t->cells, width = fields->width;
    const int inputs = f->geometries + f->variables, results = f->terms + f->stables;
    const int slopes = jacobian ? f->term_slopes + f->stable_slopes : 0;
    const int polynomials = f->variables > f->terms ? f->variables : f->terms;
    const size_t room = (inputs + results + slopes + 3) * Q + (2 * width + f->rows + f->stables + M + 1) * N
        + f->stables + (polynomials + M) * M + (jacobian ? N * N : 0);
    int failed = 0;

    OPENMP(parallel if (cells * Q * M > THREADED_WORK / 4) reduction(| : failed))
    {
        WORKSPACE(room);
        failed = !workspace;
        OPENMP(for schedule(static))
        for (int64_t first = 0; first < cells; first += LANES) {
            if (!workspace) continue;
            vec *const in = workspace, *const out = in + inputs * Q, *const slope = out + results * Q;
            vec *const local = slope + slopes * Q, *const sums = local + 2 * width * N;
            vec *const missed = sums + f->rows * N, *const means = missed + f->stables * N;
            vec *const moments = means + f->stables, *const polynomial = moments + M * N;
            vec *const work = polynomial + polynomials * M, *const matrix = work + 3 * Q + N + M * M;
            const vec *const weight = AT(t->weight, Q), *const basis = AT(t->basis, M * Q);
            struct view views[2];
            FOR(s, 2) {
                const struct space *space = t->space + s;
                const int n = space->count;
                views[s] = (struct view){n, space->adds_up_to_one, space->sizes, weight, basis, {0}, {0}};
                FOR(k, 7) if (space->projection[k]) views[s].projection[k] = AT(space->projection[k], space->sizes[k] * n);
                FOR(k, 2) if (space->stabilisation[k]) views[s].stabilisation[k] = AT(space->stabilisation[k], n * n);
            }
#define OF_ROW(row) (views + f->row_space[row])
#define OF_FIELD(field) (views + f->field_space[field])

            FOR(is_rate, 2) if (fields->vector[is_rate]) FOR(k, width) {
                const struct space *space = t->space + f->field_space[k];
                const double *values = fields->vector[is_rate] + fields->layout[k].start, *offset = fields->offsets[is_rate];
                const int64_t stride = fields->layout[k].stride;
                if (space->unknowns) FOR(lane, LANES) {
                    const int64_t cell = cell_in(lane, cells, first);
                    FOR(i, COUNT(space)) local[(is_rate * width + k) * N + i][lane] =
                        values[space->unknowns[cell * COUNT(space) + i] * stride] + (offset ? offset[(cell * N + i) * width + k] : 0.0);
                }
            }
#define LOCAL(of) (local + ((of).is_rate * width + (of).field) * N)
            FOR(k, f->geometries) FOR(q, Q) in[k * Q + q] = AT(t->geometry[f->geometry[k]], Q)[q];
            /* One product serves all the variables, and one all the terms. */
            vec *const values = in + f->geometries * Q;
            clear(f->variables * M, polynomial);
            FOR(k, f->variables) {
                const struct variable v = f->variable[k];
                const struct view *b = OF_FIELD(v.field);
                if (b->sizes[v.operation]) BY_SIZE(b->sizes[v.operation], project(m, COUNT(b), b, v.operation, LOCAL(v), work, polynomial + k * M))
                FOR(q, Q) values[k * Q + q] = v.operation ? splat(0.0) : level(b, LOCAL(v));
            }
            add_tiles(f->variables, Q, M, polynomial, M, 1, basis, 1, Q, values);

            f->coefficients(Q * LANES, (double *)in, time, parameters, (double *)out);
            FOR(k, f->terms) FOR(q, Q) out[k * Q + q] *= weight[q];
            clear(f->terms * M, polynomial);
            add_tiles(f->terms, M, Q, out, Q, 1, basis, Q, 1, polynomial);
            clear(f->rows * N, sums);
            FOR(k, f->terms) {
                const struct term term = f->term[k];
                const struct view *b = OF_ROW(term.row);
                if (b->sizes[term.test]) BY_SIZE(b->sizes[term.test], add_product(1, COUNT(b), m, polynomial + k * M, 0, 1, b->projection[term.test], 1, COUNT(b), sums + term.row * N))
            }
            vec area = splat(0.0);
            FOR(q, Q) area += weight[q];
            FOR(k, f->stables) {
                const struct stable s = f->stable[k];
                const struct view *b = OF_ROW(s.row);
                if (!b->stabilisation[s.kind]) continue;
                vec total = splat(0.0);
                FOR(q, Q) total += weight[q] * out[(f->terms + k) * Q + q];
                means[k] = total / area;
                if (!jacobian && vanishes(1, means + k)) continue;
                stabilise(COUNT(b), b->stabilisation[s.kind], LOCAL(s), missed + k * N);
                FOR(i, COUNT(b)) sums[s.row * N + i] += means[k] * missed[k * N + i];
            }
            FOR(row, f->rows) scatter(N, cells, first, sums + row * N, residual + row * cells * N);
            if (!jacobian) continue;

            /* The slopes come sorted by block, and then by term. */
            f->slopes(Q * LANES, (double *)in, time, parameters, (double *)slope);
            int next = 0;
            FOR(block, f->blocks) {
                const struct view *tests = OF_ROW(f->block[block].row), *trials = OF_FIELD(f->block[block].field);
                const int height = COUNT(tests), n = COUNT(trials);
                clear(height * n, matrix);
                while (next < f->term_slopes && f->term_slope[next].block == block) {
                    const int of = f->term_slope[next].of, test = f->term[of].test, rows = tests->sizes[test];
                    int felt = 0;
                    BY_SIZE(rows, clear(m * n, moments))
                    for (; next < f->term_slopes && f->term_slope[next].block == block && f->term_slope[next].of == of; next++) {
                        const int trial = f->variable[f->term_slope[next].variable].operation;
                        if (!rows || !trials->sizes[trial] || vanishes(Q, slope + next * Q)) continue;
                        BY_SIZE(trials->sizes[trial], add_moments(rows, m, Q, n, trials, trial, slope + next * Q, work, moments))
                        felt = 1;
                    }
                    if (felt) BY_SIZE(rows, add_tiles(height, n, m, tests->projection[test], 1, height, moments, 1, n, matrix))
                }
                FOR(k, f->stables) {
                    const vec *const entries = tests->stabilisation[f->stable[k].kind];
                    if (entries && f->stable[k].block == block) FOR(i, height * n) matrix[i] += means[k] * entries[i];
                }
                FOR(k, f->stable_slopes) {
                    const struct slope s = f->stable_slope[k];
                    const int trial = f->variable[s.variable].operation;
                    if (s.block != block || !tests->stabilisation[f->stable[s.of].kind] || !trials->sizes[trial]) continue;
                    if (vanishes(Q, slope + (f->term_slopes + k) * Q)) continue;
                    clear(n, moments);
                    BY_SIZE(trials->sizes[trial], add_tested(m, Q, n, trials, trial, slope + (f->term_slopes + k) * Q, work, moments))
                    FOR(j, n) moments[j] /= area;
                    add_product(height, n, 1, missed + s.of * N, 1, 0, moments, 1, 0, matrix);
                }
                scatter(height * n, cells, first, matrix, jacobian[block]);
            }
        }
        END_WORKSPACE();
    }
    return failed;
}
