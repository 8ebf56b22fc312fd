/* The loops over the whole mesh. They hold no element formula.
 * Made from templates/runtime.c.j2 by `symvem generate`. Do not edit. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef _OPENMP
#include <omp.h>
#define PRAGMA(words) _Pragma(#words)
#define OPENMP(directive) PRAGMA(omp directive)
#else
#define OPENMP(directive)
#endif

#define THREADED_ROWS 10000
#define INLINE static inline __attribute__((always_inline))
#ifdef __GLIBC__
#include <malloc.h>
#endif

struct block { int64_t first_row, height, first_column, width, first_value; };

struct pattern {
    int64_t rows, columns, block_count;
    const struct block *blocks;
    const int32_t *place_starts, *places, *column_unknowns;
    const int8_t *row_signs, *column_signs;
};

struct sum { const double *local; double *values; };

typedef void (*sweeps)(const void *factors, const void *right, void *solution);

struct matrices { int64_t size; const int32_t *starts, *indices; const double *mass, *stiffness; };

struct stride { double memory, shift, weight, rounding; int64_t anchor, fixed_count; const int32_t *fixed; };

void list_places(int64_t, int64_t, const int32_t *, int32_t *, int32_t *);
int count_rows(const struct pattern *, int32_t *);
int fill_rows(const struct pattern *, const int32_t *, int32_t *, struct sum, struct sum);
void widen(int64_t, int64_t, const int32_t *, const double *, double *);
int dissect(int32_t, const double *, int32_t *, int8_t *);
void residual(const struct matrices *, const double *, const double *, const double *, double *);
void march(const struct matrices *, sweeps, const void *, const struct stride *, int64_t,
           const double *, const double *, int64_t, double *, double *, double *, double *, double *);
int swap_threads(int);
void release_memory(void);

/* glibc keeps freed memory unless it is asked, and a large run needs it back. */
void release_memory(void)
{
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

/* Sets the number of threads, unless it is 0, and returns the former one. */
int swap_threads(int count)
{
#ifdef _OPENMP
    const int former = omp_get_max_threads();
    if (count > 0) omp_set_num_threads(count);
    return former;
#else
    (void)count;
    return 1;
#endif
}

/* Sum local matrices into compressed rows. Each row is summed by one thread in a fixed order.
 * Made from templates/assemble.c.j2 by `symvem generate`. Do not edit. */

/* For each unknown, the places where `unknowns` holds it. */
void list_places(int64_t size, int64_t count, const int32_t *unknowns, int32_t *starts, int32_t *places)
{
    memset(starts, 0, (size + 2) * sizeof *starts);
    for (int64_t p = 0; p < count; p++) starts[unknowns[p] + 2]++;
    for (int64_t i = 0; i < size; i++) starts[i + 2] += starts[i + 1];
    for (int64_t p = 0; p < count; p++) places[starts[unknowns[p] + 1]++] = (int32_t)p;
}

struct local_row { const int32_t *unknowns; int64_t columns, values, width; };

/* `size` is the height and width of all local matrices where that is known, and otherwise 0. */
INLINE struct local_row local_row(const struct pattern *p, uint32_t place, int size)
{
    struct block b = {0, size, 0, size, 0};
    if (!size) {
        const struct block *found = p->blocks;
        for (int64_t k = 1; k < p->block_count; k++) found += place >= p->blocks[k].first_row;
        b = *found;
    }
    const uint32_t row = place - (uint32_t)b.first_row;
    const int64_t columns = b.first_column + row / (uint32_t)b.height * b.width;
    return (struct local_row){p->column_unknowns + columns, columns, b.first_value + row * b.width, b.width};
}

static int all_three_by_three(const struct pattern *p)
{
    return p->block_count == 1 && p->blocks->height == 3 && p->blocks->width == 3;
}

INLINE int32_t count_row(const struct pattern *p, int32_t i, int32_t *restrict seen, int size)
{
    int32_t length = 0;
    for (int32_t k = p->place_starts[i], last = p->place_starts[i + 1]; k < last; k++) {
        const struct local_row row = local_row(p, p->places[k], size);
        for (int64_t j = 0; j < row.width; j++) {
            length += seen[row.unknowns[j]] != i + 1;
            seen[row.unknowns[j]] = i + 1;
        }
    }
    return length;
}

/* Writes the length of row i to starts[i + 1]. */
int count_rows(const struct pattern *pattern, int32_t *starts)
{
    int failed = 0;
    OPENMP(parallel if (pattern->rows > THREADED_ROWS) reduction(| : failed))
    {
        const struct pattern p = *pattern;
        const int triangles = all_three_by_three(&p);
        int32_t *seen = calloc(p.columns, sizeof *seen);
        failed = !seen;
        OPENMP(for schedule(static))
        for (int32_t i = 0; i < (int32_t)p.rows; i++)
            if (seen) starts[i + 1] = triangles ? count_row(&p, i, seen, 3) : count_row(&p, i, seen, 0);
        free(seen);
    }
    return failed;
}

/* Columns come in the order they are met. after[column] is one past the column's latest entry. */
INLINE void fill_row(const struct pattern *p, int32_t i, int32_t end, int32_t *restrict after,
                     int32_t *restrict indices, struct sum a, struct sum b, int size, int paired)
{
    static const double signs[] = {-1.0, 0.0, 1.0};
    const int32_t start = end;
    for (int32_t k = p->place_starts[i], last = p->place_starts[i + 1]; k < last; k++) {
        const struct local_row row = local_row(p, p->places[k], size);
        const int row_sign = p->row_signs ? p->row_signs[p->places[k]] : 1;
        for (int64_t j = 0; j < row.width; j++) {
            const int32_t column = row.unknowns[j], at = after[column] - 1;
            const double sign = p->column_signs ? signs[1 + row_sign * p->column_signs[row.columns + j]] : row_sign;
            if (at < start) {
                indices[end] = column;
                a.values[end] = sign * a.local[row.values + j];
                if (paired) b.values[end] = sign * b.local[row.values + j];
                after[column] = ++end;
            } else {
                a.values[at] += sign * a.local[row.values + j];
                if (paired) b.values[at] += sign * b.local[row.values + j];
            }
        }
    }
}

/* Sums `a`, and `b` in the same pass unless its pointers are null. */
int fill_rows(const struct pattern *pattern, const int32_t *starts, int32_t *indices, struct sum a, struct sum b)
{
    int failed = 0;
    OPENMP(parallel if (starts[pattern->rows] > 7 * THREADED_ROWS) reduction(| : failed) firstprivate(a, b, starts, indices))
    {
        const struct pattern p = *pattern;
        const int triangles = all_three_by_three(&p);
        int32_t *after = calloc(p.columns, sizeof *after);
        failed = !after;
        OPENMP(for schedule(static))
        for (int32_t i = 0; i < (int32_t)p.rows; i++) {
            if (!after) continue;
            if (triangles && b.local) fill_row(&p, i, starts[i], after, indices, a, b, 3, 1);
            else if (triangles) fill_row(&p, i, starts[i], after, indices, a, b, 3, 0);
            else fill_row(&p, i, starts[i], after, indices, a, b, 0, b.local != NULL);
        }
        free(after);
    }
    return failed;
}

/* Order the nodes by nested dissection. Each cut is the best of many, across four directions.
 * Made from templates/dissect.c.j2 by `symvem generate`. Do not edit. */

#define WAYS 4
#define MOST_BINS 128
#define SAMPLES 31
#define LEAF_NODES 6

/* Where a node's cells lie along each direction. A cut inside that range passes through the node. */
struct reach { double low[WAYS], high[WAYS]; };

struct scale { double start[WAYS], density[WAYS]; int bins; };

struct keyed { double key; int32_t node; };

static int by_key(const void *first, const void *second)
{
    const struct keyed *a = first, *b = second;
    return a->key != b->key ? (a->key > b->key) - (a->key < b->key) : a->node - b->node;
}

static void sort_keyed(struct keyed *items, int count)
{
    if (count > 2 * SAMPLES) {
        qsort(items, count, sizeof *items, by_key);
        return;
    }
    for (int i = 1, j; i < count; i++) {
        const struct keyed item = items[i];
        for (j = i; j > 0 && items[j - 1].key > item.key; j--) items[j] = items[j - 1];
        items[j] = item;
    }
}

INLINE int32_t bin_of(const struct scale *s, int way, double position)
{
    double bin = (position - s->start[way]) * s->density[way];
    bin = bin > 0 ? bin : 0;
    return (int32_t)(bin < s->bins - 1 ? bin : s->bins - 1);
}

/* The bins cover the middle of a large set, however strongly its cells are graded. */
static struct scale scale_of(const struct reach *reaches, const int32_t *nodes, int32_t count)
{
    struct scale s = {.bins = count > 2000 ? MOST_BINS : count > 100 ? 32 : 16};
    double low[WAYS], high[WAYS];
    for (int way = 0; way < WAYS; way++) low[way] = INFINITY, high[way] = -INFINITY;
    for (int32_t k = 0; count <= 400 && k < count; k++) {
        OPENMP(simd)
        for (int way = 0; way < WAYS; way++) {
            const double middle = reaches[nodes[k]].low[way] + reaches[nodes[k]].high[way];
            low[way] = middle < low[way] ? middle : low[way];
            high[way] = middle > high[way] ? middle : high[way];
        }
    }
    for (int way = 0; count > 400 && way < WAYS; way++) {
        struct keyed sample[SAMPLES];
        for (int k = 0; k < SAMPLES; k++) {
            const struct reach *r = reaches + nodes[(uint64_t)(uint32_t)((k + 1) * 2654435769u) * count >> 32];
            sample[k] = (struct keyed){r->low[way] + r->high[way], k};
        }
        sort_keyed(sample, SAMPLES);
        low[way] = sample[SAMPLES / 8].key, high[way] = sample[SAMPLES - 1 - SAMPLES / 8].key;
    }
    for (int way = 0; way < WAYS; way++) {
        s.start[way] = low[way] / 2;
        s.density[way] = high[way] > low[way] ? 2 * s.bins / (high[way] - low[way]) : 0;
    }
    return s;
}

/* The first bin beyond the best cut, or 0 if none divides these nodes. */
static int best_cut(const struct reach *reaches, const int32_t *nodes, int32_t count, const struct scale *s, int *best_way)
{
    int32_t begun[MOST_BINS][WAYS], ended[MOST_BINS][WAYS];
    memset(begun, 0, s->bins * sizeof *begun), memset(ended, 0, s->bins * sizeof *ended);
    for (int32_t k = 0; k < count; k++) {
        const struct reach *r = reaches + nodes[k];
        int32_t low[WAYS], high[WAYS];
        OPENMP(simd)
        for (int way = 0; way < WAYS; way++) low[way] = bin_of(s, way, r->low[way]), high[way] = bin_of(s, way, r->high[way]);
        for (int way = 0; way < WAYS; way++) begun[low[way]][way]++, ended[high[way]][way]++;
    }
    double left[WAYS] = {0}, right[WAYS], least[WAYS], cuts[WAYS] = {0};
    for (int way = 0; way < WAYS; way++) right[way] = count, least[way] = INFINITY;
    for (int bin = 1; bin < s->bins; bin++) {
        OPENMP(simd)
        for (int way = 0; way < WAYS; way++) {
            const double a = left[way] += ended[bin - 1][way], b = right[way] -= begun[bin - 1][way];
            const double cost = (count - a - b + 0.5) / ((a + 0.25) * (b + 0.25));
            const int better = (cost < least[way]) & (a + b > 0) & (a < count) & (b < count);
            least[way] = better ? cost : least[way], cuts[way] = better ? bin : cuts[way];
        }
    }
    *best_way = 0;
    for (int way = 1; way < WAYS; way++) *best_way = least[way] < least[*best_way] ? way : *best_way;
    return (int)cuts[*best_way];
}

static void bisect(const struct reach *reaches, int32_t *nodes, int32_t count, struct keyed *spare, int8_t *opens_group)
{
    while (count > LEAF_NODES) {
        const struct scale s = scale_of(reaches, nodes, count);
        int way;
        const int cut = best_cut(reaches, nodes, count, &s, &way);
        if (!cut) break;
        int32_t left = 0, right = 0, between = 0;
        for (int32_t k = 0; k < count; k++) {
            const int32_t node = nodes[k];
            const int before = bin_of(&s, way, reaches[node].high[way]) < cut, after = bin_of(&s, way, reaches[node].low[way]) >= cut;
            nodes[left] = spare[count - 1 - right].node = spare[between].node = node;
            left += before, right += after, between += !before & !after;
        }
        /* In order along the cut, the nodes that a later front touches are contiguous. */
        for (int32_t k = 0; k < between; k++) spare[k].key = reaches[spare[k].node].low[way ^ 1] + reaches[spare[k].node].high[way ^ 1];
        sort_keyed(spare, between);
        for (int32_t k = 0; k < right; k++) nodes[left + k] = spare[count - 1 - k].node;
        for (int32_t k = 0; k < between; k++) nodes[left + right + k] = spare[k].node;
        if (between) opens_group[left + right] = 1;

        /* Only the smaller half recurses, which bounds the depth. */
        const int32_t small = left < right ? 0 : left, size = left < right ? left : right, large = left < right ? left : 0;
        if (size > THREADED_ROWS / 4) {
            OPENMP(task)
            bisect(reaches, nodes + small, size, spare + small, opens_group + small);
        } else {
            bisect(reaches, nodes + small, size, spare + small, opens_group + small);
        }
        nodes += large, spare += large, opens_group += large, count = left + right - size;
    }
    if (count) opens_group[0] = 1;
}

/* Widen the reaches of some cells' nodes. Each cell has `each` nodes, and four coordinates. */
void widen(int64_t cells, int64_t each, const int32_t *nodes, const double *coordinates, double *reaches)
{
    for (int64_t cell = 0; cell < cells; cell++, coordinates += WAYS)
        for (int64_t k = 0; k < each; k++) {
            struct reach *r = (struct reach *)reaches + *nodes++;
            OPENMP(simd)
            for (int way = 0; way < WAYS; way++) {
                r->low[way] = coordinates[way] < r->low[way] ? coordinates[way] : r->low[way];
                r->high[way] = coordinates[way] > r->high[way] ? coordinates[way] : r->high[way];
            }
        }
}

/* Reorder `nodes`, and mark where each leaf and each cut begins. Returns 1 if the memory does not suffice. */
int dissect(int32_t count, const double *reaches, int32_t *nodes, int8_t *opens_group)
{
    struct keyed *spare = malloc((count + 1) * sizeof *spare);
    if (!spare) return 1;
    OPENMP(parallel if (count > THREADED_ROWS))
    OPENMP(single)
    bisect((const struct reach *)reaches, nodes, count, spare, opens_group);
    free(spare);
    return 0;
}

/* The residual of the nodal equation, and whole runs of steps that take one solve each.
 * Made from templates/march.c.j2 by `symvem generate`. Do not edit. */

#define ROUNDED_ERROR 1e-10 /* the most that rounded factors may leave in E, as a share of it */

/* out = stiffness A + load - mass E. The stiffness maps constants to zero, so it acts on differences:
 * that keeps the digits beside a tiny edge, whose entries are huge. */
void residual(const struct matrices *m, const double *A, const double *E, const double *load, double *out)
{
    OPENMP(parallel for schedule(static) if (m->size > THREADED_ROWS))
    for (int64_t i = 0; i < m->size; i++) {
        double pull = load[i], inertia = 0.0;
        for (int32_t p = m->starts[i]; p < m->starts[i + 1]; p++) {
            pull += m->stiffness[p] * (A[m->indices[p]] - A[i]);
            inertia += m->mass[p] * E[m->indices[p]];
        }
        out[i] = pull - inertia;
    }
}

/* Whether E has come so far from its guess that the rounding of the factors matters. */
static int needs_another_solve(int64_t size, const double *E, const double *guess, double rounding)
{
    double largest = 0.0, moved = 0.0;
    OPENMP(parallel for simd schedule(static) reduction(max : largest, moved) if (parallel : size > THREADED_ROWS))
    for (int64_t i = 0; i < size; i++) {
        largest = fabs(E[i]) > largest ? fabs(E[i]) : largest;
        moved = fabs(E[i] - guess[i]) > moved ? fabs(E[i] - guess[i]) : moved;
    }
    return rounding * moved > ROUNDED_ERROR * largest;
}

/* Factors in single precision come with a `trend`, the last change of E, and solve only for what
 * that does not foresee. `work` has room for three vectors. */
void march(const struct matrices *m, sweeps add_solution, const void *factors, const struct stride *s,
           int64_t steps, const double *given, const double *loads, int64_t load_spacing,
           double *restrict A, double *restrict change, double *restrict E, double *restrict trend, double *restrict work)
{
    const int64_t size = m->size;
    const double memory = s->memory, shift = s->shift, weight = s->weight;
    double *restrict stage = work, *restrict left = work + size, *restrict guess = work + 2 * size;
    for (int64_t step = 0; step < steps; step++) {
        for (int64_t k = 0; k < s->fixed_count; k++) {
            E[s->fixed[k]] = given[step * s->fixed_count + k];
            if (trend) trend[s->fixed[k]] = 0.0;
        }
        for (int pass = 0; pass < 2; pass++) {
            if (trend && pass == 0) {
                OPENMP(parallel for simd schedule(static) if (parallel : size > THREADED_ROWS))
                for (int64_t i = 0; i < size; i++) {
                    guess[i] = E[i] += trend[i];
                    stage[i] = A[i] + memory * change[i] - shift * E[i];
                }
            } else {
                OPENMP(parallel for simd schedule(static) if (parallel : size > THREADED_ROWS))
                for (int64_t i = 0; i < size; i++) stage[i] = A[i] + memory * change[i] - shift * E[i];
            }
            residual(m, stage, E, loads + step * load_spacing, left);
            add_solution(factors, left, E);
            if (!trend || pass || !needs_another_solve(size, E, guess, s->rounding)) break;
        }

        /* Where only differences of A matter, holding it at zero at an anchor keeps their digits. */
        const double drift = s->anchor < 0 ? 0.0 : memory * change[s->anchor] - weight * E[s->anchor];
        const double level = s->anchor < 0 ? 0.0 : A[s->anchor];
        OPENMP(parallel for simd schedule(static) if (parallel : size > THREADED_ROWS))
        for (int64_t i = 0; i < size; i++) {
            change[i] = (memory * change[i] - weight * E[i]) - drift;
            A[i] = (A[i] - level) + change[i];
            if (trend) trend[i] += E[i] - guess[i];
        }
    }
}
