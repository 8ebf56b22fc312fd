/* symvem_load_fan: order 1, elliptic reconstruction.
 * Made from templates/kernel.c.j2 by `symvem generate`. Do not edit. */
#include "symvem_kernel.h"

int symvem_load_fan(
    int64_t cells, int vertices, const double *points, const int32_t *corners,
    double time,
    symvem_field current,
    const double *parameters,
    double *out_load, /* [cells][n] */
    double *fault)
{
    VERTEX_COUNT(n, vertices);
    (void)parameters;
    static const double rule_point[] = {
        0.6449489742783178, 0.28001991549907407, 0.07503111022260812, 0.6449489742783178,
        0.07503111022260812, 0.28001991549907407, 0.1550510257216822, 0.6663902460147014,
        0.17855872826361643, 0.1550510257216822, 0.17855872826361643, 0.6663902460147014};
    static const double rule_weight[] = {
        0.18195861825602283, 0.18195861825602283, 0.31804138174397717, 0.31804138174397717};
    const size_t room = 59 * n + 12;
    struct outcome outcome = {INT64_MAX, 0, fault};

    OPENMP(parallel if (cells * (int64_t)room > THREADED_WORK))
    {
        WORKSPACE(room);
        OPENMP(for schedule(static))
        for (int64_t first = 0; first < cells; first += LANES) {
            BEGIN_BLOCK();
            TENSOR(vertex_x, n);
            TENSOR(vertex_y, n);
            gather_vertices(n, cells, first, points, corners, vertex_x, vertex_y);

            TENSOR(offset_x, n);
            FOR(i, n) offset_x[i] = vertex_x[i] - vertex_x[0];

            TENSOR(offset_y, n);
            FOR(i, n) offset_y[i] = vertex_y[i] - vertex_y[0];

            vec area = splat(0.0);
            FOR(i, n) area += 0.5 * offset_x[i] * offset_y[wrap(i + 1, n)] - 0.5 *
                offset_x[wrap(i + 1, n)] * offset_y[i];

            vec shift_x_sum = splat(0.0);
            FOR(i, n) shift_x_sum += 0.3333333333333333 * (0.5 * offset_x[i] *
                offset_y[wrap(i + 1, n)] - 0.5 * offset_x[wrap(i + 1, n)] * offset_y[i]) *
                (offset_x[i] + offset_x[wrap(i + 1, n)]);

            const vec shift_x = (1.0 / area) * shift_x_sum;

            vec shift_y_sum = splat(0.0);
            FOR(i, n) shift_y_sum += 0.3333333333333333 * (0.5 * offset_x[i] *
                offset_y[wrap(i + 1, n)] - 0.5 * offset_x[wrap(i + 1, n)] * offset_y[i]) *
                (offset_y[i] + offset_y[wrap(i + 1, n)]);

            const vec shift_y = (1.0 / area) * shift_y_sum;

            TENSOR(centred_x, n);
            FOR(i, n) centred_x[i] = offset_x[i] - shift_x;

            TENSOR(centred_y, n);
            FOR(i, n) centred_y[i] = offset_y[i] - shift_y;

            vec variance_x_sum = splat(0.0);
            FOR(i, n) variance_x_sum += 0.16666666666666666 * ((centred_x[i] * centred_x[i]) +
                (centred_x[wrap(i + 1, n)] * centred_x[wrap(i + 1, n)]) + centred_x[i] *
                centred_x[wrap(i + 1, n)]) * (0.5 * centred_x[i] * centred_y[wrap(i + 1, n)] - 0.5 *
                centred_x[wrap(i + 1, n)] * centred_y[i]);

            const vec variance_x = (1.0 / area) * variance_x_sum;

            vec slope_sum = splat(0.0);
            FOR(i, n) {
                const vec c0 = centred_x[i] * centred_y[wrap(i + 1, n)];
                const vec c1 = centred_x[wrap(i + 1, n)] * centred_y[i];
                slope_sum += 0.08333333333333333 * (0.5 * c0 - 0.5 * c1) * (2.0 * centred_x[i] *
                    centred_y[i] + 2.0 * centred_x[wrap(i + 1, n)] * centred_y[wrap(i + 1, n)] + c0
                    + c1);
            }

            const vec slope = (1.0 / area) * (1.0 / variance_x) * slope_sum;

            TENSOR(across, n);
            FOR(i, n) across[i] = centred_y[i] - centred_x[i] * slope;

            const vec spread_x = each_sqrt(variance_x);

            vec spread_y_sum = splat(0.0);
            FOR(i, n) spread_y_sum += 0.16666666666666666 * ((across[i] * across[i]) +
                (across[wrap(i + 1, n)] * across[wrap(i + 1, n)]) + across[i] *
                across[wrap(i + 1, n)]) * (0.5 * across[wrap(i + 1, n)] * centred_x[i] - 0.5 *
                across[i] * centred_x[wrap(i + 1, n)]);

            const vec spread_y = each_sqrt((1.0 / area) * spread_y_sum);

            TENSOR(vertex_xi, n);
            FOR(i, n) vertex_xi[i] = (1.0 / spread_x) * centred_x[i];

            TENSOR(vertex_eta, n);
            FOR(i, n) vertex_eta[i] = (1.0 / spread_y) * across[i];

            TENSOR(edge_x, n);
            FOR(i, n) edge_x[i] = vertex_x[wrap(i + 1, n)] - vertex_x[i];

            TENSOR(edge_y, n);
            FOR(i, n) edge_y[i] = vertex_y[wrap(i + 1, n)] - vertex_y[i];

            TENSOR(edge_length, n);
            FOR(i, n) edge_length[i] = each_sqrt((edge_x[i] * edge_x[i]) + (edge_y[i] * edge_y[i]));

            vec piece_xi_sum = splat(0.0);
            FOR(i, n) piece_xi_sum += vertex_xi[i];

            TENSOR(piece_xi, 3 * n);
            FOR(i, n) {
                piece_xi[i] = (1.0 / splat(n)) * piece_xi_sum;
                piece_xi[i + n] = vertex_xi[i];
                piece_xi[2 * n + i] = vertex_xi[wrap(i + 1, n)];
            }

            vec piece_eta_sum = splat(0.0);
            FOR(i, n) piece_eta_sum += vertex_eta[i];

            TENSOR(piece_eta, 3 * n);
            FOR(i, n) {
                piece_eta[i] = (1.0 / splat(n)) * piece_eta_sum;
                piece_eta[i + n] = vertex_eta[i];
                piece_eta[2 * n + i] = vertex_eta[wrap(i + 1, n)];
            }

            TENSOR(piece_area, n);
            FOR(i, n) {
                const vec c0 = -piece_eta[i];
                const vec c1 = -piece_xi[i];
                piece_area[i] = 0.5 * ((c0 + piece_eta[2 * n + i]) * (c1 + piece_xi[i + n]) - (c0 +
                    piece_eta[i + n]) * (c1 + piece_xi[2 * n + i])) * spread_x * spread_y;
            }

            TENSOR(point_xi, 4 * n);
            FOR(i, n) FOR(j, 4) point_xi[4 * i + j] = piece_xi[2 * n + i] *
                splat(rule_point[3 * j + 2]) + piece_xi[i + n] * splat(rule_point[3 * j + 1]) +
                piece_xi[i] * splat(rule_point[3 * j]);

            TENSOR(point_eta, 4 * n);
            FOR(i, n) FOR(j, 4) point_eta[4 * i + j] = piece_eta[2 * n + i] *
                splat(rule_point[3 * j + 2]) + piece_eta[i + n] * splat(rule_point[3 * j + 1]) +
                piece_eta[i] * splat(rule_point[3 * j]);

            TENSOR(point_x, 4 * n);
            FOR(i, n) FOR(j, 4) point_x[4 * i + j] = point_xi[4 * i + j] * spread_x + shift_x +
                vertex_x[0];

            TENSOR(point_y, 4 * n);
            FOR(i, n) FOR(j, 4) point_y[4 * i + j] = point_eta[4 * i + j] * spread_y +
                point_xi[4 * i + j] * slope * spread_x + shift_y + vertex_y[0];

            TENSOR(current_value, 4 * n);
            SAMPLE(1, current, 4 * n, point_x, point_y, time, current_value);

            TENSOR(functionals_sum, n);
            FOR(i, n) {
                vec total = splat(0.0);
                total += splat(1.0);
                functionals_sum[i] = total;
            }

            TENSOR(functionals_sum_2, n);
            FOR(i, n) functionals_sum_2[i] = splat(0.0);
            FOR(i, n) {
                const vec c0 = (1.0 / edge_length[i]);
                const vec c1 = (0.5 * c0 * edge_y[i] * spread_x - 0.5 * c0 * edge_x[i] * slope *
                    spread_x) * edge_length[i];
                functionals_sum_2[i] += c1;
                functionals_sum_2[wrap(i + 1, n)] += c1;
            }

            TENSOR(functionals_sum_3, n);
            FOR(i, n) functionals_sum_3[i] = splat(0.0);
            FOR(i, n) {
                const vec c0 = -0.5 * edge_x[i] * spread_y;
                functionals_sum_3[i] += c0;
                functionals_sum_3[wrap(i + 1, n)] += c0;
            }

            TENSOR(functionals, 3 * n);
            FOR(i, n) {
                const vec c0 = (1.0 / area);
                functionals[i] = functionals_sum[i];
                functionals[i + n] = c0 * functionals_sum_2[i];
                functionals[2 * n + i] = c0 * functionals_sum_3[i];
            }

            TENSOR(monomials_at_nodes, 3 * n);
            FOR(i, n) {
                monomials_at_nodes[i] = splat(1.0);
                monomials_at_nodes[i + n] = vertex_xi[i];
                monomials_at_nodes[2 * n + i] = vertex_eta[i];
            }

            TENSOR(functionals_on_monomials, 9);
            FOR(i, 3) FOR(j, 3) {
                vec total = splat(0.0);
                FOR(k, n) total += functionals[i * n + k] * monomials_at_nodes[j * n + k];
                functionals_on_monomials[3 * i + j] = total;
            }

            TENSOR(matched, 3 * n);
            SOLVE(3, n, functionals_on_monomials, functionals, matched);

            TENSOR(reconstruction, 3 * n);
            FOR(i, n) {
                reconstruction[i] = matched[i];
                reconstruction[i + n] = matched[i + n];
                reconstruction[2 * n + i] = matched[2 * n + i];
            }

            TENSOR(weighted, 4 * n);
            FOR(i, n) FOR(j, 4) weighted[4 * i + j] = current_value[4 * i + j] * piece_area[i] *
                splat(rule_weight[j]);

            TENSOR(moments, 3);
            FOR(i, 3) moments[i] = splat(0.0);
            FOR(i, n) FOR(j, 4) {
                moments[0] += weighted[4 * i + j];
                moments[1] += point_xi[4 * i + j] * weighted[4 * i + j];
                moments[2] += point_eta[4 * i + j] * weighted[4 * i + j];
            }

            TENSOR(integrals, n);
            FOR(i, n) {
                vec total = splat(0.0);
                FOR(j, 3) total += moments[j] * reconstruction[i + j * n];
                integrals[i] = total;
            }

            scatter(n, cells, first, integrals, out_load);
        }
        END_WORKSPACE();
    }
    return outcome.status;
}
