"""The magnetic field: the laws of Faraday, Ampère and Ohm, in any medium."""
