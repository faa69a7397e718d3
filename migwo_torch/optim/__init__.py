"""Grey wolf optimizers and the functions they are tested on. Knows no grid."""
