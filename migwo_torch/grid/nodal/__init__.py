"""The nodal model: any network, balanced or three-phase, as its admittance matrix."""
