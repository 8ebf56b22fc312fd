"""The case `decay` for the peers, typed from the paper. `m` is the module of exp, sin and cos."""

import numpy as np

FINAL_TIME = 0.25


def potential(x, y, m=np):
    """At t = 0. A and E both equal this times exp(-t)."""
    return -(50 * (m.exp(x) - m.exp(y)) + m.cos(x * y) + m.sin(x * y))


def velocity(x, y, m=np):
    s, c, grow_x, grow_y = m.sin(x * y), m.cos(x * y), m.exp(x), m.exp(y)
    needed = (x * x + y * y - 1) * (s + c) - 100 * grow_x + 100 * grow_y
    return -needed / (2 * (50 * grow_x - y * s + y * c)), needed / (
        2 * (50 * grow_y + x * s - x * c)
    )


def triangle_arrays(n=500):
    from symvem import generate_mesh

    mesh = generate_mesh("triangles", n)
    return np.array(mesh.points), np.array(mesh.corners.reshape(-1, 3))


def on_boundary(points):
    return np.abs(points).max(axis=1) > 1 - 1e-12


def probe(points):
    """A nodal function to test matrices with."""
    return np.sin(3 * points[:, 0]) + points[:, 1] ** 2
