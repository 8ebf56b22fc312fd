"""Resistive MHD electromagnetics on polygonal meshes, with div B exactly zero."""
