/* symvem_errors_fan: order 1, elliptic reconstruction.
 * Made from templates/kernel.c.j2 by `symvem generate`. Do not edit. */
#include "symvem_kernel.h"

int symvem_errors_fan(
    int64_t cells, int vertices, const double *points, const int32_t *corners,
    double E_time,
    double time,
    double E_scale,
    double B_scale,
    symvem_field exact_E,
    symvem_field exact_B_x,
    symvem_field exact_B_y,
    const double *parameters,
    const double *in_E, /* [cells][n] */
    const double *in_B, /* [cells][n] */
    double *out_E_error, /* [cells][1] */
    double *out_E_exact, /* [cells][1] */
    double *out_B_error, /* [cells][1] */
    double *out_B_exact, /* [cells][1] */
    double *fault)
{
    VERTEX_COUNT(n, vertices);
    (void)parameters;
    static const double segment_share[] = {
        0.5, 0.5};
    static const int product_of[] = {
        0};
    static const int product_of_2[] = {
        0, 1, 2};
    static const double rule_point[] = {
        0.787659461760847, 0.1884094059520723, 0.02393113228708062, 0.787659461760847,
        0.10617026911957647, 0.10617026911957647, 0.787659461760847, 0.02393113228708062,
        0.1884094059520723, 0.4094668644407347, 0.5239790677201008, 0.06655406783916451,
        0.4094668644407347, 0.29526656777963267, 0.29526656777963267, 0.4094668644407347,
        0.06655406783916451, 0.5239790677201008, 0.08858795951270394, 0.8086943856776698,
        0.10271765480962627, 0.08858795951270394, 0.45570602024364804, 0.45570602024364804,
        0.08858795951270394, 0.10271765480962627, 0.8086943856776698};
    static const double rule_weight[] = {
        0.03879276661191896, 0.06206842657907033, 0.03879276661191896, 0.12735617019977014,
        0.20376987231963223, 0.12735617019977014, 0.11162884096608869, 0.1786061455457419,
        0.11162884096608869};
    const size_t room = 156 * n + 38;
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
            TENSOR(E, n);
            gather(n, cells, first, in_E, E);
            TENSOR(B, n);
            gather(n, cells, first, in_B, B);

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

            TENSOR(monomials_at_nodes, 3 * n);
            FOR(i, n) {
                monomials_at_nodes[i] = splat(1.0);
                monomials_at_nodes[i + n] = vertex_xi[i];
                monomials_at_nodes[2 * n + i] = vertex_eta[i];
            }

            TENSOR(flux_weights, 3 * n);
            FOR(i, 3) FOR(j, n) FOR(k, 1) flux_weights[i * n + j + k] =
                monomials_at_nodes[i * n + wrap(j + 1, n)] * splat(segment_share[2 * k + 1]) +
                monomials_at_nodes[i * n + wrap(j, n)] * splat(segment_share[2 * k]);

            vec divergence_moments_sum = splat(0.0);
            FOR(i, n) divergence_moments_sum += B[i];

            TENSOR(divergence_moments, 1);
            FOR(i, 1) divergence_moments[i] = divergence_moments_sum;

            TENSOR(moments, 1);
            moments[0] = area;

            TENSOR(gram, 1);
            FOR(i, 1) FOR(j, 1) gram[i + j] = moments[product_of[i + j]];

            TENSOR(divergence, 1);
            SOLVE(1, 1, gram, divergence_moments, divergence);

            TENSOR(moments_2, 3);
            {
                moments_2[0] = area;
                moments_2[1] = splat(0.0);
                moments_2[2] = splat(0.0);
            }

            TENSOR(gram_2, 3);
            FOR(i, 3) FOR(j, 1) gram_2[i + j] = moments_2[product_of_2[i + j]];

            TENSOR(divergence_tested, 3);
            FOR(i, 3) FOR(j, 1) {
                vec total = splat(0.0);
                FOR(k, 1) total += divergence[j + k] * gram_2[i + k];
                divergence_tested[i + j] = total;
            }

            TENSOR(against_gradients_sum, 3);
            FOR(i, 3) {
                vec total = splat(0.0);
                FOR(j, n) FOR(k, 1) total += B[j + k] * flux_weights[i * n + j + k];
                against_gradients_sum[i] = total;
            }

            TENSOR(against_gradients, 3);
            FOR(i, 3) FOR(j, 1) against_gradients[i + j] = against_gradients_sum[i] -
                divergence_tested[i + j];

            TENSOR(edge_moments, 1);
            FOR(i, 1) edge_moments[i] = against_gradients[i + 1] * spread_x;

            TENSOR(B_x, 1);
            SOLVE(1, 1, gram, edge_moments, B_x);

            TENSOR(edge_moments_2, 1);
            FOR(i, 1) edge_moments_2[i] = against_gradients[i + 1] * slope * spread_x +
                against_gradients[i + 2] * spread_y;

            TENSOR(B_y, 1);
            SOLVE(1, 1, gram, edge_moments_2, B_y);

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

            TENSOR(point_xi, 9 * n);
            FOR(i, n) FOR(j, 9) point_xi[9 * i + j] = piece_xi[2 * n + i] *
                splat(rule_point[3 * j + 2]) + piece_xi[i + n] * splat(rule_point[3 * j + 1]) +
                piece_xi[i] * splat(rule_point[3 * j]);

            TENSOR(point_eta, 9 * n);
            FOR(i, n) FOR(j, 9) point_eta[9 * i + j] = piece_eta[2 * n + i] *
                splat(rule_point[3 * j + 2]) + piece_eta[i + n] * splat(rule_point[3 * j + 1]) +
                piece_eta[i] * splat(rule_point[3 * j]);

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

            TENSOR(reconstruction_combined_sum, 3);
            FOR(i, 3) {
                vec total = splat(0.0);
                FOR(j, n) total += E[j] * reconstruction[i * n + j];
                reconstruction_combined_sum[i] = total;
            }

            TENSOR(reconstruction_combined, 3);
            FOR(i, 3) FOR(j, 1) reconstruction_combined[i + j] = reconstruction_combined_sum[i];

            TENSOR(point_x, 9 * n);
            FOR(i, n) FOR(j, 9) point_x[9 * i + j] = point_xi[9 * i + j] * spread_x + shift_x +
                vertex_x[0];

            TENSOR(point_y, 9 * n);
            FOR(i, n) FOR(j, 9) point_y[9 * i + j] = point_eta[9 * i + j] * spread_y +
                point_xi[9 * i + j] * slope * spread_x + shift_y + vertex_y[0];

            TENSOR(exact_E_value, 9 * n);
            SAMPLE(1, exact_E, 9 * n, point_x, point_y, E_time, exact_E_value);

            TENSOR(exact_B_x_value, 9 * n);
            SAMPLE(2, exact_B_x, 9 * n, point_x, point_y, time, exact_B_x_value);

            TENSOR(exact_B_y_value, 9 * n);
            SAMPLE(3, exact_B_y, 9 * n, point_x, point_y, time, exact_B_y_value);

            TENSOR(scaled, 9 * n);
            FOR(i, n) FOR(j, 9) scaled[9 * i + j] = (point_eta[9 * i + j] *
                reconstruction_combined[2] + point_xi[9 * i + j] * reconstruction_combined[1] +
                reconstruction_combined[0] - exact_E_value[9 * i + j]) * splat(E_scale);

            vec cell_E_error = splat(0.0);
            FOR(i, n) FOR(j, 9) cell_E_error += (scaled[9 * i + j] * scaled[9 * i + j]) *
                piece_area[i] * splat(rule_weight[j]);

            TENSOR(scaled_2, 9 * n);
            FOR(i, n) FOR(j, 9) scaled_2[9 * i + j] = (B_x[0] - exact_B_x_value[9 * i + j]) *
                splat(B_scale);

            vec cell_B_error_sum = splat(0.0);
            FOR(i, n) FOR(j, 9) cell_B_error_sum += (scaled_2[9 * i + j] * scaled_2[9 * i + j]) *
                piece_area[i] * splat(rule_weight[j]);

            TENSOR(scaled_3, 9 * n);
            FOR(i, n) FOR(j, 9) scaled_3[9 * i + j] = (B_y[0] - exact_B_y_value[9 * i + j]) *
                splat(B_scale);

            vec cell_B_error_sum_2 = splat(0.0);
            FOR(i, n) FOR(j, 9) cell_B_error_sum_2 += (scaled_3[9 * i + j] * scaled_3[9 * i + j]) *
                piece_area[i] * splat(rule_weight[j]);

            TENSOR(scaled_4, 9 * n);
            FOR(i, n) FOR(j, 9) scaled_4[9 * i + j] = exact_E_value[9 * i + j] * splat(E_scale);

            vec cell_E_exact = splat(0.0);
            FOR(i, n) FOR(j, 9) cell_E_exact += (scaled_4[9 * i + j] * scaled_4[9 * i + j]) *
                piece_area[i] * splat(rule_weight[j]);

            TENSOR(scaled_5, 9 * n);
            FOR(i, n) FOR(j, 9) scaled_5[9 * i + j] = exact_B_x_value[9 * i + j] * splat(B_scale);

            vec cell_B_exact_sum = splat(0.0);
            FOR(i, n) FOR(j, 9) cell_B_exact_sum += (scaled_5[9 * i + j] * scaled_5[9 * i + j]) *
                piece_area[i] * splat(rule_weight[j]);

            TENSOR(scaled_6, 9 * n);
            FOR(i, n) FOR(j, 9) scaled_6[9 * i + j] = exact_B_y_value[9 * i + j] * splat(B_scale);

            vec cell_B_exact_sum_2 = splat(0.0);
            FOR(i, n) FOR(j, 9) cell_B_exact_sum_2 += (scaled_6[9 * i + j] * scaled_6[9 * i + j]) *
                piece_area[i] * splat(rule_weight[j]);

            const vec cell_B_error = cell_B_error_sum + cell_B_error_sum_2;

            const vec cell_B_exact = cell_B_exact_sum + cell_B_exact_sum_2;

            scatter(1, cells, first, &cell_E_error, out_E_error);
            scatter(1, cells, first, &cell_E_exact, out_E_exact);
            scatter(1, cells, first, &cell_B_error, out_B_error);
            scatter(1, cells, first, &cell_B_exact, out_B_exact);
        }
        END_WORKSPACE();
    }
    return outcome.status;
}
