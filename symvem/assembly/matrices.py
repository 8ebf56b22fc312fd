"""The matrices of the method, as a user gets them."""

from dataclasses import dataclass

from scipy import sparse


@dataclass(frozen=True)
class Matrices:
    """The method's matrices, in the numbering of a simulation's `E` and `B`, with no upwinding."""

    nodal_mass: sparse.csr_array
    edge_mass: sparse.csr_array
    convection: sparse.csr_array
    rot: sparse.csr_array
    div: sparse.csr_array
