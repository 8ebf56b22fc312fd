/* symvem_system_fan: order 1, elliptic reconstruction.
 * Made from templates/kernel.c.j2 by `symvem generate`. Do not edit. */
#include "symvem_kernel.h"

int symvem_system_fan(
    int64_t cells, int vertices, const double *points, const int32_t *corners,
    double conductivity,
    double permeability,
    double time,
    symvem_field velocity_x,
    symvem_field velocity_y,
    const double *parameters,
    double *out_mass, /* [cells][n * n] */
    double *out_stiffness, /* [cells][n * n] */
    double *out_peclet, /* [cells][1] */
    double *fault)
{
    VERTEX_COUNT(n, vertices);
    (void)parameters;
    static const double segment_share[] = {
        0.5, 0.5};
    static const int product_of[] = {
        0};
    static const int node_fraction[] = {
        0, 1};
    static const int product_of_2[] = {
        0, 1, 2, 1, 3, 4, 2, 4, 5};
    const size_t room = 12 * n * n + 50 * n + 28;
    struct outcome outcome = {INT64_MAX, 0, fault};
    const struct table velocity_x_table = tabulate(velocity_x, cells * n, corners, points, time, parameters);
    const struct table velocity_y_table = tabulate(velocity_y, cells * n, corners, points, time, parameters);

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

            vec perimeter = splat(0.0);
            FOR(i, n) perimeter += edge_length[i];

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

            TENSOR(against_gradients, 3 * n);
            FOR(i, 3 * n) against_gradients[i] = splat(0.0);
            FOR(i, 3) FOR(j, n) FOR(k, 1) {
                against_gradients[i * n + j + k] += -flux_weights[i * n + j + k];
                against_gradients[i * n + wrap(j + k + 1, n)] += flux_weights[i * n + j + k];
            }

            TENSOR(moments, 1);
            moments[0] = area;

            TENSOR(gram, 1);
            FOR(i, 1) FOR(j, 1) gram[i + j] = moments[product_of[i + j]];

            TENSOR(edge_moments, n);
            FOR(i, n) edge_moments[i] = against_gradients[i + n] * spread_x;

            TENSOR(B_x, n);
            SOLVE(1, n, gram, edge_moments, B_x);

            TENSOR(edge_moments_2, n);
            FOR(i, n) edge_moments_2[i] = against_gradients[2 * n + i] * spread_y +
                against_gradients[i + n] * slope * spread_x;

            TENSOR(B_y, n);
            SOLVE(1, n, gram, edge_moments_2, B_y);

            TENSOR(velocity_x_value, n);
            if (velocity_x_table.values) look_up(n, cells, first, corners, velocity_x_table,
                velocity_x_value);
            else SAMPLE(1, velocity_x, n, vertex_x, vertex_y, time, velocity_x_value);

            TENSOR(velocity_y_value, n);
            if (velocity_y_table.values) look_up(n, cells, first, corners, velocity_y_table,
                velocity_y_value);
            else SAMPLE(2, velocity_y, n, vertex_x, vertex_y, time, velocity_y_value);

            vec peclet_sum = splat(0.0);
            FOR(i, n) peclet_sum += (velocity_x_value[i] * velocity_x_value[i]) +
                (velocity_y_value[i] * velocity_y_value[i]);

            const vec spacing = each_sqrt(area);

            const vec peclet = (1.0 / each_sqrt(splat(n))) * each_sqrt(peclet_sum) * spacing *
                splat(conductivity) * splat(permeability);

            TENSOR(moments_2, 1);
            moments_2[0] = (1.0 / splat(permeability)) * area;

            TENSOR(gram_2, 1);
            FOR(i, 1) FOR(j, 1) gram_2[i + j] = moments_2[product_of[i + j]];

            TENSOR(B_x_tested, n);
            FOR(i, 1) FOR(j, n) {
                vec total = splat(0.0);
                FOR(k, 1) total += B_x[j + k * n] * gram_2[i + k];
                B_x_tested[i * n + j] = total;
            }

            TENSOR(B_x_product, n * n);
            FOR(i, n) FOR(j, n) {
                vec total = splat(0.0);
                FOR(k, 1) total += B_x[i + k * n] * B_x_tested[j + k * n];
                B_x_product[i * n + j] = total;
            }

            TENSOR(B_y_tested, n);
            FOR(i, 1) FOR(j, n) {
                vec total = splat(0.0);
                FOR(k, 1) total += B_y[j + k * n] * gram_2[i + k];
                B_y_tested[i * n + j] = total;
            }

            TENSOR(B_y_product, n * n);
            FOR(i, n) FOR(j, n) {
                vec total = splat(0.0);
                FOR(k, 1) total += B_y[i + k * n] * B_y_tested[j + k * n];
                B_y_product[i * n + j] = total;
            }

            TENSOR(segment_means, n);
            FOR(i, n) segment_means[i] = splat(1.0);

            TENSOR(segment_length, n);
            FOR(i, n) FOR(j, 1) segment_length[i + j] = (splat(node_fraction[j + 1]) -
                splat(node_fraction[j])) * edge_length[i];

            TENSOR(normal_x, n);
            FOR(i, n) FOR(j, 1) normal_x[i + j] = (1.0 / edge_length[i]) * edge_y[i];

            TENSOR(normal_y, n);
            FOR(i, n) FOR(j, 1) normal_y[i + j] = -(1.0 / edge_length[i]) * edge_x[i];

            TENSOR(normal_residual_sum, n * n);
            FOR(i, n) FOR(j, n) {
                vec total = splat(0.0);
                FOR(k, 1) total += (B_x[j + k * n] * normal_x[i] + B_y[j + k * n] * normal_y[i]) *
                    segment_means[i + k * n];
                normal_residual_sum[i * n + j] = total;
            }

            TENSOR(normal_residual, n * n);
            FOR(i, n) FOR(j, n) normal_residual[i * n + j] = (1.0 / segment_length[i]) *
                (splat(wrap(i + 1, n) == j) - splat(i == j)) - normal_residual_sum[i * n + j];

            const vec edge_scale = (1.0 / splat(permeability));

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

            TENSOR(moments_3, 6);
            {
                const vec c0 = area * splat(conductivity);
                moments_3[0] = c0;
                moments_3[1] = splat(0.0);
                moments_3[2] = splat(0.0);
                moments_3[3] = c0;
                moments_3[4] = splat(0.0);
                moments_3[5] = c0;
            }

            TENSOR(gram_3, 9);
            FOR(i, 3) FOR(j, 3) gram_3[3 * i + j] = moments_3[product_of_2[3 * i + j]];

            TENSOR(reconstruction_tested, 3 * n);
            FOR(i, 3) FOR(j, n) {
                vec total = splat(0.0);
                FOR(k, 3) total += gram_3[3 * i + k] * reconstruction[j + k * n];
                reconstruction_tested[i * n + j] = total;
            }

            TENSOR(reconstruction_product, n * n);
            FOR(i, n) FOR(j, n) {
                vec total = splat(0.0);
                FOR(k, 3) total += reconstruction[i + k * n] * reconstruction_tested[j + k * n];
                reconstruction_product[i * n + j] = total;
            }

            TENSOR(nodal_residual, n * n);
            FOR(i, n) FOR(j, n) nodal_residual[i * n + j] = splat(i == j) -
                reconstruction[2 * n + j] * vertex_eta[i] - reconstruction[j + n] * vertex_xi[i] -
                reconstruction[j];

            TENSOR(nodal_product_sum, n * n);
            FOR(i, n) FOR(j, n) {
                vec total = splat(0.0);
                FOR(k, n) total += nodal_residual[i + k * n] * nodal_residual[j + k * n];
                nodal_product_sum[i * n + j] = total;
            }

            TENSOR(nodal_product, n * n);
            FOR(i, n) FOR(j, n) nodal_product[i * n + j] = (1.0 / splat(n)) * area *
                nodal_product_sum[i * n + j] * splat(conductivity) +
                reconstruction_product[i * n + j];

            vec second_moment = splat(0.0);
            FOR(i, n) second_moment += 0.08333333333333333 * ((centred_x[i] * centred_x[i]) +
                (centred_x[wrap(i + 1, n)] * centred_x[wrap(i + 1, n)]) + (centred_y[i] *
                centred_y[i]) + (centred_y[wrap(i + 1, n)] * centred_y[wrap(i + 1, n)]) +
                centred_x[i] * centred_x[wrap(i + 1, n)] + centred_y[i] * centred_y[wrap(i + 1, n)])
                * (0.5 * centred_x[i] * centred_y[wrap(i + 1, n)] - 0.5 * centred_x[wrap(i + 1, n)]
                * centred_y[i]);

            TENSOR(dilation_sum, n);
            FOR(i, n) dilation_sum[i] = splat(0.0);
            FOR(i, n) {
                const vec c0 = 0.5 * (spread_x * spread_x);
                const vec c1 = slope * spread_x;
                const vec c2 = (1.0 / edge_length[i]);
                const vec c3 = 0.16666666666666666 * c2;
                const vec c4 = 0.5 * vertex_xi[i] + 0.5 * vertex_xi[wrap(i + 1, n)];
                const vec c5 = ((vertex_xi[i] * vertex_xi[i]) * c0 + 0.5 * ((c1 * vertex_xi[i] +
                    spread_y * vertex_eta[i]) * (c1 * vertex_xi[i] + spread_y * vertex_eta[i]))) *
                    c3 + ((vertex_xi[wrap(i + 1, n)] * vertex_xi[wrap(i + 1, n)]) * c0 + 0.5 * ((c1
                    * vertex_xi[wrap(i + 1, n)] + spread_y * vertex_eta[wrap(i + 1, n)]) * (c1 *
                    vertex_xi[wrap(i + 1, n)] + spread_y * vertex_eta[wrap(i + 1, n)]))) * c3 +
                    0.6666666666666666 * ((c4 * c4) * c0 + 0.5 * (((0.5 * vertex_eta[i] + 0.5 *
                    vertex_eta[wrap(i + 1, n)]) * spread_y + c1 * c4) * ((0.5 * vertex_eta[i] + 0.5
                    * vertex_eta[wrap(i + 1, n)]) * spread_y + c1 * c4))) * c2;
                dilation_sum[i] += -c5 * edge_length[i];
                dilation_sum[wrap(i + 1, n)] += c5 * edge_length[i];
            }

            TENSOR(dilation, n);
            FOR(i, n) dilation[i] = 0.5 * (1.0 / second_moment) * dilation_sum[i];

            TENSOR(induction, n * n);
            FOR(i, n) FOR(j, n) {
                const vec c0 = spread_x * vertex_xi[i];
                induction[i * n + j] = ((c0 * slope + spread_y * vertex_eta[i]) * dilation[j] +
                    B_y[j]) * velocity_x_value[i] - (B_x[j] + c0 * dilation[j]) *
                    velocity_y_value[i];
            }

            TENSOR(stiffness_sum, n * n);
            FOR(i, n) FOR(j, n) {
                vec total = splat(0.0);
                FOR(k, n) total += normal_residual[i + k * n] * normal_residual[j + k * n] *
                    segment_length[k];
                stiffness_sum[i * n + j] = total;
            }

            TENSOR(stiffness_sum_2, n * n);
            FOR(i, n) FOR(j, n) {
                vec total = splat(0.0);
                FOR(k, n) total += induction[j + k * n] * nodal_product[i * n + k];
                stiffness_sum_2[i * n + j] = total;
            }

            TENSOR(stiffness, n * n);
            FOR(i, n) FOR(j, n) stiffness[i * n + j] = (1.0 / perimeter) * area * edge_scale *
                stiffness_sum[i * n + j] + B_x_product[i * n + j] + B_y_product[i * n + j] -
                stiffness_sum_2[i * n + j];

            scatter(n * n, cells, first, nodal_product, out_mass);
            scatter(n * n, cells, first, stiffness, out_stiffness);
            scatter(1, cells, first, &peclet, out_peclet);
        }
        END_WORKSPACE();
    }
    free(velocity_x_table.values);
    free(velocity_y_table.values);
    return outcome.status;
}
