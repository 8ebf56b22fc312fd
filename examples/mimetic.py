"""The mimetic stabilisation of the edge product, at order 1.

symvem verify --plugin examples/mimetic.py
symvem converge --plugin examples/mimetic.py
"""


def edge_stabilisation(cell, B, W):
    """Bᵀ (L - L N (Nᵀ L N)⁻¹ Nᵀ L) W: what no constant field's normal parts N can explain.

    The lengths L as weights keep E second order on meshes with tiny edges.
    """
    if cell.order > 1:
        raise ValueError("the mimetic stabilisation exists at order 1 only")
    length, normal = cell.segment_length, cell.segment_normal

    spread = cell.sum(lambda i: length(i) * normal(i) * normal(i).T)
    mean_B = cell.sum(lambda i: length(i) * B[i] * normal(i))
    mean_W = cell.sum(lambda i: length(i) * W[i] * normal(i))
    explained = mean_B.dot(spread.adjugate() * mean_W) / spread.det()
    whole = cell.sum(lambda i: length(i) * B[i] * W[i])
    return cell.area / cell.perimeter * (whole - explained)
